"""Moving states onto poses and into constraints, by damped least squares (Levenberg-Marquardt).

Arrays hold a state in each column, so that one step serves many.
"""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Float

from dispertio_jax._core import (
    AnyArray,
    Number,
    States,
    atan2,
    gather,
    in_any_case,
    in_turn_on_a_cpu,
    native,
    norm,
    on_wanted,
    pooling_rows,
    room_for,
    stored,
    sum_of,
    varying,
)
from dispertio_jax._geometry import cross, dot
from dispertio_jax.planning._robots._arms import Kinematics, Link, Linkage, jacobian, least_change
from dispertio_jax.systems._interface import Constraint, System, hard_limits

from ._pose_goal import ANGLE_TOLERANCE, TOLERANCE, PoseGoal

_METRES_A_RADIAN = 0.3
_DAMPING, _LEAST_DAMPING = 0.15, 1e-5  # the first is a part of the squared error
# How far into a constraint a state is moved, in its tolerances. More would spoil a goal's pose.
_DEPTH_AT_A_GOAL = 0.75
_LANES, _STEPS_A_PASS, _MOST_PASSES = 128, 3, 16
_SETTLED, _PROGRESS = 0.05, 0.8  # of the tolerance; of the error a pass before
_PULLED_IN, _LONGEST_PULL = (2, 5), 0.4  # passes; radians in a step


class Aim(NamedTuple):
    """The numbers of a goal for one link. Each may have a last axis, with a column for a state."""

    pose: Float[AnyArray, "3 4"]
    tolerance: AnyArray
    angle_tolerance: AnyArray
    free_axis: AnyArray  # zero if there is none
    offset: AnyArray


class Reach(NamedTuple):
    """The links that a goal places, and what the states must keep to. It has no names."""

    system: System
    kinematics: Kinematics
    links: tuple[Link, ...]
    constraints: tuple[Constraint, ...]

    @staticmethod
    def of(
        system: System, linkage: Linkage, goal: PoseGoal, constraints: tuple[Constraint, ...] = ()
    ) -> "Reach":
        links = tuple(linkage.link(part.link) for part in goal._parts)
        return Reach(system, linkage.kinematics, links, constraints)


def aims_of(goal: PoseGoal) -> tuple[Aim, ...]:
    return tuple(
        Aim(
            part.pose[:3],
            part.tolerance,
            part.angle_tolerance,
            np.zeros(3) if part.free_axis is None else part.free_axis,
            part.offset,
        )
        for part in goal._parts
    )


class _Rows(NamedTuple):
    """What should change, and how the axes of a state change it."""

    errors: Float[Array, "rows n"]
    slopes: Float[Array, "rows dim n"]


def _cross(a: Array, b: Array) -> Array:
    return jnp.stack(cross(a, b))


def _turned(turn: Array, vector: Array) -> Array:
    return dot(turn[:, :3].swapaxes(0, 1), vector[:, None])


class _Miss(NamedTuple):
    point: Array
    shift: Array
    turn: Array  # a rotation vector
    angle: Array
    free_axis: Array  # in the world; or zero


def _miss(link: Link, frames: Array, aim: Aim) -> _Miss:
    own, wanted = stored(link.pose(frames)).swapaxes(0, 1), jnp.asarray(aim.pose)
    point = own[:, 3] + _turned(own, jnp.asarray(aim.offset))
    sines = sum_of(_cross(own[:, k], wanted[:, k]) for k in range(3)) / 2
    cosine = (sum_of(dot(own[:, k], wanted[:, k]) for k in range(3)) - 1) / 2
    axis, wanted_axis = (_turned(pose, jnp.asarray(aim.free_axis)) for pose in (own, wanted))
    has_axis = dot(aim.free_axis, aim.free_axis) > 0
    sines = jnp.where(has_axis[None], _cross(axis, wanted_axis), sines)
    cosine = jnp.where(has_axis, dot(axis, wanted_axis), cosine)
    sine = norm(sines := stored(sines))
    angle = stored(atan2(sine, cosine))
    scale = jnp.where(sine > 1e-6, angle / jnp.maximum(sine, 1e-6), 1)
    return _Miss(point, wanted[:, 3] - point, sines * scale[None], angle, axis)


def _for_columns(aims: tuple[Aim, ...]) -> tuple[Aim, ...]:
    return jax.tree.map(lambda leaf: jnp.asarray(leaf, float)[..., None], aims)


def misses(reach: Reach, aims: tuple[Aim, ...], states: States) -> Float[Array, "parts 2 n"]:
    """How far each part of a goal is missed, in metres and in radians."""
    frames, parts = (
        reach.kinematics.frames(states.T),
        zip(reach.links, _for_columns(aims), strict=True),
    )
    found = (_miss(link, frames, aim) for link, aim in parts)
    return jnp.array([(norm(miss.shift), miss.angle) for miss in found])


def _towards_poses(
    reach: Reach, states: Array, aims: tuple[Aim, ...], slack: Array, pull: Array
) -> list[_Rows]:
    frames, rows = reach.kinematics.frames(states), []
    for link, aim in zip(reach.links, aims, strict=True):
        miss = _miss(link, frames, aim)
        slopes = jacobian(reach.kinematics, frames, link.frame, miss.point, len(states))
        rows += _towards_a_pose(miss, slopes, aim, slack, pull)
    return rows


def _towards_a_pose(miss: _Miss, slopes: Array, aim: Aim, slack: Array, pull: Array) -> list[_Rows]:
    """What is left to do after the pull. Within the slack's share of a wide tolerance, nothing."""
    moves, turns = slopes[:3], slopes[3:]
    turns -= miss.free_axis[:, None] * dot(miss.free_axis[:, None], turns)[None]

    def beyond(errors: Array, slopes: Array, spare: Number, weight: float) -> _Rows:
        errors = stored(errors - dot(slopes.swapaxes(0, 1), pull[:, None]))
        size, zone = norm(errors), jnp.maximum(slack * spare, 0)
        weights = jnp.where(size >= zone, weight, 0 * size)
        shares = weights * (1 - zone / jnp.maximum(jnp.maximum(size, zone), 1e-12))
        return _Rows(errors * shares[None], slopes * weights[None, None])

    return [
        beyond(miss.shift, moves, aim.tolerance - TOLERANCE, 1.0),
        beyond(miss.turn, turns, aim.angle_tolerance - ANGLE_TOLERANCE, _METRES_A_RADIAN),
    ]


def _into(constraint: Constraint, states: Array, depth: float) -> _Rows:
    """For its least gap."""
    gaps, slopes = jax.vmap(jax.value_and_grad(lambda x: jnp.min(constraint.gaps(x))), 1, (0, 1))(
        states
    )
    slopes = jnp.nan_to_num(slopes).astype(states.dtype)
    lacks = (depth * constraint.tolerance - gaps).astype(states.dtype)
    weights = jnp.where(lacks > 0, _METRES_A_RADIAN / jnp.maximum(norm(slopes), 1e-6), 0)
    return _Rows((lacks * weights)[None], (slopes * weights[None])[None])


def _stepped(
    system: System, states: Array, rows: Sequence[_Rows], pull: Array
) -> tuple[Array, Array]:
    """With the size of the error before. An axis that is pressed against its limit stands still."""
    errors, slopes = (stored(jnp.concatenate(parts)) for parts in zip(*rows, strict=True))
    lower, upper = hard_limits(system, states.dtype)
    push, square = dot(slopes, errors[:, None]), dot(errors, errors)
    is_pressed = jnp.where(push > 0, states + pull >= upper, states + pull <= lower)
    step = least_change(
        jnp.where(is_pressed[None], 0, slopes), errors, _DAMPING * square + _LEAST_DAMPING
    )
    return jnp.clip(states + pull + step, lower, upper), jnp.sqrt(square)


def change_to_reach(reach: Reach, aims: tuple[Aim, ...], states: States) -> States:
    """One step, whose derivatives at a solution are those of that solution."""
    nothing = 0 * states.T
    rows = _towards_poses(reach, states.T, _for_columns(aims), nothing[0] + 1e-4, nothing)
    errors, slopes = (jnp.concatenate(parts) for parts in zip(*rows, strict=True))
    return least_change(lax.stop_gradient(slopes), errors, _LEAST_DAMPING).T


class Descent(NamedTuple):
    """A row for each state that is to be moved onto a goal."""

    states: States
    aims: tuple[Aim, ...]
    is_wanted: Array
    slack: Array  # the share of a wide tolerance that may be used
    near: States
    pull: Array  # the part of the way to `near` that a step takes, as far as the goal lets it


@jax.jit
def _steps_of_a_pass(reach: Reach, descent: Descent) -> tuple[Array, Array]:
    """Step a descent that has a state in each column. Return the states, and their errors."""

    def step(_: Array, now: tuple[Array, Array]) -> tuple[Array, Array]:
        columns = now[0]
        pull = jnp.stack(reach.system._differences(columns, descent.near)) * descent.pull[None]
        pull = stored(pull * (_LONGEST_PULL / jnp.maximum(norm(pull), _LONGEST_PULL))[None])
        rows = [_into(one, columns, _DEPTH_AT_A_GOAL) for one in reach.constraints]
        rows += _towards_poses(reach, columns, descent.aims, descent.slack, pull)
        return _stepped(reach.system, columns, rows, pull)

    return lax.fori_loop(0, _STEPS_A_PASS, step, (descent.states, descent.pull))


# XLA would split these small steps over threads, which costs more than their work.
_native_steps = in_turn_on_a_cpu(_steps_of_a_pass, alone=native(_steps_of_a_pass))


@pooling_rows
def descended(reach: Reach, descent: Descent) -> States:
    """Each pass takes only the rows that still gain, so the time follows the work."""
    count = len(descent.states)

    def take_pass(carry: tuple[Array, States, Array, Array]) -> tuple[Array, States, Array, Array]:
        number, states, before, is_wanted = carry
        is_pulling = (number >= _PULLED_IN[0]) & (number < _PULLED_IN[1])

        def for_some(some: Array) -> tuple[States, Array]:
            own = jax.tree.map(
                lambda rows: jnp.moveaxis(gather(rows, some), 0, -1),
                descent._replace(states=states),
            )

            own = own._replace(pull=own.pull * is_pulling.astype(states.dtype))
            columns, errors = lax.platform_dependent(
                reach, own, cpu=_native_steps, default=_steps_of_a_pass
            )
            return columns.T, errors

        states, errors = on_wanted(
            for_some, is_wanted, (states, before), min(room_for(count, 1), _LANES)
        )
        is_gaining = (errors < _PROGRESS * before) & (errors > _SETTLED * finest)
        is_to_be_pulled = (descent.pull > 0) & (number <= _PULLED_IN[1])
        return number + 1, states, errors, is_wanted & (is_gaining | is_to_be_pulled)

    tolerances = (
        jnp.minimum(part.tolerance, _METRES_A_RADIAN * part.angle_tolerance)
        for part in descent.aims
    )
    finest = functools.reduce(jnp.minimum, tolerances, jnp.full_like(descent.pull, TOLERANCE))
    first = jnp.int32(0), descent.states, jnp.full_like(descent.pull, jnp.inf), descent.is_wanted
    return lax.while_loop(
        lambda carry: in_any_case(carry[3].any() & (carry[0] < _MOST_PASSES)),
        take_pass,
        varying(first),
    )[1]
