"""Where a path may end."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from dispertio_jax._core import HostState, HostStates, Numbers, Tree, checks, spread_points
from dispertio_jax.planning._collision import MotionCheck
from dispertio_jax.systems._interface import host_box, spread_states, wrapped

_INSIDE = 1 - 1e-4  # of a tolerance, so that rounding cannot leave the goal
_HEADINGS = 16  # tried where any will do
_AROUND = 8  # positions tried around the middle


@dataclass(frozen=True, eq=False)
class Goal:
    """The states within `tolerance` of `position`, which gives their first axes.

    Attributes:
        heading: for a robot that has one; None for any.
        heading_tolerance: radians either side of it.
        either_way: facing the opposite way will do too.
    """

    position: Numbers
    tolerance: float = 0.0
    heading: float | None = None
    heading_tolerance: float = 0.0
    either_way: bool = False

    def __post_init__(self) -> None:
        position = checks.untraced("position", checks.finite("position", self.position))
        if position.ndim != 1 or not len(position):
            raise ValueError(f"a goal's position must be some numbers, got {self.position!r:.60}")
        slack = checks.host_number("heading_tolerance", self.heading_tolerance, or_zero=True)
        vars(self).update(
            position=position,
            tolerance=checks.host_number("tolerance", self.tolerance, or_zero=True),
            heading=None if self.heading is None else float(checks.number("heading", self.heading)),
            heading_tolerance=slack,
        )


Goals: TypeAlias = Numbers | Goal | Sequence[Numbers | Goal]


class Region:
    """One goal, in the states of one system."""

    def __init__(self, check: MotionCheck, goal: Goal) -> None:
        self.system, self.goal, self._has_heading = check.system, goal, check.has_heading
        self.position, self.heading = np.asarray(goal.position), goal.heading
        least = max(len(check.positions), 1)
        if not least <= len(self.position) <= self.system.dim:
            raise ValueError(
                f"a goal's position must have {least} to {self.system.dim} numbers, "
                f"got {len(self.position)}"
            )
        self.position = np.asarray(check.robot._leeway(self.system).as_goal(self.position))
        # These axes must lie within the tolerance. Any others but the heading are free.
        self._held = np.arange(len(self.position))
        if self._has_heading and len(self.position) > 2:
            if self.heading is not None:
                raise ValueError("the goal has a heading in its position, and another beside it")
            self.heading, self._held = float(self.position[2]), np.delete(self._held, 2)
        has_slack = goal.tolerance or (
            self._has_heading and (goal.heading_tolerance or goal.either_way)
        )
        fixed = len(self._held) + (self._has_heading and self.heading is not None)
        self.is_one_state = fixed == self.system.dim and not has_slack

    def nearest(self, states: HostStates) -> HostStates:
        """For each state, one of the goal's that is close to it."""
        states, middle = states.copy(), self.position[self._held]
        lower, upper = (corner[self._held] for corner in host_box(self.system))
        offsets = states[:, self._held] - middle
        wraps = np.array(self.system.wraps)[self._held]
        offsets -= wraps * (upper - lower) * np.round(offsets / (upper - lower))
        allowed, apart = self.goal.tolerance * _INSIDE, np.linalg.norm(offsets, axis=1)[:, None]
        states[:, self._held] = middle + offsets * (allowed / np.maximum(apart, allowed or 1))
        if self._has_heading and self.heading is not None:
            period = math.pi if self.goal.either_way else 2 * math.pi
            turns = np.round((states[:, 2] - self.heading) / period)
            slack = self.goal.heading_tolerance * _INSIDE
            off = np.clip(states[:, 2] - self.heading - period * turns, -slack, slack)
            states[:, 2] = self.heading + off + math.pi * (turns % 2) * self.goal.either_way
        return wrapped(self.system, states)

    def apart(self, state: HostState) -> float:
        return float(np.linalg.norm(self.nearest(state[None]) - state))

    def some_states(self, start: HostState) -> HostStates:
        """The middle first, then others all around."""
        middle = start.copy()
        middle[: len(self.position)] = self.position
        if self._has_heading and self.heading is not None:
            middle[2] = self.heading
        if self.is_one_state:
            return wrapped(self.system, middle[None])
        around = self.spread(_AROUND * bool(self.goal.tolerance or not self._has_heading))
        states = np.vstack([middle, start, around])
        if self._has_heading:
            states = np.repeat(states, _HEADINGS, axis=0)
            turns = np.arange(len(states)) % _HEADINGS * 2 * math.pi / _HEADINGS
            states[:, 2] = middle[2] + turns
        states = self.nearest(states)
        return states[np.sort(np.unique(states, axis=0, return_index=True)[1])]

    def spread(self, count: int) -> HostStates:
        states = spread_states(self.system, 0, count)
        offsets = 2 * spread_points(0, count, self.system.dim)[:, self._held] - 1
        states[:, self._held] = self.position[self._held] + offsets * self.goal.tolerance
        return self.nearest(states)


def regions_of(check: MotionCheck, goal: Goals) -> list[Region]:
    """From a state, a `Goal`, or a list of either."""
    items: list[Tree] = [goal]
    if isinstance(goal, list | tuple) or np.ndim(items[0]) == 2:
        if not len(given := items[0]):
            raise ValueError("the goal is empty: give a state, a Goal, or a list of one or more")
        if isinstance(given[0], Goal) or np.ndim(given[0]) > 0:
            items = list(given)
    dim = check.system.dim
    goals = (g if isinstance(g, Goal) else Goal(checks.host_state("goal", g, dim)) for g in items)
    return [Region(check, one) for one in goals]
