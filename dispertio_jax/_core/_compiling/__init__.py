"""Compiling: programs that are kept, native functions, and what makes their calls quick."""

from ._alongside import Alongside, Job, on_all_cores
from ._deferred import deferred
from ._native import native
from ._packing import Packed
from ._programs import (
    host_jit,
    kept_shapes,
    kernel_observer,
    load_ahead,
    programs_so_far,
    short_kernel,
    wide_kernel,
)

__all__ = [
    "Alongside",
    "Job",
    "Packed",
    "deferred",
    "host_jit",
    "kept_shapes",
    "kernel_observer",
    "load_ahead",
    "native",
    "on_all_cores",
    "programs_so_far",
    "short_kernel",
    "wide_kernel",
]
