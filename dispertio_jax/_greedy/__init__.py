"""The greedy's loop, and the fields of distances on a grid that it lowers."""

from ._density import Density, weights_for
from ._grid import GridShape, Tiling, default_resolution, parse_resolution, require_room
from ._loop import Fields, Given, Picks, host_advance, host_start, traced_advance, traced_start
from ._mesh import Job, Shares

__all__ = [
    "Density",
    "Fields",
    "Given",
    "GridShape",
    "Job",
    "Picks",
    "Shares",
    "Tiling",
    "default_resolution",
    "host_advance",
    "host_start",
    "parse_resolution",
    "require_room",
    "traced_advance",
    "traced_start",
    "weights_for",
]
