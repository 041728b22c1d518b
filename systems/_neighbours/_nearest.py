"""Exact neighbours in a system's own metric, without an all-pairs array.

States are packed into small boxes. The system's lower bound rules out pairs of boxes, and JAX
measures the rest block by block. On a manifold that bound is the triangle inequality.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from dispertio_jax._core import HostStates, Indices, host_jit, map_rows, room_for, working_dtype
from dispertio_jax._geometry import divide
from dispertio_jax.systems._interface import (
    System,
    host_box,
    is_a_manifold,
    steepest_slopes,
    wrapped,
)

from ._distances import pair_distances

_BOX = 16  # states in a box
_FEW_PAIRS = 2**17  # below this, measuring everything beats sorting
_PAIRS_AT_ONCE = 2**23
_ROUNDING = 1e-4  # bounds and distances round differently

Pairs = tuple[np.ndarray, np.ndarray, np.ndarray]  # query, target, distance


@host_jit
def _block_distances(system: System, blocks: tuple[Array, Array]) -> Array:
    queries, targets = (jnp.moveaxis(block, 1, 0) for block in blocks)
    a, b = jnp.broadcast_arrays(queries[..., :, None], targets[..., None, :])
    return system._distance_by_axis(list(a), list(b))


@host_jit
def _least_distances(system: System, gaps: list[Array]) -> Array:
    return system._least_by_axis(gaps)


def _at_least(system: System, gaps: list[np.ndarray]) -> np.ndarray:
    flat = [np.asarray(gap, working_dtype()).ravel() for gap in gaps]
    return map_rows(_least_distances, system, flat, 2**14).reshape(gaps[0].shape)


def axis_scales(system: System) -> np.ndarray:
    """Roughly how much distance one unit of each coordinate stands for."""
    if is_a_manifold(system):
        return np.asarray(steepest_slopes(system), float)
    lower, upper = host_box(system)
    steps = (upper - lower) / 8
    scales = _at_least(system, list(np.diag(steps))) / steps
    return scales if scales.all() else np.ones(system.dim)


class _Boxes(NamedTuple):
    members: np.ndarray  # (boxes, _BOX) indices; the last box is padded with -1
    states: np.ndarray  # (boxes, dim, _BOX)
    middles: np.ndarray  # (dim, boxes)
    half_widths: np.ndarray  # (dim, boxes)

    @staticmethod
    def pack(system: System, states: np.ndarray, scales: np.ndarray) -> "_Boxes":
        inside = wrapped(system, states)
        order = _halved(inside * scales) if is_a_manifold(system) else _in_slabs(inside, scales)
        padding = (0, -len(states) % _BOX)
        filled = np.pad(order, padding, mode="edge").reshape(-1, _BOX)
        low, high = inside[filled].min(axis=1).T, inside[filled].max(axis=1).T
        blocks = np.ascontiguousarray(states[filled].transpose(0, 2, 1), working_dtype())
        members = np.pad(order, padding, constant_values=-1).reshape(-1, _BOX)
        return _Boxes(members, blocks, (low + high) / 2, (high - low) / 2)


def _in_slabs(states: HostStates, scales: np.ndarray) -> Indices:
    """Sort-tile-recursive packing: slabs along each axis in turn."""
    sides = np.ptp(states, axis=0) * scales
    boxes = math.ceil(len(states) / _BOX)
    counts = divide(np.maximum(sides, 1e-6 * sides.max() or 1), boxes)
    order, position = np.arange(len(states)), np.arange(len(states))
    slab = _BOX * math.prod(counts) * math.ceil(boxes / math.prod(counts[1:]) / counts[0])
    for axis in np.flatnonzero(np.array(counts) > 1):
        order = order[np.lexsort((states[order, axis], position // slab))]
        slab = _BOX * math.prod(counts[axis + 1 :])
    return order


def _halved(points: HostStates) -> Indices:
    """Cut each group across its longest side, which suits points that do not fill their box."""
    order, position = np.arange(len(points)), np.arange(len(points))
    size = room_for(len(points), _BOX)
    while size > _BOX:
        own, firsts = points[order], position[::size]
        sides = np.maximum.reduceat(own, firsts) - np.minimum.reduceat(own, firsts)
        along = own[position, sides.argmax(axis=1)[position // size]]
        order = order[np.argsort(along + position // size * 2 * np.ptp(along))]
        size //= 2
    return order


class _Search:
    """Queries against targets. With `limits`, query i sees only the targets before limits[i]."""

    def __init__(
        self, system: System, queries: HostStates, targets: HostStates, limits: Indices | None
    ) -> None:
        self.system, self.scales = system, axis_scales(system)
        self.queries = _Boxes.pack(system, queries, self.scales)
        self.targets = _Boxes.pack(system, targets, self.scales)
        limits = np.full(len(queries), len(targets)) if limits is None else limits
        self.limits = np.append(limits, 0)[self.queries.members].astype(np.uint32)

    def groups(self) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """Some query boxes, with a lower bound and a rough distance to every target box."""
        lower, upper = host_box(self.system)
        total, stride = len(self.queries.members), max(1, 2**17 // len(self.targets.members))
        for first in range(0, total, stride):
            rows = np.arange(first, min(first + stride, total))
            gaps, rough = [], np.zeros(())
            for axis, wraps in enumerate(self.system.wraps):
                apart = abs(self.queries.middles[axis, rows, None] - self.targets.middles[axis])
                if wraps:
                    apart = np.minimum(apart, upper[axis] - lower[axis] - apart)
                rough = rough + (apart * self.scales[axis]) ** 2
                apart -= self.queries.half_widths[axis, rows, None] + self.targets.half_widths[axis]
                rounding = (
                    4 * np.finfo(self.queries.states.dtype).eps * max(-lower[axis], upper[axis])
                )
                gaps.append(np.maximum(apart - rounding, 0))
            yield rows, _at_least(self.system, gaps) * (1 - _ROUNDING), rough

    def measure(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """(blocks, query, target) distances between pairs of boxes; NaN where out of sight."""
        blocks = (self.queries.states[rows], self.targets.states[columns])
        distances = map_rows(_block_distances, self.system, blocks, 256)
        members = self.targets.members[columns].astype(np.uint32)
        np.putmask(distances, members[:, None, :] >= self.limits[rows][:, :, None], np.nan)
        return distances

    def select(
        self, rows: Indices, columns: Indices, distances: np.ndarray, reach: np.ndarray
    ) -> Pairs:
        found = np.flatnonzero(distances <= reach[:, :, None])
        block = found // _BOX**2
        return (
            self.queries.members[rows[block], found // _BOX % _BOX],
            self.targets.members[columns[block], found % _BOX],
            distances.ravel()[found],
        )

    def collect(self, rows: np.ndarray, wanted: np.ndarray, reach: np.ndarray) -> list[Pairs]:
        """The pairs within each query's reach, among the wanted pairs of boxes."""
        local, columns = np.nonzero(wanted)
        parts = np.array_split(np.arange(len(local)), 1 + len(local) * _BOX**2 // _PAIRS_AT_ONCE)
        blocks = ((rows[local[part]], columns[part], reach[local[part]]) for part in parts)
        return [self.select(r, c, self.measure(r, c), far) for r, c, far in blocks]


class _SearchByBalls(_Search):
    """Each box lies within a ball around one of its states, whatever their coordinates mean."""

    def groups(self) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        hubs, radii = self._balls(self.queries, is_outwards=True)
        other_hubs, other_radii = self._balls(self.targets, is_outwards=False)
        stride = max(1, 2**17 // len(other_hubs))
        for first in range(0, len(hubs), stride):
            rows = np.arange(first, min(first + stride, len(hubs)))
            apart = _all_distances(self.system, hubs[rows], other_hubs, None)
            reach = (radii[rows, None] + other_radii) * (1 + _ROUNDING)
            yield rows, np.maximum(apart * (1 - _ROUNDING) - reach, 0), apart

    def _balls(self, boxes: _Boxes, is_outwards: bool) -> tuple[HostStates, np.ndarray]:
        states = boxes.states.transpose(0, 2, 1)
        off_middle = (((states - boxes.middles.T[:, None]) * self.scales) ** 2).sum(axis=2)
        hubs = states[np.arange(len(states)), off_middle.argmin(axis=1)]
        ends = np.repeat(hubs, _BOX, axis=0), states.reshape(-1, hubs.shape[1])
        distances = pair_distances(self.system, *(ends if is_outwards else ends[::-1]))
        return hubs, distances.reshape(-1, _BOX).max(axis=1)


def _search_for(
    system: System, queries: HostStates, targets: HostStates, limits: Indices | None
) -> _Search:
    return (_SearchByBalls if is_a_manifold(system) else _Search)(system, queries, targets, limits)


def _all_distances(
    system: System, queries: HostStates, targets: HostStates, limits: Indices | None
) -> np.ndarray:
    a, b = np.repeat(queries, len(targets), axis=0), np.tile(targets, (len(queries), 1))
    distances = pair_distances(system, a, b).reshape(len(queries), len(targets))
    if limits is not None:
        distances[np.arange(len(targets)) >= limits[:, None]] = np.inf
    return distances


def _joined(parts: list[Pairs]) -> Pairs:
    query, target, distance = (np.concatenate(column) for column in zip(*parts, strict=True))
    return query, target, distance


def within(
    system: System,
    queries: HostStates,
    targets: HostStates,
    radius: float,
    limits: Indices | None = None,
) -> Pairs:
    """Every (query, target, distance) with distance <= radius."""
    if len(queries) < _BOX or len(queries) * len(targets) <= _FEW_PAIRS:
        distances = _all_distances(system, queries, targets, limits)
        query, target = np.nonzero(distances <= radius)
        return query, target, distances[query, target]
    search, parts = _search_for(system, queries, targets, limits), []
    for rows, bounds, _ in search.groups():
        parts += search.collect(rows, bounds <= radius, np.full((len(rows), _BOX), radius))
    return _joined(parts)


def nearest(
    system: System, queries: HostStates, targets: HostStates, k: int, limits: Indices | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """The indices and distances of each query's k nearest targets, nearest first.

    There are min(k, targets) columns. A query that sees fewer has infinite distances in the rest.
    """
    k = min(k, len(targets))
    if len(queries) < _BOX or len(queries) * len(targets) <= _FEW_PAIRS:
        distances = _all_distances(system, queries, targets, limits)
        return _smallest(np.broadcast_to(np.arange(len(targets)), distances.shape), distances, k)

    search = _search_for(system, queries, targets, limits)
    indices, lengths = np.zeros((len(queries), k), int), np.zeros((len(queries), k))
    tried = min(4 + k // 2, len(search.targets.members))
    for rows, bounds, rough in search.groups():
        # The closest boxes bound each query's k-th distance; then only boxes within that matter.
        closest = np.argpartition(rough, tried - 1, axis=1)[:, :tried]
        first = (np.repeat(rows, tried), closest.ravel())
        distances = search.measure(*first)
        by_query = distances.reshape(len(rows), tried, _BOX, _BOX).transpose(0, 2, 1, 3)
        reach = np.partition(by_query.reshape(len(rows), _BOX, -1), k - 1)[..., k - 1]
        reach[np.isnan(reach)] = np.inf
        reach[search.limits[rows] == 0] = -1
        wanted = bounds <= reach.max(axis=1, keepdims=True)
        np.put_along_axis(wanted, closest, False, axis=1)
        found = search.select(*first, distances, np.repeat(reach, tried, axis=0))
        pairs = _joined([found, *search.collect(rows, wanted, reach)])
        mine = np.sort(search.queries.members[rows], axis=None)
        mine = mine[mine >= 0]
        indices[mine], lengths[mine] = _smallest(*_by_query(mine, pairs, k), k)
    return indices, lengths


def _by_query(queries: np.ndarray, pairs: Pairs, width: int) -> tuple[np.ndarray, np.ndarray]:
    """Targets and distances with one row for each of the sorted `queries`, padded with inf."""
    row_of = np.zeros(queries[-1] + 1, np.min_scalar_type(len(queries)))  # small ints sort fast
    row_of[queries] = np.arange(len(queries))
    rows = row_of[pairs[0]]
    order, counts = np.argsort(rows, kind="stable"), np.bincount(rows, minlength=len(queries))
    used = np.arange(max(counts.max(), width)) < counts[:, None]
    targets, distances = np.zeros(used.shape, int), np.full(used.shape, np.inf, pairs[2].dtype)
    targets[used], distances[used] = pairs[1][order], pairs[2][order]
    return targets, distances


def _smallest(targets: np.ndarray, distances: np.ndarray, k: int) -> tuple[np.ndarray, np.ndarray]:
    if distances.shape[1] > 8 * k > 0 and len(distances):
        kth = np.partition(distances, k - 1)[:, k - 1 : k]
        rows, columns = np.nonzero(distances <= kth)
        pairs = (rows, targets[rows, columns], distances[rows, columns])
        targets, distances = _by_query(np.arange(len(distances)), pairs, k)
    order = np.argsort(distances, axis=1, kind="stable")[:, :k]
    return np.take_along_axis(targets, order, 1), np.take_along_axis(distances, order, 1)
