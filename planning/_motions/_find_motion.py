"""From a moving start to a goal, as one timed motion."""

from __future__ import annotations

import dataclasses
import functools

from dispertio_jax._core import Budget, Clock, Numbers, checks
from dispertio_jax.planning._collision import Keep, precise_check, why_invalid
from dispertio_jax.planning._costs import Costs, restricted
from dispertio_jax.planning._planners import answer, recipe_for, with_lead_in
from dispertio_jax.planning._plans import Goals, Plan, Question, Status, failure
from dispertio_jax.planning._robots import Robot
from dispertio_jax.planning._timing import AxisLimits, VehicleLimits
from dispertio_jax.planning._timing._vehicles import MovingVehicle
from dispertio_jax.planning._worlds import World
from dispertio_jax.systems import System

from ._brake import clear_stop, mover_of, unable_to_stop
from ._timed_plan import TimedPlan

_LEEWAY = 1.1  # A measured start may be so many times a limit.
_TIMING_SECONDS = 0.03


@checks.concrete("call it outside them, and pass in its timed motion")
def find_motion(
    system: System,
    world: World,
    start: Numbers,
    goal: Goals,
    robot: Robot | None = None,
    costs: Costs | None = None,
    *,
    limits: AxisLimits | VehicleLimits,
    rates: Numbers | None = None,
    accelerations: Numbers | None = None,
    steering: float | None = None,
    keep: Keep = (),
    time_limit: float | None = None,
    margin: float | None = None,
    budget: Budget = 20_000,
    escape: float = 0.0,
) -> Plan:
    """Plan a timed motion from a start that may be moving. The plan's `timed()` needs no limits.

    It finds a clear stop, and a path from where that ends. Then it joins that path without
    stopping, wherever such a motion is proved clear.

    Args:
        goal: as for `find_path`.
        time_limit: for the search; timing the path comes on top of it.
        escape: as for `find_path`, for a start at rest.
    """
    clock, most_samples = Clock.for_search(budget, time_limit)
    clock.set_aside(_TIMING_SECONDS)
    with precise_check(system, restricted(world, costs), robot, margin, keep) as check:
        here = Question.of(check, start, start, clock)
        mover = mover_of(here, limits, rates, accelerations, steering)
        search = functools.partial(answer, recipe=recipe_for(check), shortens=True)

        def question_from(state: Numbers) -> Question:
            return Question.of(check, state, goal, clock).with_search(costs, most_samples)

        if mover.is_at_rest:
            depth = checks.host_number("escape", escape, or_zero=True)
            plan = with_lead_in(question_from(start), depth, search)
            return TimedPlan.of_a_path(plan, limits) if plan.solved else plan
        if why := mover.too_fast(_LEEWAY):
            return dataclasses.replace(
                failure(here, Status.START_INVALID), _why=f"the start is too fast: {why}"
            )
        if here.fault is Status.START_INVALID:
            return failure(here, Status.START_INVALID)
        if (stop := clear_stop(here, mover)) is None:
            return unable_to_stop(here, mover)

        rest = search(question_from(stop.end[: system.dim]))
        if rest.status is Status.START_INVALID:
            there = why_invalid(check, rest._question.start)
            why = f"the robot can stop, but cannot go on: there it {there}"
            return dataclasses.replace(rest, status=Status.NO_ROUTE, _why=why)
        if not rest.solved:
            return rest
        if isinstance(mover, MovingVehicle):
            motion = mover.driven_on(stop, rest._course())
        else:
            motion = mover.joined(stop, rest._course(), rest.timed(limits))
        whole = dataclasses.replace(rest._question, start=here.start, given_start=here.given_start)
        return TimedPlan.of(whole, motion._with(_final_heading=rest._last_facing), limits, rest)
