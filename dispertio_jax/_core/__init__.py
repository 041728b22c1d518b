"""Tools with no robotics in them: pytrees, types, input checks, batches, maths and files."""

from . import checks
from ._batches import Kernel, host_jit, kernel_source, map_rows, row_kernel, take_rows
from ._devices import double_precision, working_dtype
from ._digest import fingerprint
from ._files import PathLike, naming, read_text, replacing, write_text
from ._graphs import sparse_graph
from ._grids import border_cells, divide, unit_centres
from ._math import (
    atan2,
    epsilon,
    fused,
    norm,
    root,
    sincos,
    sincos_small,
    squared_halves,
    stored,
    wrap,
)
from ._progress import progress_bar
from ._pytree import Frozen, brief, is_traced, static
from ._sequence import spread_points

__all__ = [
    "Frozen",
    "Kernel",
    "PathLike",
    "atan2",
    "border_cells",
    "brief",
    "checks",
    "divide",
    "double_precision",
    "epsilon",
    "fingerprint",
    "fused",
    "host_jit",
    "is_traced",
    "kernel_source",
    "map_rows",
    "naming",
    "norm",
    "progress_bar",
    "read_text",
    "replacing",
    "root",
    "row_kernel",
    "sincos",
    "sincos_small",
    "sparse_graph",
    "spread_points",
    "squared_halves",
    "static",
    "stored",
    "take_rows",
    "unit_centres",
    "working_dtype",
    "wrap",
    "write_text",
]
