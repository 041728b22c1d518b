"""The quickest stop that is proved clear."""

from __future__ import annotations

import dataclasses
from typing import TypeAlias

import numpy as np

from dispertio_jax._core import Numbers, checks
from dispertio_jax.planning._collision import Keep, precise_check, why_invalid
from dispertio_jax.planning._plans import Plan, Question, Status, failure
from dispertio_jax.planning._robots import Robot
from dispertio_jax.planning._timing import AxisLimits, Course, Spans, VehicleLimits, first_contact
from dispertio_jax.planning._timing._axes import Moment, MovingAxes
from dispertio_jax.planning._timing._vehicles import MovingVehicle, require_fit
from dispertio_jax.planning._worlds import World
from dispertio_jax.systems import System
from dispertio_jax.systems._interface import is_a_manifold, wrapped

from ._timed_plan import TimedPlan

Mover: TypeAlias = MovingAxes | MovingVehicle
_LOOKS = 256


@checks.concrete("call it outside them, and pass in its timed motion")
def brake(
    system: System,
    world: World,
    start: Numbers,
    robot: Robot | None = None,
    *,
    limits: AxisLimits | VehicleLimits,
    rates: Numbers,
    accelerations: Numbers | None = None,
    steering: float | None = None,
    margin: float | None = None,
    keep: Keep = (),
) -> Plan:
    """Plan the quickest stop that is proved clear. The plan's `timed()` is that motion.

    If the plain stop would hit something, it tries to swerve. If nothing is clear, the status is
    `no_route`, and the message says what is hit and when.
    """
    with precise_check(system, world, robot, margin, keep) as check:
        question = Question.of(check, start, start)
        mover = mover_of(question, limits, rates, accelerations, steering)
        if question.fault is Status.START_INVALID:
            return failure(question, Status.START_INVALID)
        if (stop := clear_stop(question, mover)) is None:
            return unable_to_stop(question, mover)
        return TimedPlan.of(question, mover.as_timed(stop), limits)


def mover_of(
    question: Question,
    limits: AxisLimits | VehicleLimits,
    rates: Numbers | None,
    accelerations: Numbers | None,
    steering: float | None,
) -> Mover:
    check, system = question.check, question.check.system
    if system._body_axes < system.dim:
        raise ValueError(f"a {type(system).__name__} has its speeds in its state; use find_path")
    if is_a_manifold(system):
        raise ValueError(
            f"a {type(system).__name__} must start at rest; use find_path and plan.timed"
        )
    given = {"rates": rates, "accelerations": accelerations}
    speeds, pushes = (
        np.zeros(system.dim) if x is None else checks.host_state(name, x, system.dim)
        for name, x in given.items()
    )
    state = question.start if question.given_start is None else question.given_start
    require_fit(limits, system, check.axis_names)
    course = Course.standing(check, state)
    if steering is not None and (isinstance(limits, AxisLimits) or system._spins):
        raise ValueError(f"a {type(system).__name__} has no steering")
    if not isinstance(limits, VehicleLimits):
        return MovingAxes(course, limits, Moment(state, speeds, pushes))
    angle = None if steering is None else float(checks.number("steering", steering))
    return MovingVehicle(course, limits, speeds, pushes, angle)


def clear_stop(question: Question, mover: Mover) -> Spans | None:
    """Return the quickest from whose end a path can go on, or else the quickest that is clear."""
    check, first = question.check, None
    for stop in mover.clear_stops():
        if check.valid(wrapped(check.system, stop.end[None, : check.system.dim]), are_ends=True)[0]:
            return stop
        first = first or stop
    return first


def unable_to_stop(question: Question, mover: Mover) -> Plan:
    check, stop = question.check, mover.quickest_stop
    times = np.linspace(0, stop.durations.sum(), _LOOKS)
    times = np.union1d(times, min(first_contact(check, stop), times[-1]))
    states = wrapped(check.system, np.asarray(mover.as_timed(stop).at(times)))
    are_valid = check.valid(states, are_ends=True)
    first = int(check.gaps(states).argmin() if are_valid.all() else are_valid.argmin())
    # The first state that is refused may only be very near, which says less.
    shown = first + int(first + 1 < len(times) and not are_valid[first + 1])
    why = (
        f"no way of stopping is clear: {times[first]:.3g} s into the quickest, the robot "
        f"{why_invalid(check, states[shown])}"
    )
    return dataclasses.replace(failure(question, Status.NO_ROUTE), _why=why)
