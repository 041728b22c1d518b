"""Shortening a path by deterministic shortcuts and nudges, each through the motion check."""

import numpy as np
from scipy.sparse import csgraph

from dispertio_jax._core import sparse_graph, spread_points
from dispertio_jax.planning._collision import MotionCheck
from dispertio_jax.systems._interface import confine
from dispertio_jax.systems._neighbours import axis_scales, pair_distances

_CUTS = 24  # points along the path that shortcuts may join
_LONGEST_SKIP = 48
_NUDGES = 12  # alternatives for each waypoint
_NUDGE_SIZES = (0.05, 0.03, 0.02, 0.012, 0.008, 0.005)  # as parts of the path's length
_WAYPOINT_COST = 2e-5  # likewise; rounding alone must not buy a waypoint


def shortened(check: MotionCheck, waypoints: np.ndarray) -> tuple[np.ndarray, float]:
    """New waypoints between the same ends, and their cost, which is no higher."""
    path = _Path(check, waypoints)
    with check.precision():
        for turn, size in enumerate(_NUDGE_SIZES):
            if len(path.waypoints) > 2:
                path.cut_corners(turn)
            if len(path.waypoints) > 2:
                path.nudge(turn, size)
    return path.waypoints, float(path.lengths.sum())


class _Path:
    def __init__(self, check: MotionCheck, waypoints: np.ndarray) -> None:
        self.check, self.waypoints = check, waypoints
        self.lengths = check.steer(waypoints[:-1], waypoints[1:])[0].length.astype(np.float64)

    def cut_corners(self, turn: int) -> None:
        """Offer every motion between waypoints and points along the path."""
        marks = np.append(0, np.cumsum(self.lengths))
        cuts = (np.arange(_CUTS) + spread_points(turn, 1, 1)[0, 0]) / _CUTS * marks[-1]
        which = np.minimum(np.searchsorted(marks, cuts, side="right"), len(self.lengths)) - 1
        fractions = (cuts - marks[which]) / np.where(
            self.lengths[which] > 0, self.lengths[which], 1
        )
        extra = self.check.states_along(self.waypoints[:-1], self.waypoints[1:], which, fractions)
        order = np.argsort(np.append(marks, cuts), kind="stable")
        first, skip = np.divmod(np.arange(len(order) * _LONGEST_SKIP), _LONGEST_SKIP)
        pairs = np.column_stack([first, first + skip + 1])
        self._improve(extra, order[pairs[pairs[:, 1] < len(order)]])

    def nudge(self, turn: int, size: float) -> None:
        """Offer each inner waypoint some nearby alternatives, and every way of joining them."""
        system, inner = self.check.system, self.waypoints[1:-1]
        offsets = 2 * spread_points(turn * 1000, len(inner) * _NUDGES, system.dim) - 1
        offsets *= size * self.lengths.sum() / axis_scales(system)
        offsets[1::2] /= 3
        layers = np.tile(np.arange(len(self.waypoints))[:, None], _NUDGES + 1)
        layers[1:-1, 1:] = len(self.waypoints) + np.arange(len(offsets)).reshape(-1, _NUDGES)
        pairs = np.stack(np.broadcast_arrays(layers[:-1, :, None], layers[1:, None, :]), axis=-1)
        self._improve(
            np.repeat(inner, _NUDGES, axis=0) + offsets, np.unique(pairs.reshape(-1, 2), axis=0)
        )

    def _improve(self, extra: np.ndarray, pairs: np.ndarray) -> None:
        """Take the shortest path through the present edges and the clear ones among `pairs`."""
        states = np.vstack([self.waypoints, confine(self.check.system, extra)])
        last, total = len(self.lengths), self.lengths.sum()
        present = np.column_stack([np.arange(last), np.arange(1, last + 1)])
        pairs = pairs[(pairs[:, 1] != pairs[:, 0] + 1) | (pairs[:, 1] > last)]

        # Check only motions that would help if all the others were clear.
        lengths = pair_distances(self.check.system, *states[pairs.T])
        hopeful = sparse_graph(
            len(states), np.vstack([present, pairs]), np.append(self.lengths, lengths)
        )
        before, after = (
            csgraph.dijkstra(hopeful, indices=0),
            csgraph.dijkstra(hopeful.T, indices=last),
        )
        pairs = pairs[before[pairs[:, 0]] + lengths + after[pairs[:, 1]] <= total]

        costs = np.append(self.lengths, self.check.costs(*states[pairs.T]))
        clear = np.isfinite(costs)
        edges, costs = np.vstack([present, pairs])[clear], costs[clear]
        graph = sparse_graph(len(states), edges, costs + _WAYPOINT_COST * total)
        previous = csgraph.dijkstra(graph, indices=0, return_predecessors=True)[1]
        route = [last]
        while route[0] != 0:
            route.insert(0, previous[route[0]])
        new_lengths = sparse_graph(len(states), edges, costs)[route[:-1], route[1:]]
        if new_lengths.sum() <= total:
            self.waypoints, self.lengths = states[route], new_lengths
