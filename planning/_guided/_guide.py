"""A guide: a line through the map for a disc within the robot, and states that follow it."""

import math

import numpy as np

from dispertio_jax._core import Clock, Flags, HostStates, Values, ragged
from dispertio_jax._geometry import spread_points, turned
from dispertio_jax.planning._collision import MotionCheck
from dispertio_jax.planning._costs import Metric
from dispertio_jax.planning._plans import Question
from dispertio_jax.planning._robots import Core

_STATIONS = 24  # along the line, beside its corners
_ADJUSTMENTS = 12  # tried for a station that collides
_MOST_CUTS, _MOST_STATES = 12, 200_000


class Guide:
    def __init__(
        self, metric: Metric, core: Core, line: HostStates, question: Question, goals: HostStates
    ) -> None:
        """`goals` are valid states of the goal around the line's end, the best first."""
        self._metric, self._core, self._start, self._goals = metric, core, question.start, goals
        self._body_axes = question.check.system._body_axes
        self._goal = goals[0]
        is_new = np.append(True, np.hypot(*np.diff(line, axis=0).T) > 0)
        self._line = line[is_new] if is_new.sum() > 1 else line[[0, -1]]
        self._marks = np.append(0, np.cumsum(np.hypot(*np.diff(self._line, axis=0).T)))
        self.length = float(self._marks[-1])

    def _points(self, marks: Values) -> HostStates:
        return np.column_stack([np.interp(marks, self._marks, axis) for axis in self._line.T])

    def _states(self, points: HostStates, headings: Values, shares: Values) -> HostStates:
        """At rest, with the core at the points. Other axes go `shares` of the way to the goal."""
        states = self._start + shares[:, None] * (self._goal - self._start)
        states[:, :2], states[:, self._body_axes :] = points, 0
        if self._metric.has_heading:
            states[:, :2] -= turned(np.broadcast_to(self._core.centre, points.shape), headings)
            states[:, 2] = headings
        return self._metric.confined(states.T).T

    def at(self, marks: Values, window: Values | float, backwards: Flags | bool) -> HostStates:
        """States at these lengths along the line, facing as it runs within a window either side."""
        dx, dy = (self._points(marks + window) - self._points(marks - window)).T
        headings = np.arctan2(dy, dx) + math.pi * np.asarray(backwards)
        return self._states(self._points(marks), headings, marks / (self.length or 1))

    def chain(self, check: MotionCheck, as_the_goal: bool = False) -> tuple[HostStates, int]:
        """Return the start, valid states along the line, and the goals; and how many those are.

        A robot that can back up gets each state twice, facing either way; or else only the way
        round that the goal faces.
        """
        even = (np.arange(_STATIONS) + 0.5) / _STATIONS * self.length
        middles = (self._marks[1:] + self._marks[:-1]) / 2
        marks = np.unique(np.concatenate([even, self._marks[1:-1], middles]))
        window = self._core.radius + 4 * check.margin
        ways_round = [True, False] if self._metric.can_back_up(check.system) else [False]
        if as_the_goal:
            (last,) = self.at(np.array([self.length]), window, False)
            ways_round = [math.cos(last[2] - self._goal[2]) < 0]
        are_backwards = np.tile(ways_round, len(marks))
        states = self.at(np.repeat(marks, len(ways_round)), window, are_backwards)
        states, valid = _made_valid(check, self._metric, states, self._core.radius)
        return np.vstack([self._start, states[valid], self._goals]), len(self._goals)

    def follow_closely(self, check: MotionCheck, clock: Clock) -> HostStates | None:
        """Waypoints that drive straight along the line and turn on the spot at its corners.

        A car can do that as closely as it likes, given waypoints enough. So for a round body this
        always works, by cutting every motion that collides.
        """
        points = np.repeat(self._line, 2, axis=0)
        headings = np.zeros(len(points))
        if self._metric.has_heading:
            headings[1:-1] = np.repeat(np.arctan2(*np.diff(self._line, axis=0).T[::-1]), 2)
            headings[0], headings[-1] = self._start[2], self._goal[2]
            may_reverse = check.system.symmetric
            headings[:-1] = np.unwrap(headings[:-1], period=math.pi if may_reverse else 2 * math.pi)
            headings[-2:] = np.unwrap(headings[-2:])
        knots = np.column_stack([points, headings, np.repeat(self._marks / (self.length or 1), 2)])
        knots = knots[np.append(True, np.diff(knots, axis=0).any(axis=1))]
        is_clear = np.zeros(len(knots) - 1, bool)
        for _ in range(_MOST_CUTS):
            clock.require_time(growth=3)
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
    check: MotionCheck, metric: Metric, states: HostStates, radius: float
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
    offsets = (2 * unit - 1) * sizes[:, None]
    tries = metric.confined(metric.shifted(states[np.repeat(failed, _ADJUSTMENTS)].T, offsets.T)).T
    fits = check.sides_free(tries).reshape(len(failed), _ADJUSTMENTS)
    states[failed] = tries[np.arange(len(failed)) * _ADJUSTMENTS + fits.argmax(axis=1)]
    valid[failed] = fits.any(axis=1)
    return states, valid
