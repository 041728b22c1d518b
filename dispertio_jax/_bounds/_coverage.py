"""The function whose supremum is the dispersion: the distance to the nearest sample or border."""

from __future__ import annotations

import functools

import jax
import jax.numpy as jnp
import numpy as np
import scipy
from jax import Array

from dispertio_jax._core import Indices, Numbers, checks, host_jit, map_rows, stored, working_dtype
from dispertio_jax._geometry import border_cells, divide, spread_points, unit_centres
from dispertio_jax.systems import System
from dispertio_jax.systems._interface import (
    border_is_unknown,
    confine,
    contains,
    defines,
    directions,
    has_plain_norm,
    host_box,
    is_a_manifold,
    require_system,
    spread_states,
    wrapped,
)
from dispertio_jax.systems._neighbours import axis_scales, border_distances, nearest

_SHORTLIST = 8
_STAND_IN_CELLS = 2**17


@host_jit
def _shortlist_distances(shared: tuple[System, Array], rows: tuple[Array, Array]) -> Array:
    (system, samples), (points, near) = shared, rows
    listed = [stored(axis.at[near.T].get(mode="clip")) for axis in samples]
    point = [jnp.broadcast_to(stored(axis), near.T.shape) for axis in points.T]
    return stored(system._distance_by_axis(point, listed)).min(axis=0)


def checked_states(system: System, samples: Numbers) -> np.ndarray:
    require_system(system)
    states = checks.host_states("samples", samples, system.dim)
    if not len(states):
        raise ValueError("samples must hold at least one state")
    if not contains(system, states).all():
        raise ValueError("samples has states outside the system's bounds")
    if is_a_manifold(system):
        wrapped(system, states)  # It refuses what is no state.
    return states


def border_stand_ins(system: System, border: bool) -> np.ndarray:
    """States on the border, which count as samples where a system has no distance_to_border."""
    if not (border and border_is_unknown(system)):
        return np.zeros((0, system.dim))
    lower, upper = host_box(system)
    counts = np.maximum(divide((upper - lower) * axis_scales(system), _STAND_IN_CELLS), 2)
    cells = np.unravel_index(border_cells(tuple(counts), system.wraps), tuple(counts))
    return lower + np.column_stack(cells) / (counts - 1 + system.wraps) * (upper - lower)


class Coverage:
    """`states` are the samples followed by any border stand-ins."""

    def __init__(self, system: System, samples: np.ndarray, border: bool) -> None:
        self.system, self.count = system, len(samples)
        self.states = np.vstack([wrapped(system, samples), border_stand_ins(system, border)])
        self.walled = border and not all(system.wraps) and defines(system, "distance_to_border")
        self._lower, upper = host_box(system)
        self._span = upper - self._lower
        self._tree = None
        if has_plain_norm(system):
            periods = self._span * system.wraps
            shifted = self.states - self._lower
            shifted[(shifted >= periods) & system.wraps] = 0
            self._tree = scipy.spatial.KDTree(
                shifted, boxsize=periods if any(system.wraps) else None
            )

    def nearest(self, points: np.ndarray, k: int) -> tuple[np.ndarray, np.ndarray]:
        if self._tree is None:
            return nearest(self.system, points, self.states, k)
        ranks = range(1, min(k, len(self.states)) + 1)
        workers = -1 if len(points) > 4096 else 1
        return self._tree.query(points - self._lower, list(ranks), workers=workers)[::-1]

    def capped(self, points: np.ndarray, values: np.ndarray) -> np.ndarray:
        return np.minimum(values, border_distances(self.system, points)) if self.walled else values

    def at(self, points: np.ndarray) -> np.ndarray:
        return self.capped(points, self.nearest(points, 1)[1][:, 0])

    def at_most(self, points: np.ndarray) -> np.ndarray:
        """Never below `at`, mostly equal to it, and for many points much faster."""
        if self._tree is not None or is_a_manifold(self.system):
            return self.at(points)
        counts, shortlists, shared = self._shortlists
        cells = np.clip((points - self._lower) * (counts / self._span), 0, counts - 1).astype(int)
        near = shortlists.take(np.ravel_multi_index(tuple(cells.T), counts), axis=0)
        rows = points.astype(working_dtype()), near
        return self.capped(points, map_rows(_shortlist_distances, shared, rows, 8192))

    @functools.cached_property
    def _shortlists(self) -> tuple[Indices, Indices, tuple[System, Array]]:
        """The samples nearest to the centre of each voxel of a coarse grid."""
        wanted = min(64 * self.count + 4096, 2**19)
        counts = np.array(divide(self._span * self._scales, wanted))
        indices, _ = self.nearest(self._lower + unit_centres(counts) * self._span, _SHORTLIST)
        return counts, indices.astype(np.int32), jax.device_put((self.system, self.states.T))

    def deepest(self, probes: int, climbers: int = 256) -> tuple[float, np.ndarray]:
        """The largest value found, and where: probe evenly, then climb from the best probes."""
        points, values = np.zeros((0, self.system.dim)), np.zeros(0)
        for first in range(0, probes, 2**18):
            fresh = spread_states(self.system, first, min(2**18, probes - first))
            points, values = np.vstack([points, fresh]), np.append(values, self.at(fresh))
            best = np.argsort(-values, kind="stable")[:climbers]
            points, values = points[best], values[best]
        tries, dim = 16, self.system.dim
        for turn, size in enumerate(np.geomspace(0.3, 1e-4, 36)):
            keep = max(8, len(points) * 3 // 4) if turn > 8 else len(points)
            best = np.argsort(-values, kind="stable")[:keep]
            points, values = points[best], values[best]
            steps = (2 * spread_points(turn * tries, tries, dim) - 1) * size * values[0]
            nearby = confine(self.system, points[:, None] + steps / self._scales)
            nearby[:, 0] = points
            found = self.at(nearby.reshape(-1, dim)).reshape(-1, tries)
            points, values = nearby[np.arange(len(points)), found.argmax(axis=1)], found.max(axis=1)
        return float(values.max()), points[values.argmax()]

    @functools.cached_property
    def _scales(self) -> np.ndarray:
        return axis_scales(self.system)


@checks.concrete("use soft_dispersion")
def estimate_dispersion(
    system: System, samples: Numbers, *, border: bool = True, probes: int = 20_000
) -> float:
    """Estimate the dispersion quickly, as for a plot. The estimate tends to be a little low.

    Args:
        probes: how many states are tried before the ascent.
    """
    states, probes = checked_states(system, samples), checks.count("probes", probes)
    return max(Coverage(way, states, border).deepest(probes)[0] for way in directions(system))
