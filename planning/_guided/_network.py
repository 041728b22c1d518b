"""A graph of places where a disc fits: coarse in the open, and ever finer along walls."""

import math
import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy

from dispertio_jax._core import (
    Clock,
    Edges,
    Flags,
    HostState,
    HostStates,
    Indices,
    Values,
    take_rows,
)
from dispertio_jax._geometry import follow_pointers, lengths_by_way_of, sparse_graph, turned
from dispertio_jax.planning._worlds import Lattice

_FIRST_NODES = 1000
_SHIFT = 31  # a node's two whole coordinates share one integer
_DIRECTIONS = np.array([(1, 0), (0, 1), (1, 1), (1, -1), (-1, 0), (0, -1), (-1, -1), (-1, 1)])
_STEPS = (_DIRECTIONS[:, 0] << _SHIFT) + _DIRECTIONS[:, 1]
_HALF_DIAGONAL = 0.7072
_MOST_GRADED_NODES = 2000  # After a level with more, only walls are looked at closer.
_END_LINKS, _END_PROBES = 12, 17
_MOST_SECONDS_A_NODE = 2e-6  # A level that took longer than this was small, or had to compile.


class Space(NamedTuple):
    """Where a disc may go, and what it pays."""

    clearance: Callable[[HostStates], Values]
    radius: float
    least_room: float  # around the disc, all along a route
    # For a metre of some lines, from their two ends and the room around the disc.
    toll: Callable[[HostStates, HostStates, Values], Values]
    # Whether the toll varies within squares of a given side; None if it goes by the room alone.
    varies: Callable[[HostStates, float], Flags] | None
    lattice: Lattice
    box: tuple[HostState, HostState]
    clock: Clock


class Circle(NamedTuple):
    centre: HostState
    radius: float


class Line(NamedTuple):
    points: HostStates
    rooms: Values  # no more than the room anywhere on each segment
    cost: float

    @property
    def length(self) -> float:
        return float(np.hypot(*np.diff(self.points, axis=0).T).sum())


def least_between(first: Values, second: Values, length: Values | float) -> Values:
    """A bound on the clearance along segments, from that at their ends.

    The squared clearance less the squared distance from any fixed point is concave.
    """
    a, b, span = np.maximum(first, 0) ** 2, np.maximum(second, 0) ** 2, np.square(length)
    t = np.clip((a - b + span) / np.maximum(2 * span, 1e-300), 0, 1)
    return np.sqrt(np.maximum(a + t * (b - a) - t * (1 - t) * span, 0))


class Network:
    """For ways between two `ends` that are no longer than `reach`.

    Nodes lie on nested lattices. Each stands for the square around it, and `refine` cuts those
    squares that hold both places where the disc fits and places where it does not.
    """

    def __init__(self, space: Space, ends: HostStates, reach: float, finest: float) -> None:
        self._space, self._ends, self._reach = space, ends, reach
        origin, yaw, spacing = space.lattice
        finest = max(finest, math.dist(*space.box) / 2 ** (_SHIFT - 3))
        self._unit = spacing / 2 ** max(math.ceil(math.log2(spacing / finest)), 0)
        (x0, y0), (x1, y1) = space.box
        corners = np.array([(x0, y0), (x0, y1), (x1, y0), (x1, y1)])
        self.covers_all = bool((lengths_by_way_of(corners, self._ends) <= reach).all())

        corners, foci = (turned(points - origin, -yaw) / self._unit for points in (corners, ends))
        half = (
            np.sqrt(np.maximum((reach / self._unit) ** 2 - (foci[1] - foci[0])[::-1] ** 2, 0)) / 2
        )
        low = np.maximum(corners.min(axis=0), foci.mean(axis=0) - half)
        high = np.minimum(corners.max(axis=0), foci.mean(axis=0) + half)
        side = math.sqrt(max(np.prod(high - low), np.ptp([low, high]) ** 2 / 1e6) / _FIRST_NODES)
        self._step = 2 ** max(round(math.log2(max(side, 1))), 0)
        first, last = np.floor(low / self._step) - 1, np.ceil(high / self._step) + 1
        self._corner = first * self._step
        i, j = np.indices((last - first + 1).astype(int))[:, 1:, 1:] * self._step

        self._mixed: Indices = np.zeros(0, int)  # the keys of the squares that are to be cut
        self._keys, self._clearances = np.zeros(0, int), np.zeros(0)
        self._places = np.zeros((0, 2))
        self._known, self._sorted = np.zeros(0, np.int32), np.zeros(0, int)
        self._edges: list[tuple[Edges, Values, Values]] = []
        self._add_level(((i << _SHIFT) + j).ravel())

    @property
    def spacing(self) -> float:
        return self._step * self._unit

    @property
    def next_size(self) -> float:
        """About how many nodes `refine` would add; infinite if it can do no more."""
        return 4 * len(self._mixed) if self._step > 1 and len(self._mixed) else math.inf

    def keep_within(self, reach: float) -> None:
        """From now on, refine only for ways that are no longer than this."""
        self._reach = min(self._reach, reach)
        lengths = lengths_by_way_of(self._points(self._mixed), self._ends)
        self._mixed = self._mixed[lengths <= self._reach + 2 * self.spacing]

    def refine(self) -> None:
        self._space.clock.require_time(next_takes=8 * self._seconds_a_node * len(self._mixed))
        self._step //= 2
        around = self._mixed + np.append(_STEPS, 0)[:, None] * self._step
        keys = np.sort(around, axis=None)
        self._add_level(keys[np.diff(keys, prepend=-1) != 0])

    def _points(self, keys: Indices) -> HostStates:
        whole = np.column_stack([keys >> _SHIFT, keys & (2**_SHIFT - 1)])
        origin, yaw, _ = self._space.lattice
        return origin + turned((whole + self._corner) * self._unit, yaw)

    def _find(self, keys: Indices) -> Indices:
        """The free nodes at these keys, or -1."""
        if not len(self._sorted):
            return np.full(keys.shape, -1, np.int32)
        place = np.minimum(np.searchsorted(self._sorted, keys), len(self._sorted) - 1)
        return np.where(self._sorted[place] == keys, self._known[place], -1)

    def _add_level(self, keys: Indices) -> None:
        began, count = time.perf_counter(), len(keys)
        space, points = self._space, self._points(keys)
        within = lengths_by_way_of(points, self._ends) <= self._reach + 2 * self.spacing
        keys, clearances = keys[within], space.clearance(points[within])
        spare = clearances - space.radius - space.least_room
        is_mixed = abs(spare) <= _HALF_DIAGONAL * self.spacing
        if space.varies and count < _MOST_GRADED_NODES:
            is_mixed |= (spare > 0) & space.varies(points[within], self.spacing)
        self._mixed = keys[is_mixed]

        keys, clearances = keys[spare > 0], clearances[spare > 0]
        is_new = self._find(keys) < 0
        self._keys = np.append(self._keys, keys[is_new])
        self._places = np.vstack([self._places, self._points(keys[is_new])])
        self._clearances = np.append(self._clearances, clearances[is_new])
        self._known = np.argsort(self._keys, kind="stable").astype(np.int32)
        self._sorted = self._keys[self._known]
        self._link(self._find(keys))
        seconds = (time.perf_counter() - began) / max(count, 1)
        self._seconds_a_node = min(seconds, _MOST_SECONDS_A_NODE)

    def _link(self, nodes: Indices) -> None:
        """Join the nodes of one level to their neighbours, where the way is surely free."""
        space, keys = self._space, self._keys[nodes]
        in_level = np.zeros(len(self._keys) + 1, bool)
        in_level[nodes] = in_level[-1] = True
        others = self._find(keys + _STEPS[:, None] * self._step)
        wanted = others >= 0
        wanted[4:] &= ~in_level[others[4:]]  # those within the level are found from the other end
        direction, row = np.nonzero(wanted)
        edges = np.column_stack([nodes[row], others[direction, row]])
        lengths = np.hypot(*_DIRECTIONS.T)[direction] * self.spacing
        first, second = self._clearances[edges.T]

        least = least_between(first, second, lengths)
        unsure = np.flatnonzero(least <= space.radius + space.least_room)
        middles = np.add(*self._places[edges[unsure].T]) / 2
        middle, half = space.clearance(middles), lengths[unsure] / 2
        least[unsure] = np.minimum(
            *(least_between(c[unsure], middle, half) for c in (first, second))
        )
        sure = least > space.radius + space.least_room
        begins, ends = (
            self._places.take(edges[sure].T, axis=0) if space.varies else np.zeros((2, 1, 2))
        )
        tolls = space.toll(begins, ends, (first[sure] + second[sure]) / 2 - space.radius)
        self._edges.append((edges[sure], lengths[sure] * tolls, least[sure] - space.radius))

    def _end_links(
        self, end: HostState, node: int, points: HostStates
    ) -> tuple[Edges, Values, Values]:
        space, apart = self._space, np.hypot(*(points - end).T)
        near = np.argpartition(apart, min(_END_LINKS, len(apart)) - 1)[:_END_LINKS]
        probes = end + np.linspace(0, 1, _END_PROBES)[:, None, None] * (points[near] - end)
        found = space.clearance(probes.reshape(-1, 2)).reshape(_END_PROBES, -1)
        rooms = least_between(found[:-1], found[1:], apart[near] / (_END_PROBES - 1)).min(axis=0)
        rooms -= space.radius
        # An end may be nearer to a wall than the rest of the way is allowed to be.
        own_room = found[0, 0] - space.radius
        sure = (found.min(axis=0) - space.radius >= min(own_room, space.least_room) / 2) & (
            (rooms > space.least_room) | (own_room < 1.5 * space.least_room)
        )
        edges = np.column_stack([np.full(len(near), node), near])
        tolls = space.toll(probes[0], probes[-1], found[-1] - space.radius)
        return edges[sure], (apart[near] * tolls)[sure], rooms[sure]

    def line(self, goal: Circle) -> Line | None:
        """The cheapest way from the first end to the second, or to any node within the goal."""
        if not (count := len(self._keys)):
            return None
        self._space.clock.require_time(next_takes=self._seconds_a_node * count / 2)
        points = self._places
        links = [self._end_links(end, count + i, points) for i, end in enumerate(self._ends)]
        inside = np.flatnonzero(np.hypot(*(points - goal.centre).T) < goal.radius)
        links[1] = take_rows(links[1], np.flatnonzero(~np.isin(links[1][0][:, 1], inside)))
        links.append(
            (np.column_stack([0 * inside + count + 1, inside]), 0.0 * inside, 0.0 * inside)
        )
        edges, weights, rooms = map(np.concatenate, zip(*self._edges, *links, strict=True))
        graph = sparse_graph(count + 2, edges, weights)
        costs, onward = scipy.sparse.csgraph.dijkstra(
            graph, False, count + 1, return_predecessors=True
        )
        if np.isinf(costs[count]):
            return None
        route = follow_pointers(onward, count)
        route = route[:-1] if route[-2] in inside else route
        room_onward = np.zeros(count + 2)
        for tail, head in (edges.T, edges.T[::-1]):
            used = onward[tail] == head
            room_onward[tail[used]] = rooms[used]
        return Line(np.vstack([points, self._ends])[route], room_onward[route[:-1]], costs[count])
