"""What there is to show of a plan or a timed motion."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dispertio_jax._core import HostState, HostStates, Values
from dispertio_jax.planning import (
    Arm,
    Moving,
    Plan,
    Robot,
    Scene,
    Solid,
    Status,
    Timed,
    World,
    clearance,
)
from dispertio_jax.planning._collision import contact_at
from dispertio_jax.planning._motions import TimedPlan

_FRAMES_A_SECOND, _MOST_FRAMES = 30, 3000
_PLAN_SECONDS = 4.0  # A plan has no times, and is played at one speed.


class Act(NamedTuple):
    """From one frame on. A grasp or a release begins another."""

    first: int
    scene: Scene
    robot: Robot


class Contact(NamedTuple):
    state: HostState
    point: HostState
    names: tuple[str, ...]  # of links and obstacles


class Film(NamedTuple):
    times: Values
    states: HostStates
    acts: list[Act]
    caption: str
    contact: Contact | None = None
    bodies: Sequence[tuple[Robot, HostStates]] = ()  # that move, each with a state for each frame


def film_of(motion: Plan | Timed) -> Film:
    if isinstance(motion, Timed):
        return _of_timed(motion)
    if not isinstance(motion, Plan):
        raise TypeError(f"view takes a Plan or a Timed, got {type(motion).__name__}")
    if motion.solved and isinstance(motion, TimedPlan) and motion.timed()._setups[0].moving:
        return _of_timed(motion.timed())
    check, times = motion._question.check, _times(_PLAN_SECONDS)
    acts = [_act(0, check.world, check.robot)]
    if not motion.solved:
        return _of_failure(motion, times, acts[0])
    (states, _), marks, _ = motion._sampled(max(motion.cost, 1e-9) / len(times) / 4)
    nearest = np.searchsorted(marks, times / times[-1] * marks[-1]).clip(max=len(marks) - 1)
    return Film(times, states[nearest], acts, motion.message)


def _times(duration: float) -> Values:
    return np.linspace(0, duration, min(math.ceil(duration * _FRAMES_A_SECOND) + 2, _MOST_FRAMES))


def _act(first: int, world: World, robot: Robot) -> Act:
    if not isinstance(world, Scene):
        raise ValueError(f"view shows a Scene; draw a {type(world).__name__} with dj.plot")
    if not isinstance(robot, Arm | Solid) and (robot.core is None or robot.outline is not None):
        raise ValueError(
            f"view shows arms, solids, balls and points; draw a {type(robot).__name__} with dj.plot"
        )
    return Act(first, world, robot)


def _of_timed(motion: Timed) -> Film:
    if not motion._setups:
        raise ValueError(
            "this motion has come through jit, and lost its robot; view the one from plan.timed"
        )
    times = _times(float(motion.duration))
    acts = [_act(int(np.searchsorted(times, x.begins)), x.world, x.robot) for x in motion._setups]
    bodies = [
        (body.robot, body.at(times - setup.begins))
        for setup in motion._setups
        for body in setup.moving
        if isinstance(body, Moving)
    ]
    caption = f"{float(motion.duration):.2f} s"
    return Film(times, np.asarray(motion.at(times)), acts, caption, bodies=bodies)


def _of_failure(plan: Plan, times: Values, act: Act) -> Film:
    """The direct motion, with the contact of its invalid end; or else its deepest."""
    check, start, regions = plan._parts
    ends = np.array([start, regions[0].some_states(start)[0]])
    with check.precision():
        states = check.states_along(
            check.steer(ends[:1], ends[1:]), np.zeros(len(times), int), times / times[-1]
        )
        suspects = {Status.START_INVALID: ends[:1], Status.GOAL_INVALID: ends[1:]}.get(
            plan.status, states
        )
        state = suspects[int(clearance(check.system, act.scene, suspects, act.robot).argmin())]
        gap, part, other, point, obstacle = contact_at(check.system, act.scene, act.robot, state)
        names = part, other or obstacle or act.scene.describe_place(point)
    contact = Contact(state, point, names) if gap < check.margin else None
    return Film(times, states, [act], plan.message, contact)
