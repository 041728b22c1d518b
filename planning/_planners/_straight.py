"""Moving a link of an arm along a line."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from dispertio_jax._core import HostState, Numbers, State, checks, short_kernel
from dispertio_jax._geometry import NO_TURN, quaternion_of, z_along
from dispertio_jax.planning._collision import JointSpace, Keep, MotionCheck, why_invalid
from dispertio_jax.planning._manipulation import (
    TOLERANCE,
    Aim,
    Descent,
    Inside,
    PoseGoal,
    Reach,
    Upright,
    aims_of,
    descended,
    misses,
    require_arm,
)
from dispertio_jax.planning._plans import Plan, Question, Status, failure, success
from dispertio_jax.planning._robots._arms import Arm
from dispertio_jax.planning._worlds import World
from dispertio_jax.planning._worlds._scenes import Scene
from dispertio_jax.systems import Constraint
from dispertio_jax.systems._interface import host_box, wrapped

_LONGEST_TURN = 0.1  # radians or metres, of any joint between two waypoints
_FIRST_STEP, _GROWTH = 0.02, 1.5  # metres
_FINEST = 1 / 16  # of the tolerance: the shortest step that is tried
_SLACK, _SPARE = 0.5, 0.6  # of a tolerance: what a waypoint may use of a wide one, and in all


@dataclass(frozen=True, eq=False, repr=False)
class StraightMove(Plan):
    """A plan along a line.

    Attributes:
        fraction: how much of the line is clear, from 0 to 1.
        so_far: a plan for that part, whether or not the whole is solved.
    """

    fraction: float = 0.0
    so_far: Plan | None = None


@checks.concrete("use planning.inverse_kinematics with near=, and planning.check_motions")
def move_straight(
    arm: Arm,
    scene: World,
    start: Numbers,
    link: str,
    offset: Numbers,
    *,
    in_link_frame: bool = False,
    tolerance: float = 1e-3,
    angle_tolerance: float = 1e-2,
    free_axis: Numbers | None = None,
    margin: float | None = None,
    keep: Keep = (),
) -> StraightMove:
    """Shift a link by an offset without turning it, and with no jump of the joints.

    The tolerances are proved all along the path, and hold in its timed motion too.

    Args:
        in_link_frame: whether `offset` is in the link's axes.
        offset: (x, y, z) in the world's axes, or with `in_link_frame` in the link's own.
        tolerance, angle_tolerance, free_axis: as for a `PoseGoal`.
    """
    arm, shift = checks.instance("arm", arm, Arm), checks.host_state("offset", offset, 3)
    given = checks.host_state("start", start, arm.system.dim)
    pose = np.asarray(arm._meeting(scene)[0].pose(given, link), float)
    shift = pose[:3, :3] @ shift if in_link_frame else shift
    here = PoseGoal(
        link, pose, checks.host_number("tolerance", tolerance), angle_tolerance, free_axis=free_axis
    )
    kept = [*(keep if isinstance(keep, list | tuple) else [keep]), *_along(here, shift)]
    check = MotionCheck(arm.system, scene, arm, margin, kept)

    question = Question.of(check, given, given)
    if question.fault:
        return failure(question, Status.START_INVALID)._as(StraightMove)
    states, fraction, why = _followed(check, question.start, here, shift)
    so_far = success(Question.of(question.check, given, states[-1]), np.array(states))
    if fraction == 1:
        return so_far._as(StraightMove, fraction=1.0, so_far=so_far)
    length = np.linalg.norm(shift)
    why = f"{link} got {fraction * length:.3g} m of {length:.3g} m along the line; then {why}"
    return failure(so_far._question, Status.NO_ROUTE)._as(
        StraightMove, fraction=fraction, so_far=so_far, _why=why
    )


def _along(here: PoseGoal, shift: HostState) -> list[Constraint]:
    """Within a capsule around the line, and facing as at its start."""
    (turn, place), length = np.split(np.asarray(here.pose)[:3], [3], axis=1), np.linalg.norm(shift)
    along = quaternion_of(z_along(shift)[:3, :3]) if length else NO_TURN
    tube = Scene(capsules=[np.hstack([place[:, 0] + shift / 2, length, here.tolerance, along])])
    found: list[Constraint] = [
        Inside(here.link, np.zeros(3), tube.solids.table, here.tolerance, "the line's tolerance")
    ]
    if here.angle_tolerance < math.pi:
        # The link turns within its tolerance if two of its axes each tilt by less than this.
        angle = 2 * math.asin(math.sin(here.angle_tolerance / 2) / math.sqrt(2))
        axes = (
            [(axis, angle) for axis in np.eye(3)[:2]]
            if here.free_axis is None
            else [(here.free_axis, here.angle_tolerance)]
        )
        found += [Upright(here.link, axis, most, up=turn @ axis) for axis, most in axes]
    return found


@short_kernel
def _reached(reach: Reach, aims: tuple[Aim, ...], state: State) -> tuple[State, Array]:
    """From a state near by, and by how much it still misses."""
    rows, own = jax.tree.map(lambda leaf: jnp.asarray(leaf, state.dtype)[None], (state, aims))
    zero = 0 * state[:1]
    states = descended(reach, Descent(rows, own, zero == 0, zero + _SLACK, rows, zero))
    return states[0], misses(reach, aims, states)[0, :, 0]


def _followed(
    check: MotionCheck, start: HostState, here: PoseGoal, shift: HostState
) -> tuple[list[HostState], float, str]:
    """Steps are halved where they fail, which in the end finds the place where the line does."""
    length, states, done = max(float(np.linalg.norm(shift)), 1e-12), [start], 0.0
    step = _FIRST_STEP / length
    while done < 1:
        fraction = 1.0 if done + 1.25 * step >= 1 else done + step
        pose = np.array(here.pose)
        pose[:3, 3] += fraction * shift
        state, fault = _next_waypoint(check, states[-1], here._with(pose=pose))
        if fault is None:
            states, done, step = [*states, state], fraction, step * _GROWTH
        elif (step := (fraction - done) / 2) * length < _FINEST * min(here.tolerance, TOLERANCE):
            return states if done else [start, start], done, fault()
    return states, done, ""


def _next_waypoint(
    check: MotionCheck, last: HostState, goal: PoseGoal
) -> tuple[HostState, Callable[[], str] | None]:
    """With a way to say why it will not do."""
    arm = require_arm(check.robot, goal)
    aim = goal._with(tolerance=np.minimum(goal.tolerance, TOLERANCE))
    reach = Reach.of(JointSpace.like(arm.system), arm._linkage, aim)
    with check.precision():
        reached, (metres, radians) = jax.device_get(
            _reached(reach, aims_of(aim), last.astype(check.dtype))
        )
    (lower, upper), wraps = host_box(check.system), np.array(check.system.wraps)
    state = np.where(
        wraps, wrapped(check.system, reached.astype(float)), np.clip(reached, lower, upper)
    )
    if metres > _SPARE * aim.tolerance or radians > _SPARE * goal.angle_tolerance:
        at_limits = np.array(arm.joint_names)[
            ~wraps & (np.minimum(state - lower, upper - state) < 1e-4)
        ]
        why = (
            f"{at_limits[0]} is at its limit"
            if len(at_limits)
            else "the line leaves what the arm can reach without turning the link"
        )
        return state, lambda: why
    if abs(reached - last).max() > _LONGEST_TURN:
        return state, lambda: "the joints would jump, at a singularity"
    if not check.clear(check.steer(last[None], state[None]))[0]:
        return state, lambda: f"the arm {why_invalid(check, state)}"
    return state, None
