"""Distances for many states at once."""

from __future__ import annotations

import jax
import numpy as np
from jax import Array

from dispertio_jax._core import (
    AnyRows,
    HostStates,
    Numbers,
    Values,
    checks,
    float_type,
    host_jit,
    map_rows,
    wide_kernel,
    working_dtype,
)
from dispertio_jax.systems._interface import System, require_system

_BATCH = 4096


def _row_distances(system: System, pairs: tuple[Array, Array]) -> Array:
    return system._distance_by_axis(pairs[0].T, pairs[1].T)


_traceable_distances = jax.jit(_row_distances)
_host_distances = wide_kernel(_row_distances)


def distances(system: System, A: Numbers, B: Numbers) -> Array:
    """Return the distance from each row of `A` to that row of `B`; both have shape (n, dim)."""
    require_system(system)
    A, B = (
        rows if isinstance(rows, Array) else _host_rows(name, rows, system.dim)
        for name, rows in (("A", A), ("B", B))
    )
    if A.shape != B.shape or A.shape[1:] != (system.dim,):
        raise ValueError(
            f"A and B must both have shape (n, {system.dim}), got {A.shape}, {B.shape}"
        )
    dtype = float_type(A, B)
    return _traceable_distances(system, (A.astype(dtype), B.astype(dtype)))


def _host_rows(name: str, rows: Numbers, dim: int) -> AnyRows:
    if isinstance(rows, np.ndarray) and rows.dtype.kind == "f" and np.isfinite(rows).all():
        return rows
    return checks.many_states(name, rows, dim)


def pair_distances(system: System, a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """`distances` for host arrays of any length, in the working precision."""
    dtype = working_dtype()
    return map_rows(_host_distances, system, (np.asarray(a, dtype), np.asarray(b, dtype)), _BATCH)


@host_jit
def _interpolated(system: System, rows: tuple[Array, Array, Array]) -> Array:
    return jax.vmap(system.interpolate)(*rows)


def states_between(system: System, a: HostStates, b: HostStates, shares: Values) -> HostStates:
    """`interpolate` for host arrays of any length."""
    rows = tuple(x.astype(working_dtype()) for x in (a, b, shares))
    return map_rows(_interpolated, system, rows, _BATCH).astype(float)


@host_jit
def _border_distances(system: System, points: Array) -> Array:
    return jax.vmap(system.distance_to_border)(points)


def border_distances(system: System, points: np.ndarray) -> np.ndarray:
    return map_rows(_border_distances, system, points.astype(working_dtype()), 8192)
