"""Turning a way for the robot's core into states that the system can drive between."""

import itertools
import math

import numpy as np

from dispertio_jax._core import (
    Flags,
    HostState,
    HostStates,
    Indices,
    Values,
    ragged,
    spread_points,
    turned,
)
from dispertio_jax.planning._collision import MotionCheck
from dispertio_jax.planning._robots import Core
from dispertio_jax.systems._interface import confine

from ._graph import START, Graph
from ._nearness import Nearness

_STATIONS = 24  # along the way, beside its corners
_SKIPS = np.array([1, 2, 3, 4, 6, 9, 14])  # how many stations ahead a motion may go
_ADJUSTMENTS = 12  # tried for a station that collides
_MOST_CUTS, _MOST_STATES = 12, 200_000


class Guide:
    def __init__(
        self, near: Nearness, core: Core, line: HostStates, start: HostState, goal: HostState
    ) -> None:
        self._near, self._core, self._start, self._goal = near, core, start, goal
        is_new = np.append(True, np.hypot(*np.diff(line, axis=0).T) > 0)
        self._line = line[is_new] if is_new.sum() > 1 else line[[0, -1]]
        self._marks = np.append(0, np.cumsum(np.hypot(*np.diff(self._line, axis=0).T)))
        self.length = float(self._marks[-1])

    def _points(self, marks: Values) -> HostStates:
        return np.column_stack([np.interp(marks, self._marks, axis) for axis in self._line.T])

    def _states(self, points: HostStates, headings: Values, shares: Values) -> HostStates:
        """With the core at the points. Any other axes go `shares` of the way to the goal's."""
        states = self._start + shares[:, None] * (self._goal - self._start)
        states[:, :2] = points
        if self._near.has_heading:
            states[:, :2] -= turned(np.broadcast_to(self._core.centre, points.shape), headings)
            states[:, 2] = headings
        return confine(self._near.system, states)

    def at(self, marks: Values, window: Values | float, backwards: Flags | bool) -> HostStates:
        """States at these lengths along the way, facing as it runs within a window either side."""
        dx, dy = (self._points(marks + window) - self._points(marks - window)).T
        headings = np.arctan2(dy, dx) + math.pi * np.asarray(backwards)
        return self._states(self._points(marks), headings, marks / (self.length or 1))

    def offer_stations(self, graph: Graph) -> None:
        """Add states along the way, facing either way, and motions that skip some of them."""
        check, near = graph.check, self._near
        even = (np.arange(_STATIONS) + 0.5) / _STATIONS * self.length
        middles = (self._marks[1:] + self._marks[:-1]) / 2
        marks = np.unique(np.concatenate([even, self._marks[1:-1], middles]))
        ways_round = (False, True) if near.has_heading and check.system.symmetric else (False,)
        window = (
            np.minimum(self._core.radius + 4 * check.margin, np.gradient(marks))
            if len(marks) > 1
            else 1.0
        )
        states = np.vstack([self.at(marks, window, backwards) for backwards in ways_round])
        states, valid = _made_valid(check, near, states, self._core.radius)

        nodes = np.full(len(states), -1)
        nodes[valid] = graph.add(states[valid])
        edges = []
        rows = [row[row >= 0] for row in nodes.reshape(len(ways_round), -1)]
        for row in rows:
            edges += [np.column_stack([row[:-skip], row[skip:]]) for skip in _SKIPS]
            edges.append(np.column_stack([np.full_like(row[:_STATIONS], START), row[:_STATIONS]]))
            edges += [
                np.column_stack([row[-_STATIONS:], np.full_like(row[-_STATIONS:], goal)])
                for goal in self._ends_among(graph)
            ]
        for row, other in itertools.permutations(nodes.reshape(len(ways_round), -1), 2):
            turns = np.vstack(
                [np.column_stack([row[:-skip], other[skip:]]) for skip in _SKIPS[::2]]
            )
            edges.append(turns[(turns >= 0).all(axis=1)])
        graph.offer(np.vstack(edges))

    def _ends_among(self, graph: Graph) -> Indices:
        """The goals that lie nearest to the end of the way."""
        apart = np.hypot(*(graph.states[graph.goals, :2] - self._goal[:2]).T)
        return graph.goals[np.argsort(apart, kind="stable")[:16]]

    def follow_closely(self, check: MotionCheck) -> HostStates | None:
        """Waypoints that drive straight along the way and turn on the spot at its corners.

        A car can do that as closely as it likes, given waypoints enough. So for a round body this
        always works, by cutting every motion that collides.
        """
        points = np.repeat(self._line, 2, axis=0)
        headings = np.zeros(len(points))
        if self._near.has_heading:
            headings[1:-1] = np.repeat(np.arctan2(*np.diff(self._line, axis=0).T[::-1]), 2)
            headings[0], headings[-1] = self._start[2], self._goal[2]
            headings[:-1] = np.unwrap(headings[:-1], period=math.pi)  # it may drive in reverse
            headings[-2:] = np.unwrap(headings[-2:])
        knots = np.column_stack([points, headings, np.repeat(self._marks / (self.length or 1), 2)])
        knots = knots[np.append(True, np.diff(knots, axis=0).any(axis=1))]
        is_clear = np.zeros(len(knots) - 1, bool)
        for _ in range(_MOST_CUTS):
            states = self._states(knots[:, :2], knots[:, 2], knots[:, 3])
            states[0], states[-1] = self._start, self._goal
            failed = np.flatnonzero(~is_clear)
            is_clear[failed] = np.isfinite(check.lengths(states[failed], states[failed + 1]))
            if is_clear.all():
                return states
            if len(knots) > _MOST_STATES or not check.valid(states[failed]).all():
                return None
            piece, rank = ragged(np.where(is_clear, 1, 3))
            cut = knots[piece] + rank[:, None] / 3 * np.diff(knots, axis=0)[piece]
            knots, is_clear = np.vstack([cut, knots[-1]]), is_clear[piece]
        return None


def _made_valid(
    check: MotionCheck, near: Nearness, states: HostStates, radius: float
) -> tuple[HostStates, Flags]:
    """A long body does not fit wherever its core does, but it may close by."""
    valid = check.sides_free(states)
    if valid.all() or check.robot.outline is None:
        return states, valid
    failed = np.flatnonzero(~valid)
    unit = spread_points(0, len(failed) * _ADJUSTMENTS, states.shape[1])
    sizes = np.tile(
        np.geomspace(check.margin, max(radius, check.margin), _ADJUSTMENTS), len(failed)
    )
    tries = near.shifted(
        np.repeat(states[failed], _ADJUSTMENTS, axis=0), (2 * unit - 1) * sizes[:, None]
    )
    fits = check.sides_free(tries).reshape(len(failed), _ADJUSTMENTS)
    states[failed] = tries[np.arange(len(failed)) * _ADJUSTMENTS + fits.argmax(axis=1)]
    valid[failed] = fits.any(axis=1)
    return states, valid
