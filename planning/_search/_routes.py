"""Routes through a planar map's free space, whatever the system can steer."""

import functools
from typing import Any

import numpy as np
from jax import Array
from scipy import ndimage
from scipy.sparse import csgraph

from dispertio_jax._core import map_rows, row_kernel, sparse_graph
from dispertio_jax.planning._collision import MotionCheck
from dispertio_jax.planning._worlds import Clearance


@row_kernel
def _clearances(clearance: Clearance, points: Array) -> Array:
    return clearance(list(points.T))


class Routes:
    """Follows the largest disc within the robot; `apply` says whether it has one that moves."""

    def __init__(self, check: MotionCheck) -> None:
        self._check = check
        self.apply = len(check.positions) == 2 and check.seamless is check.world
        if self.apply:
            self._grid = check.world._outline()
            self._radius = check.robot._core(np.zeros(check.system.dim))[1]

    def _cell(self, state: np.ndarray) -> tuple[int, int]:
        return self._grid._cell_of(self._check.robot._core(state)[0])

    @functools.cached_property
    def _regions(self) -> np.ndarray:
        """Connected regions of the cells that could hold the disc's centre anywhere in them."""
        corners = self._grid._corner_clearance()
        most = np.maximum.reduce(
            [corners[1:, 1:], corners[1:, :-1], corners[:-1, 1:], corners[:-1, :-1]]
        )
        roomy = (most + 0.71) * self._grid.cell > self._radius
        return ndimage.label(roomy & ~self._grid.blocked)[0]

    def rule_out(self, start: np.ndarray, goal: np.ndarray) -> bool:
        """True only if no continuous motion joins the two states."""
        return self.apply and self._regions[self._cell(start)] != self._regions[self._cell(goal)]

    def _room(self, points: np.ndarray) -> np.ndarray:
        with self._check.precision():
            rows = points.astype(self._check.dtype)
            return map_rows(_clearances, self._check.clearance, rows, 2**14) - self._radius

    @functools.cached_property
    def _network(self) -> tuple[np.ndarray, np.ndarray, Any]:
        """The centres where the disc fits, the room around each, and steps that favour room."""
        rows, columns = np.nonzero(self._regions)
        points = self._grid.to_world(np.column_stack([columns, rows]) + 0.5)
        room = self._room(points)
        fits = room > self._check.margin / 2
        points, room = points[fits], room[fits]
        node = np.full(np.add(self._grid.blocked.shape, 2), -1)
        rows, columns = rows[fits] + 1, columns[fits] + 1
        node[rows, columns] = np.arange(len(points))
        toll = 1 + ((self._grid.cell / 2 + self._radius / 4) / room) ** 2
        edges, weights = [], []
        for up, right in ((0, 1), (1, 0), (1, 1), (1, -1)):
            target = node[rows + up, columns + right]
            sides = np.minimum(node[rows + up, columns], node[rows, columns + right])
            source = np.flatnonzero((target >= 0) & (sides >= 0))
            edges.append(np.column_stack([source, target[source]]))
            weights.append(np.hypot(up, right) * toll[edges[-1]].sum(axis=1))
        return points, room, sparse_graph(len(points), np.vstack(edges), np.hstack(weights))

    def between(self, start: np.ndarray, goal: np.ndarray) -> np.ndarray | None:
        """The corners of a polyline for the disc's centre, or None if cell centres give none."""
        if not self.apply:
            return None
        points, room, graph = self._network
        if not len(points):
            return None
        ends = np.array([self._check.robot._core(state)[0] for state in (start, goal)])
        first, last = (np.hypot(*(points - end).T).argmin() for end in ends)
        costs, onward = csgraph.dijkstra(graph, False, last, return_predecessors=True)
        if np.isinf(costs[first]):
            return None
        route = [first]
        while route[-1] != last:
            route.append(onward[route[-1]])
        line = np.vstack([ends[0], points[route], ends[1]])
        return line[_corners(line, np.concatenate([[0], room[route], [0]]) / 2)]


def _corners(line: np.ndarray, leeway: np.ndarray) -> list[int]:
    """Douglas and Peucker's simplification, in which each point has its own tolerance."""
    kept, spans = [0, len(line) - 1], [(0, len(line) - 1)]
    while spans:
        first, last = spans.pop()
        if last - first > 1:
            chord, inner = line[last] - line[first], line[first + 1 : last] - line[first]
            along = np.clip(inner @ chord / (chord @ chord or 1), 0, 1)
            strain = np.hypot(*(inner - along[:, None] * chord).T) / leeway[first + 1 : last]
            if strain.max() > 1:
                kept.append(first + 1 + int(strain.argmax()))
                spans += [(first, kept[-1]), (kept[-1], last)]
    return sorted(kept)
