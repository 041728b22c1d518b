"""Distances for many states at once."""

from typing import Any

import jax
import numpy as np
from jax import Array

from dispertio_jax._core import checks, map_rows, row_kernel, working_dtype
from dispertio_jax.systems._interface import System, require_system


def _row_distances(system: System, pairs: tuple[Array, Array]) -> Array:
    return system._distance_by_axis(pairs[0].T, pairs[1].T)


_traceable_distances = jax.jit(_row_distances)
_host_distances = row_kernel(_row_distances)


def distances(system: System, A: Any, B: Any) -> Array:
    """The distance from each row of A to the same row of B; both have shape (n, dim)."""
    require_system(system)
    A, B = (
        rows if isinstance(rows, Array) else _host_rows(name, rows, system.dim)
        for name, rows in (("A", A), ("B", B))
    )
    if A.shape != B.shape or A.shape[1:] != (system.dim,):
        raise ValueError(
            f"A and B must both have shape (n, {system.dim}), got {A.shape}, {B.shape}"
        )
    dtype = jax.numpy.result_type(float, A, B)
    return _traceable_distances(system, (A.astype(dtype), B.astype(dtype)))


def _host_rows(name: str, rows: Any, dim: int) -> Any:
    if isinstance(rows, np.ndarray) and rows.dtype.kind == "f" and np.isfinite(rows).all():
        return rows
    return checks.many_states(name, rows, dim)


def pair_distances(system: System, a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """`distances` for host arrays of any length, in the working precision."""
    dtype = working_dtype()
    return map_rows(_host_distances, system, (np.asarray(a, dtype), np.asarray(b, dtype)), 8192)


@row_kernel
def _border_distances(system: System, points: Array) -> Array:
    return jax.vmap(system.distance_to_border)(points)


def border_distances(system: System, points: np.ndarray) -> np.ndarray:
    return map_rows(_border_distances, system, points.astype(working_dtype()), 8192)
