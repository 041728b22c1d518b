"""Where a path may end."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from dispertio_jax._core import (
    AnyRows,
    AnyVector,
    Frozen,
    HostState,
    HostStates,
    Numbers,
    States,
    Tree,
    array_module,
    checks,
    map_rows,
    short_kernel,
    static,
)
from dispertio_jax._geometry import spread_points
from dispertio_jax.planning._collision import MotionCheck, why_invalid
from dispertio_jax.planning._manipulation import PoseGoal
from dispertio_jax.planning._robots import Robot
from dispertio_jax.systems._interface import System, is_a_manifold, wrapped

_INSIDE = 1 - 1e-4  # of a tolerance, so that rounding cannot leave the goal
_PAST_THE_RIM = 1.2
_HEADINGS = 16  # tried where any will do
_AT_ONCE = 64
_AROUND = 8  # positions tried around the middle


@jax.tree_util.register_static
@dataclass(frozen=True, eq=False)
class Goal:
    """The states within `tolerance` of `position`, which gives their first axes.

    For a rigid body give x y z alone, and it may end turned any way; or else a whole state, and the
    tolerance is then in the system's distance.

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


Goals: TypeAlias = Numbers | Goal | PoseGoal | Sequence[Numbers | Goal | PoseGoal]


class GoalSets(Frozen):
    """Goals as a table, a row each. Any of it may be traced."""

    middles: AnyRows
    is_held: AnyRows  # ones for the axes that must lie within the tolerance
    tolerances: AnyVector
    heading_slacks: AnyVector  # for a robot with a heading; or infinity
    heading_periods: AnyVector
    has_heading: bool = static()

    @staticmethod
    def at_states(states: AnyRows, has_heading: bool) -> GoalSets:
        ones = np.ones(len(states))
        is_held = np.ones(states.shape) * ((np.arange(states.shape[1]) != 2) | (not has_heading))
        return GoalSets(states, is_held, 0 * ones, 0 * ones, 2 * math.pi * ones, has_heading)

    def nearest(self, system: System, states: AnyRows) -> AnyRows:
        """For each state, one of its row's goal that is close to it; or of the only row's."""
        if not is_a_manifold(system):
            return self._nearest_by_axes(system, states)
        xp = array_module((self, system, states))
        middles, tolerances, is_whole = (
            xp.broadcast_to(xp.asarray(x, states.dtype), states.shape)
            for x in (self.middles, self.tolerances[:, None], self.is_held[:, -1:])
        )
        rows = xp.where(is_whole > 0, middles, states), states, tolerances[:, 0] * _INSIDE
        near = (
            _drawn_near(system, rows)
            if xp is jnp
            else map_rows(_drawn_near, system, rows, _AT_ONCE)
        )
        near = xp.where(tolerances > 0, near, middles)
        return xp.where(is_whole > 0, near, self._nearest_by_axes(system, states))

    def _nearest_by_axes(self, system: System, states: AnyRows) -> AnyRows:
        xp = array_module((self, system, states))
        lower, upper = (xp.asarray(corner, states.dtype)[None] for corner in system.box)
        wraps, middles = (system._periods > 0)[None], xp.asarray(self.middles, states.dtype)
        states = xp.where(wraps, states, xp.clip(states, lower, upper))
        offsets = (states - middles) * self.is_held
        offsets -= xp.where(wraps, (upper - lower) * xp.round(offsets / (upper - lower)), 0)
        allowed = self.tolerances[:, None] * _INSIDE
        apart = xp.maximum(xp.sqrt((offsets * offsets).sum(axis=1, keepdims=True)), allowed)
        states = xp.where(
            self.is_held > 0, middles + offsets * allowed / xp.where(apart > 0, apart, 1), states
        )
        if not self.has_heading:
            return states
        turns = xp.round((states[:, 2] - middles[:, 2]) / self.heading_periods)
        slack = self.heading_slacks * _INSIDE
        off = xp.clip(states[:, 2] - middles[:, 2] - self.heading_periods * turns, -slack, slack)
        headings = middles[:, 2] + off + self.heading_periods * turns % (2 * math.pi)
        return xp.where(np.arange(states.shape[1])[None] == 2, headings[:, None], states)

    def spread(self, system: System, unit: AnyRows) -> AnyRows:
        """From points of the unit cube to states all over the goals, many of them on a rim."""
        xp = array_module((self, system, unit))
        lower, upper = (xp.asarray(corner, unit.dtype)[None] for corner in system.box)
        around = self.middles + (2 * unit - 1) * self.tolerances[:, None] * _PAST_THE_RIM
        states = xp.where(self.is_held > 0, around, lower + unit * (upper - lower))
        if self.has_heading:
            slack = xp.minimum(self.heading_slacks * _PAST_THE_RIM, self.heading_periods / 2)
            turns, share = xp.divmod(unit[:, 2] * 2 * math.pi / self.heading_periods, 1.0)
            headings = self.middles[:, 2] + (2 * share - 1) * slack + turns * self.heading_periods
            states = xp.where(np.arange(states.shape[1])[None] == 2, headings[:, None], states)
        return self.nearest(system, states)


@short_kernel
def _drawn_near(system: System, rows: tuple[States, States, Array]) -> States:
    """Move each state towards a middle, until it lies within a distance of that."""

    def one(middle: Array, point: Array, allowed: Array) -> Array:
        state = system.normalize(point)
        apart = system.distance(middle, state)
        share = jnp.where(apart > allowed, allowed / apart, 1)
        return system.interpolate(middle, state, share)

    return jax.vmap(one)(*rows)


class Region:
    """One goal, in the states of one system."""

    is_whole = True  # or it is only one of the states that would do
    is_empty = False

    def __init__(self, system: System, robot: Robot, dim: int, goal: Goal) -> None:
        self.system, self.goal, self.heading = system, goal, goal.heading
        has_heading, position = faces_somewhere(system, robot, dim), np.asarray(goal.position)
        least = max(len(robot.axes(system, dim)[0]), 1)
        if not least <= len(position) <= system.dim:
            raise ValueError(
                f"a goal's position must have {least} to {system.dim} numbers, got {len(position)}"
            )
        if is_a_manifold(system):
            position = _checked_on_a_manifold(system, len(robot.axes(system, dim)[0]), goal)
        # These axes must lie within the tolerance. Any others but the heading are free.
        middle, is_held = np.zeros(system.dim), np.arange(system.dim) < len(position)
        middle[is_held] = position
        if has_heading and len(position) > 2:
            if self.heading is not None:
                raise ValueError("the goal has a heading in its position, and another beside it")
            self.heading, is_held[2] = float(position[2]), False
        is_faced = has_heading and self.heading is not None
        if is_faced:
            middle[2] = self.heading
        has_slack = goal.tolerance or (has_heading and (goal.heading_tolerance or goal.either_way))
        self.is_one_state = is_held.sum() + is_faced == system.dim and not has_slack
        lower, upper = system.box
        is_inside = ((lower <= middle) & (middle <= upper)).all()
        self._middle = middle if is_inside else robot._leeway(system).as_goal(middle)
        self._is_held, self._has_heading, self._is_faced = is_held, has_heading, is_faced

    @functools.cached_property
    def table(self) -> GoalSets:
        return GoalSets(
            self._middle[None],
            self._is_held[None] * 1.0,
            np.array([self.goal.tolerance]),
            np.array([self.goal.heading_tolerance if self._is_faced else math.inf]),
            np.array([math.pi if self.goal.either_way else 2 * math.pi]),
            self._has_heading,
        )

    def nearest(self, states: HostStates) -> HostStates:
        return wrapped(self.system, np.asarray(self.table.nearest(self.system, states)))

    def spread(self, count: int) -> HostStates:
        unit = spread_points(0, count, self.system.dim)
        return wrapped(self.system, np.asarray(self.table.spread(self.system, unit)))

    def apart(self, state: HostState) -> float:
        return float(np.linalg.norm(self.nearest(state[None]) - state))

    def distance_in_the_plane(self, state: HostState) -> float:
        return max(math.dist(state[:2], self._middle[:2]) - self.goal.tolerance, 0.0)

    def why_invalid(self, check: MotionCheck, start: HostState) -> str:
        return why_invalid(check, self.some_states(start)[0])

    def some_states(self, start: HostState) -> HostStates:
        """The middle first, then others all around."""
        if self.is_one_state:
            return wrapped(self.system, np.asarray(self._middle)[None])
        table = self.table
        middle = np.where(table.is_held[0], table.middles[0], start)
        around = self.spread(_AROUND * bool(self.goal.tolerance or not table.has_heading))
        states = np.vstack([middle, start, around])
        if table.has_heading:
            states = np.repeat(states, _HEADINGS, axis=0)
            turns = np.arange(len(states)) % _HEADINGS * 2 * math.pi / _HEADINGS
            states[:, 2] = (start[2] if self.heading is None else self.heading) + turns
        states = self.nearest(states)
        return states[np.sort(np.unique(states, axis=0, return_index=True)[1])]


def _checked_on_a_manifold(system: System, positions: int, goal: Goal) -> HostState:
    position = np.asarray(goal.position)
    if goal.heading is not None or goal.heading_tolerance or goal.either_way:
        raise ValueError(
            f"a {type(system).__name__} has no heading; give a whole state as the goal"
        )
    if len(position) not in (positions, system.dim):
        counts = " or ".join(map(str, sorted({positions, system.dim} - {0})))
        raise ValueError(f"a goal's position must have {counts} numbers, got {len(position)}")
    return wrapped(system, position) if len(position) == system.dim else position


def faces_somewhere(system: System, robot: Robot, dim: int) -> bool:
    return bool(robot.axes(system, dim)[0]) and robot.axis_names(system)[2:3] == ("heading",)


def goals_in(goal: Goals) -> list[Tree]:
    """From a state, a `Goal`, or a list of either."""
    items: list[Tree] = [goal]
    if isinstance(goal, list | tuple) or np.ndim(items[0]) == 2:
        if not len(given := items[0]):
            raise ValueError("the goal is empty: give a state, a Goal, or a list of one or more")
        if isinstance(given[0], Goal | PoseGoal) or np.ndim(given[0]) > 0:
            items = list(given)
    return items
