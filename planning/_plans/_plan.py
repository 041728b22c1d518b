"""The answer to a query."""

from __future__ import annotations

import functools
import itertools
import math
from dataclasses import dataclass, field, fields
from typing import TypeVar

import jax
import numpy as np

from dispertio_jax._core import (
    Budget,
    HostState,
    HostStates,
    Json,
    Tree,
    Values,
    checks,
    padded,
    room_for,
    take_rows,
)
from dispertio_jax.planning._collision import MotionCheck, Motions, why_invalid
from dispertio_jax.planning._costs import all_cusps, all_spins
from dispertio_jax.planning._timing import (
    AxisLimits,
    BodyLimits,
    Course,
    Timed,
    VehicleLimits,
    require_kept,
    timed_ramps,
)
from dispertio_jax.planning._timing._axes import timed_axes, timed_tool_path
from dispertio_jax.planning._timing._vehicles import require_fit, timed_vehicle
from dispertio_jax.systems import DoubleIntegrator, RampMotion
from dispertio_jax.systems._interface import host_box, is_a_free_body, unwrapped

from ._goal import Region
from ._guarantee import Guarantee, clearance_at_most
from ._lower_bound import lower_bound
from ._question import Question
from ._report import Report
from ._route import Route, Status, whole_turns
from ._trajectory import Trajectory, sampled

MOST_STATES = 10**7
_LEAST_WAYPOINTS = 64  # of a route, so that most plans share compiled code
_CLEARANCE_TOLERANCE = 1 / 4  # of the margin, or of the gap if that is less

_Kind = TypeVar("_Kind", bound="Plan")


@dataclass(frozen=True, eq=False)
class Plan:
    """A planner's answer: a path, or why there is none. Its properties are worked out when asked.

    Attributes:
        status: how the query ended.
        solved: whether there is a path.
        cost: the path's length in the system's distance; infinite unless solved.
        waypoints: from start to goal, joined by optimal motions; none unless solved.
        guarantee: what a roadmap built with `certify` proves, or None.
        added_samples: what the search spent of its budget to join start and goal.
        report: a row for each stage of the search.
        budget: give this as `budget` to get the same plan again, with no time limit. If the limit
            ended the search, it is a tuple: the samples, and the counts of work at each stop.
        reversed_length: how much of the path is driven in reverse.
        escaped: whether the start was in contact, which the path leaves first; see `escape`.
    """

    status: Status
    cost: float
    waypoints: HostStates
    guarantee: Guarantee | None
    added_samples: int
    _question: Question
    _wrapped: HostStates  # the waypoints as they were checked
    report: Report = field(default=Report(), kw_only=True)
    _why: str = field(default="", kw_only=True)  # in place of the usual message
    _escapes: int = field(default=0, kw_only=True)  # the first motions, which leave a contact
    _vias: tuple[int, ...] = field(default=(), kw_only=True)  # the waypoints that pass `through`
    _max_deviation: float | None = field(default=None, kw_only=True)  # of its timed motion
    _checked: Motions | None = field(
        default=None, kw_only=True
    )  # the motions, as they were checked

    @property
    def _parts(self) -> tuple[MotionCheck, HostState, list[Region]]:
        return self._question.check, self._question.start, self._question.regions

    @property
    def solved(self) -> bool:
        return self.status is Status.SOLVED

    @property
    def escaped(self) -> bool:
        return self._escapes > 0

    @property
    def budget(self) -> Budget | None:
        samples, stops = self._question.budget, self._question.clock.stops
        return (samples, *stops) if samples is not None and stops else samples

    @property
    def message(self) -> str:
        """The outcome in words, with what it proves if the roadmap was certified."""
        if self.guarantee is None:
            return self._outcome
        return f"{self._outcome}; {self.guarantee._statement(self.solved)}{self._caveat}"

    @functools.cached_property
    def _caveat(self) -> str:
        """The theorem speaks of paths with much clearance, and the ends may rule those out."""
        assert self.guarantee is not None
        check, start, regions = self._parts
        needed = self.guarantee.compared_clearance if self.solved else self.guarantee.clearance
        for name, end in (("start", start), ("goal", regions[0].some_states(start)[0])):
            if (most := clearance_at_most(check, end, needed)) < needed:
                return (
                    f"; but that clearance is too large to mean anything here, since the {name} "
                    f"has no more than {most:.3g}"
                )
        return ""

    @functools.cached_property
    def _outcome(self) -> str:
        if self._why:
            return self._why
        (check, start, regions), budget = self._parts, self._question.budget
        clock = self._question.clock
        limit = "the time limit" + f" of {clock.seconds:g} s" * (clock.seconds < math.inf)
        again = f"budget={self.budget} (--budget {':'.join(map(str, [budget, *clock.stops]))})"
        unfinished = f" before {limit}; {again} repeats that" * bool(clock.stops)
        unfinished += self._escape_note
        match self.status:
            case Status.SOLVED if self._is_timed:
                return f"found a motion of {self.cost:.6g} s{unfinished}"
            case Status.SOLVED:
                return f"found a path of length {self.cost:.6g}{unfinished}"
            case Status.START_INVALID:
                why = why_invalid(check, start)
                is_in_contact = why.startswith(("collides", "leaves only", "puts"))
                return (
                    f"the start {why}"
                    + "; to leave a contact, see escape= (--escape)" * is_in_contact
                )
            case Status.GOAL_INVALID:
                whose = (
                    self._question.goal_name if len(regions) == 1 else "no goal is valid; the first"
                )
                return f"{whose} {regions[0].why_invalid(check, start)}"
            case Status.DISCONNECTED:
                return "the map's free space does not join start and goal for this robot"
        if budget is None:
            return "no route in this roadmap joins start and goal"
        if clock.is_up:
            return f"no route was found within {limit}; raise time_limit (--time-limit)"
        return (
            f"no route was found before the budget of {budget:,} samples ran out; raise budget "
            "(--budget), or for a very tight place lower margin (--margin)"
        )

    @property
    def _escape_note(self) -> str:
        return "; it first escapes from a contact at the start" * self.escaped

    @functools.cached_property
    def _motions(self) -> Motions:
        return self._checked or self._question.check.steer(self._wrapped[:-1], self._wrapped[1:])

    @property
    def cusps(self) -> int:
        """How often the robot changes between forwards and reverse."""
        return all_cusps(self._motions)

    @property
    def spins(self) -> int:
        """How often the robot stands and turns on the spot, at its two ends too."""
        return all_spins(self._question.check.system, self._motions)

    @property
    def reversed_length(self) -> float:
        return float(self._motions.reversed_length.sum(dtype=float))

    @functools.cached_property
    def objective(self) -> float:
        """What the path costs under the `Costs` that it was asked for with."""
        check, costs = self._question.check, self._question.costs
        return costs._of_a_path(check, self._motions) if self.solved else math.inf

    @functools.cached_property
    def clearance(self) -> float:
        """The least gap along the path, low by a quarter of the margin at most; NaN if unsolved."""
        if not self.solved:
            return math.nan
        check = self._question.check
        tolerance, exact_to = _CLEARANCE_TOLERANCE * check.margin, check.margin
        most = float(np.ptp(np.asarray(check.world.box), axis=0).max())
        while True:
            gap = float(check.least_gaps(self._motions, 0, 1, most, tolerance).min())
            if gap > exact_to:
                exact_to = 2 * gap + 4 * check.margin
                check = check.exact_to(exact_to)
            elif tolerance > max(_CLEARANCE_TOLERANCE * gap, check.floor / 16):
                tolerance /= 4
            else:
                return max(gap - tolerance, 0.0)

    @functools.cached_property
    def route(self) -> Route:
        """The path as a pytree, for your own jitted code."""
        check, size = self._question.check, room_for(len(self.waypoints), _LEAST_WAYPOINTS)
        is_unwrapped, start = check.space.unwraps, self._question.start
        motions = self._motions if self.solved else check.steer(start[None], start[None])
        motions = jax.tree.map(lambda rows: padded(rows, size - 1), motions)
        waypoints = padded(self.waypoints if self.solved else start[None], size)
        lengths = np.where(np.arange(1, size) < len(self.waypoints), motions.length, 0)
        status, count = np.array([Route.STATUSES.index(self.status), len(self.waypoints)], np.int32)
        cost, waypoints = np.asarray(self.cost, check.dtype), waypoints.astype(check.dtype)
        flags = is_unwrapped, check.needs_float64(waypoints)
        driven = (motions.steered, lengths, motions.flipped)
        return Route(status, cost, waypoints, count, check.system, *driven, *flags)

    @functools.cached_property
    def lower_bound(self) -> float:
        """A length that no collision-free path between the same two ends can undercut."""
        check, start, regions = self._parts
        if self.solved:  # No bound on the ways round obstacles holds for a start within one.
            return lower_bound(check, start, self._wrapped[-1], self.cost * (not self.escaped))
        if self.status is Status.DISCONNECTED:
            return math.inf
        if not self._question.has_known_goal:
            return 0.0
        return lower_bound(check, start, regions[0].some_states(start)[0], 0.0)

    @property
    def _proved_gap(self) -> str:
        excess = self.cost / self.lower_bound - 1 if self.lower_bound > 0 else 0.0
        return f"at most {math.ceil(1000 * excess) / 10:g}% longer than the shortest possible"

    def timed(
        self,
        limits: AxisLimits | BodyLimits | VehicleLimits | None = None,
        duration: float | None = None,
    ) -> Timed:
        """Return a smooth motion along the path, from rest to rest, that is itself proved clear.

        It keeps the limits at all times, and the plan's constraints, via points and goal. Cars and
        differential drives take `VehicleLimits`, free bodies `BodyLimits`, and all others
        `AxisLimits`. A `DoubleIntegrator` needs none, since its path is the motion.

        Args:
            limits: how fast the robot may move.
            duration: seconds to stretch the motion to. If it needs more, the error says how many.
        """
        if not self.solved:
            raise ValueError(f"the plan has no path: {self._outcome}")
        check, count = self._question.check, len(self.waypoints) - 1
        if isinstance(check.system, DoubleIntegrator) and self._is_timed:
            require_kept(limits, check.system)
            return timed_ramps(self._course(0, count))._lasting(duration)
        limits = require_fit(limits, check.system, check.axis_names)
        # The way out of a contact cannot be proved clear, so it is followed exactly.
        courses = itertools.starmap(
            self._course, itertools.pairwise([*range(self._escapes + 1), count])
        )
        whole = functools.reduce(Timed.then, (_timed(one, limits) for one in courses))
        return whole._with(_final_heading=self._last_facing)._lasting(duration)

    def _course(self, first: int = 0, last: int | None = None) -> Course:
        """Return the path from one waypoint to another, as it is to be timed."""
        check, waypoints = self._question.check, self.waypoints
        last = len(waypoints) - 1 if last is None else last
        if not check.space.unwraps:
            waypoints = _unwrapped(check, self._wrapped, self.waypoints[0], self._motions)
        motions = take_rows(self._motions, np.arange(first, last))
        vias = [via - first for via in self._vias if first <= via <= last]
        costs = self._question.costs
        kept = costs._room, self._max_deviation, costs._corridor
        return Course(check, waypoints[first : last + 1], motions, vias, *kept)

    @property
    def _is_timed(self) -> bool:
        """Whether its cost is in seconds."""
        return isinstance(self._motions.steered, RampMotion)

    def states(self, step: float) -> Trajectory:
        """Return states at most `step` apart along the path, with every waypoint and cusp."""
        return self._sampled(step)[0]

    def _sampled(self, step: float) -> tuple[Trajectory, Values, Values]:
        """Return the states, the length up to each, and the curvature on leaving it."""
        return sampled(
            self._question.check, self._motions, self.waypoints, self._checked_step(step)
        )

    def _checked_step(self, step: float) -> float:
        step = checks.host_number("step", step)
        if not self.solved:
            raise ValueError(f"the plan has no path: {self._outcome}")
        if self.cost / step > MOST_STATES:
            raise ValueError(f"step {step:g} would give more than {MOST_STATES:,} states")
        return step

    @property
    def _final_heading(self) -> float | None:
        """What the goal asks of a robot that has no heading of its own."""
        if not self.solved or self._question.check.has_heading:
            return None
        return min(self._question.regions, key=lambda goal: goal.apart(self.waypoints[-1])).heading

    @property
    def _last_facing(self) -> float | None:
        """For a robot with only x and y: the heading of its goal, or else that it comes by."""
        check = self._question.check
        if not check.positions or check.axis_names != ("x", "y"):
            return None
        steps = np.diff(_unwrapped(check, self._wrapped, self._wrapped[0], self._motions), axis=0)
        dx, dy = np.vstack([(1, 0), steps[steps.any(axis=1)]])[-1]
        return math.atan2(dy, dx) if self._final_heading is None else self._final_heading

    def _as(self, kind: type[_Kind], **more: Tree) -> _Kind:
        """Return this plan as one of a subclass, with more fields or other values."""
        own = {one.name: getattr(self, one.name) for one in fields(self)}
        return kind(**own | more)

    def _summary(self) -> Json:
        figures = ("cost", "objective", "cusps", "reversed_length", "clearance", "lower_bound")
        found = {name: getattr(self, name) if self.solved else None for name in figures}
        return {
            "status": str(self.status),
            **found,
            "axes": list(self._question.check.axis_names),
            "waypoints": self.waypoints.tolist(),
            "message": self.message,
        } | ({"budget": self.budget} if self._question.clock.stops else {})

    def __repr__(self) -> str:
        details = f", cost {self.cost:.6g}, {len(self.waypoints)} waypoints" if self.solved else ""
        return f"Plan({self.status}{details})"


def _timed(course: Course, limits: AxisLimits | BodyLimits | VehicleLimits) -> Timed:
    if isinstance(limits, VehicleLimits):
        return timed_vehicle(course, limits)
    if course.tool and isinstance(limits, AxisLimits):
        return timed_tool_path(course, limits)
    return timed_axes(course, limits)


def failure(
    question: Question, status: Status, claim: Guarantee | None = None, added: int = 0
) -> Plan:
    nowhere = np.zeros((0, question.check.system.dim))
    return Plan(status, math.inf, nowhere, claim, added, question, nowhere)


def success(
    question: Question,
    states: HostStates,
    claim: Guarantee | None = None,
    added: int = 0,
    motions: Motions | None = None,
) -> Plan:
    """From wrapped waypoints that clear motions join."""
    check, waypoints = question.check, states
    motions = motions or check.steer(states[:-1], states[1:])
    if (check.space.unwraps or is_a_free_body(check.system)) and question.given_start is not None:
        waypoints = _unwrapped(check, states, question.given_start, motions)
    cost = float(motions.length.sum(dtype=float))
    return Plan(Status.SOLVED, cost, waypoints, claim, added, question, states, _checked=motions)


def _unwrapped(
    check: MotionCheck, states: HostStates, start: HostState, motions: Motions
) -> HostStates:
    """From this start on, with no jump."""
    if is_a_free_body(check.system):
        return unwrapped(check.system, np.vstack([start, states]))[1:]
    if not any(check.system.wraps):
        return np.concatenate([start[None], states[1:]])
    turns = whole_turns(check.system, start, states.astype(check.dtype), motions.flipped)
    lower, upper = host_box(check.system)
    return np.vstack([start, (states + np.round(turns / (upper - lower)) * (upper - lower))[1:]])
