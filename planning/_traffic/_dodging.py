"""From a motion that ignores moving bodies to the one that arrives soonest among them.

First that motion is paced: the robot waits and slows on its curve. Then safe-interval planning
proposes other routes, and the usual search proposes paths round the bodies as they stand at one
time. Each is timed and paced in the same way, and only a proof accepts one.
"""

import dataclasses
import functools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from dispertio_jax._core import HostStates, OutOfTime, Values
from dispertio_jax._geometry import turned
from dispertio_jax.planning._collision import MotionCheck, check_of_the_core, planar_core
from dispertio_jax.planning._planners import answer, recipe_for
from dispertio_jax.planning._plans import Plan, Question, regions_of, success
from dispertio_jax.planning._robots import Core
from dispertio_jax.planning._timing import AxisLimits, Course, Limits, Spans, Timed, VehicleLimits
from dispertio_jax.systems._interface import wrapped

from ._corners import Corners, overhang
from ._demands import Demands
from ._frozen import frozen_into
from ._pacing import Pacing
from ._routes import Extent, Routes, TimedRoute
from ._traffic import Traffic


class Attempt(NamedTuple):
    """One search for a route. It cannot know how the real robot will round corners and speed up."""

    roadmap: int
    room: float  # in sizes: the distance at which the robot meets a usual body
    length: float  # the share of a vehicle's length that is kept clear too, all round
    haste: float  # in times to full speed
    speed: float  # as a share of the top speed


_ROADMAPS = Extent(0.25, 0.7, 1200), Extent(0.6, 0.45, 3500), Extent(2.0, 0.3, 9000)
_ATTEMPTS = (
    Attempt(0, 0.2, 0.6, 0.7, 1.0),
    Attempt(0, 0.4, 1.0, 1.5, 0.85),
    Attempt(1, 0.08, 0.2, 0.3, 1.0),
    Attempt(1, 0.3, 0.8, 2.0, 0.7),
    Attempt(1, 0.05, 0.0, 1.0, 0.8),
    Attempt(2, 0.15, 0.5, 1.0, 0.9),
    Attempt(2, 0.02, 0.0, 0.0, 1.0),
    Attempt(2, 0.5, 1.2, 3.0, 0.55),
)
# With a motion in hand, so many are still made: for a vehicle, and where paths are cheap.
_FIRST_ATTEMPTS, _CHEAP_ATTEMPTS = 2, 5
_FROZEN_BUDGET = 2000
_GOOD_ENOUGH, _NEAR_ITS_ROUTE = 1.03, 1.08  # times the first motion's duration; the route's
_ROOMS = 0.03, 0.12, 0.3  # in sizes, for pacing; the next is tried if the proof fails


class Found(NamedTuple):
    motion: Timed
    path: Plan


class Dodging:
    def __init__(
        self,
        traffic: Traffic,
        limits: Limits,
        path: Plan,
        timed: Callable[[Plan], Timed],
        start_time: float,
        samples: HostStates | None,
    ) -> None:
        """The `path` begins where the robot could stand at the start time. It is `timed` from 0."""
        self._traffic, self._limits, self._path, self._timed = traffic, limits, path, timed
        self._question, self._check = path._question, path._question.check
        self._start_time, self._samples = start_time, samples
        self._demands, self.first = Demands(self._check, limits), timed(path)
        self._best: Found | None = None
        self._hoped = 0.0  # the arrival that the best route so far promises
        self._roadmaps: dict[int, Routes] = {}

    def soonest(self) -> Found | None:
        try:
            self._try(self._path, self.first)
            if self._path.escaped:  # No other motion from within a contact can be proved.
                return self._best
            if self._has_many_axes:  # There a roadmap is too coarse to be the first choice.
                self._try_round_frozen_bodies()
            self._try_routes(_ATTEMPTS[:_FIRST_ATTEMPTS])
            if not self._has_many_axes and self._best is None:
                self._try_round_frozen_bodies()
            self._try_routes(_ATTEMPTS[_FIRST_ATTEMPTS:])
        except OutOfTime:
            pass
        return self._best

    @property
    def _to_beat(self) -> float:
        return float(self._best.motion.duration) if self._best else math.inf

    def _try(self, path: Plan, motion: Timed) -> None:
        spans, traffic = motion._spans, self._traffic
        if motion.duration >= self._to_beat:
            return
        if traffic.first_meeting(spans, is_exact=False).time == math.inf:
            self._best = Found(motion, path)
        elif motion.duration and (paced := self._paced(spans)):
            self._best = Found(motion._with_spans(paced), path)

    def _paced(self, spans: Spans) -> Spans | None:
        traffic, check, share = self._traffic, self._check, 1.0
        pacing, course = (
            Pacing(traffic, self._demands, spans),
            Course.standing(check, self._question.start),
        )
        for room in _ROOMS:
            self._question.clock.require_time()
            if (paced := pacing.soonest(room * traffic.size, self._to_beat, share)) is None:
                break
            if not self._demands.are_kept(paced, spans):
                share /= 2
            elif traffic.first_meeting(paced, is_exact=False).time == math.inf:
                is_clear = course.admits(paced.terms[..., : check.system.dim]).all()
                return paced if is_clear and paced.durations.sum() < self._to_beat else None
        return None

    @property
    def _has_many_axes(self) -> bool:
        return self._check.system.dim > 3

    @property
    def _is_good_enough(self) -> bool:
        return self._to_beat <= max(_GOOD_ENOUGH * float(self.first.duration), self._hoped)

    def _try_round_frozen_bodies(self) -> None:
        """Where they end, a path round them needs only a wait. Where they are met, perhaps none."""
        check, question, traffic = self._check, self._question, self._traffic
        met = traffic.first_meeting(self.first._spans).time
        for time in sorted({traffic.last_time, min(met, traffic.last_time)}, reverse=True):
            if self._is_good_enough:
                return
            question.clock.require_time()
            world = frozen_into(check.given[0], traffic, time, 2 * _ROOMS[0] * traffic.size)
            if world is None:
                return
            among = MotionCheck(check.system, world, check.given[1], check.margin, check.keep)
            own = Question.of(among, question.start, self._path._wrapped[-1], question.clock)
            budget = min(question.budget or _FROZEN_BUDGET, _FROZEN_BUDGET)
            found = answer(own.with_search(question.costs, budget), recipe_for(among), True)
            if found.solved:  # It is timed in that world too, or it would cut their corners.
                motion = self._timed(found)._with(_setups=self.first._setups)
                self._try(success(question, found._wrapped), motion)

    def _try_routes(self, attempts: Sequence[Attempt]) -> None:
        if not self._check.system.straight and self._core is None:
            return
        ramp = self._demands.ramp(self.first._spans) if self.first.duration else 0.0
        are_cheap = self._core is None and not self._has_many_axes
        to_improve = _CHEAP_ATTEMPTS if are_cheap else 0 if self._has_many_axes else _FIRST_ATTEMPTS
        for attempt in attempts:
            if self._is_good_enough or (self._best and _ATTEMPTS.index(attempt) >= to_improve):
                return
            self._question.clock.require_time()
            routes, traffic = self._routes(attempt.roadmap)
            room = attempt.room * traffic.size + attempt.length * overhang(self._check, self._core)
            seconds_for = functools.partial(self._seconds_for, attempt.speed)
            times = self._start_time, self._to_beat
            if (route := routes.quickest(seconds_for, room, attempt.haste * ramp, times)) is None:
                if self._best and attempt is _ATTEMPTS[0]:
                    self._hoped = self._to_beat
                continue
            self._hoped = min(self._hoped or math.inf, _NEAR_ITS_ROUTE * route.arrivals[-1] + ramp)
            for path in self._paths_along(route, room, ramp):
                self._question.clock.require_time()
                self._try(path, self._timed(path))
                if self._is_good_enough:
                    return

    @functools.cached_property
    def _core(self) -> Core | None:
        """A vehicle's route is one for the disc within it."""
        return None if isinstance(self._limits, AxisLimits) else planar_core(self._check)

    def _seconds_for(self, share: float, steps: HostStates) -> Values:
        if isinstance(self._limits, AxisLimits):
            return abs(steps / self._limits._by_axis(self._check.axis_names)[0]).max(axis=1) / share
        assert isinstance(self._limits, VehicleLimits)
        run_up = max(self._path.cost, 8 * self._traffic.size)
        reachable = math.sqrt(self._limits.acceleration * run_up)
        return np.hypot(*steps.T) / min(self._limits.speed, reachable) / share

    @functools.cached_property
    def _going_straight(self) -> tuple[MotionCheck, Traffic, HostStates]:
        """The robot that routes are found for, and the first path as it would go."""
        check, core = self._check, self._core
        if core is None:
            return check, self._traffic, self._path._course().waypoints
        own = check_of_the_core(check, core)
        poses = self._path.states(max(self._traffic.size, self._path.cost / 200)).states
        points = poses[:, :2] + turned(np.tile(core.centre, (len(poses), 1)), poses[:, 2])
        return own, self._traffic.for_another(own.robot), points

    def _routes(self, number: int) -> tuple[Routes, Traffic]:
        check, traffic, path = self._going_straight
        if number not in self._roadmaps:
            samples = None if self._samples is None else self._samples[:, : path.shape[1]]
            self._roadmaps[number] = Routes(check, traffic, path, _ROADMAPS[number], samples)
        return self._roadmaps[number], traffic

    def _paths_along(self, route: TimedRoute, room: float, ramp: float) -> Iterator[Plan]:
        """Yield paths that keep ever nearer to the route."""
        question, check = self._question, self._check
        if self._core is None:
            corners = route.corners if len(route.corners) > 1 else route.corners[[0, 0]]
            path = success(question, wrapped(check.system, corners))
            yield path
            if len(corners) > 2:
                yield dataclasses.replace(
                    path,
                    _max_deviation=room / 2 / self._traffic.travels(np.eye(check.system.dim)).max(),
                )
            return
        if not (inner := list(zip(*route, strict=True))[1:-1]):
            return
        turning = Corners(check, self._core, self._traffic, self._least_room)
        vias = turning.vias(inner, ramp, room)
        regions = [regions_of(check, via, question.start) for via in vias]
        goal = regions_of(check, self._path._wrapped[-1], question.start)
        to_the_goal = dataclasses.replace(question, regions=goal)
        if (path := answer(to_the_goal, recipe_for(check), True, vias=regions)).solved:
            yield path
            if self._best is None:
                yield dataclasses.replace(path, _max_deviation=self._least_room)

    @property
    def _least_room(self) -> float:
        """A path needs this much, to be paced after its timing has strayed a little."""
        return 3 * _ROOMS[0] * self._traffic.size
