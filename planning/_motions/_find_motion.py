"""From a moving start to a goal, as one timed motion."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Sequence
from typing import cast

from dispertio_jax._core import Budget, Clock, Numbers, checks
from dispertio_jax.planning._collision import Keep, precise_check, why_invalid
from dispertio_jax.planning._costs import Costs, restricted
from dispertio_jax.planning._planners import answer, recipe_for, with_lead_in
from dispertio_jax.planning._plans import Goals, Plan, Question, Status, failure
from dispertio_jax.planning._roadmaps import fitted_samples
from dispertio_jax.planning._robots import Robot
from dispertio_jax.planning._timing import (
    AxisLimits,
    Limits,
    Spans,
    Timed,
    VehicleLimits,
    checked_bodies,
)
from dispertio_jax.planning._timing._vehicles import MovingVehicle
from dispertio_jax.planning._traffic import Dodging, Moving, traffic_of
from dispertio_jax.planning._worlds import World
from dispertio_jax.systems import System

from ._among_bodies import no_way_past, refusal, start_in_contact, to_a_lasting_goal
from ._brake import Mover, clear_stop, mover_of, unable_to_stop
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
    moving: Sequence[Moving] = (),
    keep: Keep = (),
    time_limit: float | None = None,
    margin: float | None = None,
    budget: Budget = 20_000,
    escape: float = 0.0,
    samples: Numbers | None = None,
) -> Plan:
    """Plan a timed motion from a start that may be moving. The plan's `timed()` needs no limits.

    It finds a clear stop, and a path from where that ends. Then it joins that path without
    stopping, wherever such a motion is proved clear. Among moving bodies it waits, slows down or
    takes another way, whichever arrives soonest of those that it finds.

    Args:
        goal: as for `find_path`.
        time_limit: for the search; timing the path comes on top of it.
        escape: as for `find_path`, for a start at rest.
        moving: the bodies to stay clear of, at the goal afterwards too.
        samples: states for the roadmap on which ways past those are sought, in place of its own.
    """
    clock, most_samples = Clock.for_search(budget, time_limit)
    clock.set_aside(_TIMING_SECONDS)
    with precise_check(system, restricted(world, costs), robot, margin, keep) as check:
        here = Question.of(check, start, start, clock)
        mover = mover_of(here, limits, rates, accelerations, steering)
        search = functools.partial(answer, recipe=recipe_for(check), shortens=True)

        def question_from(state: Numbers) -> Question:
            return Question.of(check, state, goal, clock).with_search(costs, most_samples)

        bodies = cast(tuple[Moving, ...], checked_bodies(moving))
        traffic = traffic_of(check.robot, check.world.dim, bodies, check.margin) if bodies else None
        if traffic and (refused := start_in_contact(here, traffic)):
            return refused
        if mover.is_at_rest:
            stop, depth = None, checks.host_number("escape", escape, or_zero=True)
            search = functools.partial(with_lead_in, escape=depth, search=search)
            path = search(question_from(start))
        elif isinstance(stopping := _first_stop(here, mover), Plan):
            return stopping
        else:
            stop = stopping
            path = _going_on(search(question_from(stop.end[: system.dim])))
        if traffic and path.solved:
            path = to_a_lasting_goal(path, traffic, search)
        if not path.solved:
            return path

        timed = functools.partial(_timed, mover, stop, limits)
        if traffic is None:
            return _as_a_plan(here, path, timed(path), limits)
        given = None if samples is None else fitted_samples(system, samples)[1]
        seconds = 0.0 if stop is None else float(stop.durations.sum())
        dodging = Dodging(traffic, limits, path, timed, seconds, given)
        if (found := dodging.soonest()) is None:
            return no_way_past(path, traffic, dodging.first)
        setups = tuple(x._replace(moving=bodies * (not x.begins)) for x in found.motion._setups)
        return _as_a_plan(here, found.path, found.motion._with(_setups=setups), limits)


def _first_stop(here: Question, mover: Mover) -> Spans | Plan:
    """Return a clear stop, or the plan that says why there is none."""
    if why := mover.too_fast(_LEEWAY):
        return refusal(here, Status.START_INVALID, f"the start is too fast: {why}")
    if here.fault is Status.START_INVALID:
        return failure(here, Status.START_INVALID)
    return clear_stop(here, mover) or unable_to_stop(here, mover)


def _going_on(path: Plan) -> Plan:
    if path.status is not Status.START_INVALID:
        return path
    there = why_invalid(path._question.check, path._question.start)
    why = f"the robot can stop, but cannot go on: there it {there}"
    return dataclasses.replace(path, status=Status.NO_ROUTE, _why=why)


def _timed(mover: Mover, stop: Spans | None, limits: Limits, path: Plan) -> Timed:
    """Return the motion from the start, along a path from where its stop would end."""
    if stop is None:
        return path.timed(limits)
    if isinstance(mover, MovingVehicle):
        motion = mover.driven_on(stop, path._course())
    else:
        motion = mover.joined(stop, path._course(), path.timed(limits))
    return motion._with(_final_heading=path._last_facing)


def _as_a_plan(here: Question, path: Plan, motion: Timed, limits: Limits) -> Plan:
    if path.escaped:
        return path._as(TimedPlan, _motion=motion, _limits=limits)
    whole = dataclasses.replace(path._question, start=here.start, given_start=here.given_start)
    return TimedPlan.of(whole, motion, limits, path)
