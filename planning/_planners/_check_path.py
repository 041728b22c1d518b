"""A user's own path, checked and taken as it is."""

from __future__ import annotations

import dataclasses

import numpy as np

from dispertio_jax._core import HostStates, Numbers, checks
from dispertio_jax.planning._collision import Keep, MotionCheck, Motions, precise_check, why_invalid
from dispertio_jax.planning._plans import Plan, Question, Status, failure, success
from dispertio_jax.planning._robots import Robot
from dispertio_jax.planning._worlds import World
from dispertio_jax.systems import System
from dispertio_jax.systems._interface import contains, wrapped

from ._shorten import given_states

_LOOKS = 256  # along a motion that is refused, for the place to name


@checks.concrete("use planning.check_motions")
def check_path(
    system: System,
    world: World,
    waypoints: Numbers | Plan,
    robot: Robot | None = None,
    *,
    max_deviation: float | None = None,
    margin: float | None = None,
    keep: Keep = (),
) -> Plan:
    """Return a plan of exactly these waypoints, or one that names the first motion that fails.

    Args:
        waypoints: as for `shorten`. The system's optimal motions join them.
        max_deviation: how far the plan's timed motion may stray from this path: over the joints of
            an arm, and otherwise in position. By default it strays wherever that is quicker.
    """
    if max_deviation is not None:
        max_deviation = checks.host_number("max_deviation", max_deviation, or_zero=True)
    with precise_check(system, world, robot, margin, keep) as check:
        given = given_states(check, waypoints)
        question, states = Question.of(check, given[0], given[-1]), wrapped(system, given)
        if question.fault is Status.START_INVALID:
            return failure(question, Status.START_INVALID)
        _refuse_the_long_way_round(check, given)
        motions = check.steer(states[:-1], states[1:])
        is_within = np.append(contains(system, states[1:-1]), check.are_within_bounds(states[-1:]))
        if (is_good := check.clear(motions) & is_within).all():
            plan = success(question, states, motions=motions)
            return dataclasses.replace(plan, _max_deviation=max_deviation)
        first = int(is_good.argmin())
        why = f"the motion from waypoint {first} to {first + 1} {_fault(check, motions, first)}"
        return dataclasses.replace(failure(question, Status.NO_ROUTE), _why=why)


def _refuse_the_long_way_round(check: MotionCheck, states: HostStates) -> None:
    """An arm's waypoints never jump, so theirs would not be the motion that is checked."""
    is_long = (abs(np.diff(states, axis=0)) > np.pi) & check.system.wraps
    for motion, joint in np.argwhere(is_long & check.space.unwraps)[:1]:
        raise ValueError(
            f"{check.axis_names[joint]} turns by more than half a turn from waypoint {motion} to "
            f"{motion + 1}, but a continuous joint goes the short way round; add a waypoint "
            "between them, or unwrap its angles"
        )


def _fault(check: MotionCheck, motions: Motions, which: int) -> str:
    if not np.isfinite(motions.length[which]):
        return "does not exist"
    shares = np.linspace(0, 1, _LOOKS + 1)
    states = check.states_along(motions, np.full(len(shares), which), shares)
    are_valid = check.valid(states)
    are_valid[0] = True
    first = int(check.gaps(states).argmin() if are_valid.all() else are_valid.argmin())
    # The first state that is refused may only be very near, which says less.
    first += int(first < _LOOKS and not are_valid[first + 1])
    return f"fails: {shares[first]:.0%} of the way, the robot {why_invalid(check, states[first])}"
