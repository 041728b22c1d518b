"""Calls of no consequence, which have the programs of real queries compiled."""

import functools
import importlib
import threading

import numpy as np

from dispertio_jax._core import HostStates, Job
from dispertio_jax.planning._collision import (
    MotionCheck,
    check_of_the_core,
    nearest_contacts,
    planar_core,
)
from dispertio_jax.planning._costs import Costs
from dispertio_jax.planning._manipulation import Fault, PoseGoal, require_arm
from dispertio_jax.planning._plans import (
    Goal,
    Plan,
    Question,
    lower_bound,
    regions_of,
    success,
    why_unreached,
)
from dispertio_jax.planning._robots._arms import Arm
from dispertio_jax.planning._timing import TERMS, Course
from dispertio_jax.planning._timing._vehicles import is_a_vehicle, rehearse_vehicle
from dispertio_jax.planning._worlds import clearances
from dispertio_jax.systems._interface import is_a_manifold, spread_states, wrapped

from ._planner import SAMPLE_CAPACITY, Planner
from ._race import Race, Recipe
from ._search import BY_DETOURS, Method

_SCIPY = ("linalg", "ndimage", "sparse.csgraph", "spatial")
_A_WARM_CALL = 0.05  # seconds


class Rehearsal:
    """Its motions go from the question's start to that same state, which need not be valid."""

    def __init__(self, question: Question, recipe: Recipe) -> None:
        own = Question.of(question.check, question.start, question.start)
        self.question = own.with_search(question.costs, 0)
        self.check, self.recipe = question.check, recipe
        self._ends: HostStates = np.tile(question.start, (2, 1))

    @staticmethod
    def of(check: MotionCheck, costs: Costs | None, recipe: Recipe) -> "Rehearsal":
        state = spread_states(check.system, 0, 1)[0]
        return Rehearsal(Question.of(check, state, state).with_search(costs, 0), recipe)

    def usual(self, shortens: bool) -> list[Job]:
        """Return the jobs for the programs that nearly every query needs, but not at once."""
        if not (shortens or self.recipe.method.has_objective):
            return [self._check_states]
        is_ready = threading.Event()

        def shorten() -> None:
            try:
                self._shorten(self.recipe.method)
            finally:
                is_ready.set()

        def meanwhile() -> None:
            self._check_states()
            # While the shortening compiles, these use a core that would be idle.
            for job in [self._guide] * (planar_core(self.check) is not None) + [self._time]:
                if not is_ready.wait(_A_WARM_CALL):
                    job()

        return [shorten, meanwhile]

    def everything(self, is_timed: bool) -> list[Job]:
        """Return the jobs for all programs, the slowest first."""
        methods = dict.fromkeys([BY_DETOURS, self.recipe.method])
        jobs: list[Job] = [functools.partial(self._shorten, method) for method in methods]
        is_planar = planar_core(self.check) is not None
        jobs += [self._follow_a_long_chain] * is_planar + [self._grow]
        jobs += [self._reach_a_pose, self._handle] * self.check.space.unwraps
        jobs += [self._check_states, self._check_motions, self._blame, self._describe]
        jobs += [self._escape] + [self._stay_on_the_manifold] * is_a_manifold(self.check.system)
        jobs += [self._guide] * is_planar + [self._time] * is_timed
        return [*jobs, _import_scipy]

    def _planner(self, method: Method) -> Planner:
        return Race(self.question, self.recipe, False).planner(method)

    @functools.cached_property
    def _plan(self) -> Plan:
        return success(self.question, self._ends)

    def _grow(self) -> None:
        self._planner(self.recipe.method).grow(
            self._ends, 0, 0, False, are_wanted=np.zeros(2, bool)
        )

    def _shorten(self, method: Method) -> None:
        self._planner(method).follow(self._ends, False)

    def _follow_a_long_chain(self) -> None:
        self._planner(BY_DETOURS).follow(self._ends, False, is_long=True)

    def _check_states(self) -> None:
        self.check.sides_free(self._ends)
        self.check.engulfs(self._ends)

    def _check_motions(self) -> None:
        motions = self._plan._motions
        self.check.clear(motions)
        self.check.least_gaps(motions, 0, 1, self.check.margin, self.check.margin)
        if self.question.costs._room:
            self.check.shortfalls(motions, self.question.costs._room)

    def _stay_on_the_manifold(self) -> None:
        check, start = self.check, self.question.start
        wrapped(check.system, np.tile(start, (SAMPLE_CAPACITY, 1)))
        regions_of(check, Goal(start, 1.0), start)[0].nearest(self._ends)

    def _blame(self) -> None:
        nearest_contacts(self.check, self.question.start)

    def _escape(self) -> None:
        motions = self._plan._motions
        self.check.gaps(self.check.states_along(motions, np.zeros(1, int), np.zeros(1)))
        self.check.travels(self._ends[:1], motions)

    def _describe(self) -> None:
        self._plan.states(1.0)
        lower_bound(self.check, self.question.start, self.question.start, self.check.margin)

    def _reach_a_pose(self) -> None:
        check, start = self.check, self.question.start
        goal = PoseGoal(require_arm(check.robot, self).link_names[-1], np.eye(4))
        regions_of(check, goal, start)
        why_unreached(check, goal, start, Fault.MISSES)

    def _handle(self) -> None:
        """This is what a pick and place needs between its queries."""
        arm, start = require_arm(self.check.robot, self), self.question.start
        arm.pose(start, arm.link_names[-1])

    def dodge(self) -> None:
        if not isinstance(self.check.robot, Arm):
            raise ValueError("tool_paths needs an arm as the robot")
        self.check.walls(self._ends, 0 * self._ends)

    def route_the_core(self) -> None:
        """A vehicle's route among moving bodies is one for the disc within it."""
        if (core := planar_core(self.check)) is not None:
            own, ends = check_of_the_core(self.check, core), self._ends[:, :2]
            own.sides_free(ends)
            own.engulfs(ends)
            own.clear(own.steer(ends, ends))

    def _guide(self) -> None:
        clearances(self.check.field(self.check.margin), self._ends[:, :2])

    def _time(self) -> None:
        course = Course(self.check, self._ends, self._plan._motions, (), self.question.costs._room)
        if self.check.system._body_axes == self.check.system.dim:
            course.admits(np.pad(self._ends[:, None], ((0, 0), (0, TERMS - 1), (0, 0))))
        if is_a_vehicle(self.check.system):
            rehearse_vehicle(course)


def _import_scipy() -> None:
    for name in _SCIPY:
        importlib.import_module(f"scipy.{name}")
