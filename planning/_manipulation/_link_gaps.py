"""The gaps of the constraints on a link. These hold arrays only, so names compile nothing."""

import functools

import jax
import jax.numpy as jnp
from jax import Array

from dispertio_jax._core import (
    AnyRows,
    AnyVector,
    Axes,
    Number,
    State,
    Tree,
    atan2,
    lesser,
    norm,
    row,
)
from dispertio_jax._geometry import cross, dot
from dispertio_jax.planning._robots._arms import Kinematics, Link, placed
from dispertio_jax.planning._robots._solids import FreeKinematics
from dispertio_jax.planning._worlds._scenes import to_solid
from dispertio_jax.systems._interface import Constraint


def least_by_forward_slopes(constraint: Constraint, columns: Array) -> tuple[Array, Array]:
    """Go forwards along each axis. `grad` and `vmap` scatter, which no native function can."""
    dim, count = columns.shape
    steps = jnp.repeat(jnp.eye(dim, dtype=columns.dtype), count, axis=1)
    gaps, slopes = jax.jvp(
        lambda states: functools.reduce(lesser, constraint.at_states(states)),
        (jnp.tile(columns, dim),),
        (steps,),
    )
    return gaps[:count], slopes.reshape(dim, count)


class _ByAxes(Constraint):
    """A constraint with one gap, which a subclass gives by `at_states`."""

    def gaps(self, state: State) -> Array:
        return self.at_states(list(jnp.asarray(state, float)))[0]

    def _least_with_slopes(self, columns: Array) -> tuple[Array, Array]:
        return least_by_forward_slopes(self, columns)


class LinkGaps(_ByAxes):
    """A constraint on straight motions, by a vector or a point that is fixed to a frame."""

    kinematics: Kinematics
    link: Link
    own: AnyVector  # in the link's coordinates
    levers: AnyVector  # the most that a unit of each joint changes the gap
    fineness: Number

    @property
    def tolerance(self) -> Number:
        return self.fineness

    def _pose(self, states: Axes) -> Array:
        return self.link.pose(self.kinematics.frames(jnp.asarray(states)))


class Tilt(LinkGaps):
    """An axis of the link stays within an angle of a direction of the world."""

    up: AnyVector
    angle: Number

    def _axis(self, states: Axes) -> Array:
        pose = self._pose(states)
        return dot(pose[:3], jnp.asarray(self.own, pose.dtype))

    def at_states(self, states: Axes) -> Array:
        return _room_to_tilt(self._axis(states), self.up, self.angle)

    def speeds(self, system: Tree, motion: Tree) -> Array:
        rates = abs(self.kinematics.amounts(system.difference(motion.start, motion.goal)))
        return dot(rates, jnp.asarray(self.levers, rates.dtype))

    def _spreads(self, states: Axes, steps: Axes) -> Array:
        """The axis travels no farther than its speed in the middle allows, and its acceleration."""
        states, steps, kinematics = jnp.asarray(states), jnp.asarray(steps), self.kinematics
        _, travel = jax.jvp(self._axis, (states,), (steps,))
        turning = row(kinematics.turning_rates(abs(kinematics.amounts(steps))), self.link.frame)
        return (norm(travel) + turning**2 / 2)[None]


class Depth(LinkGaps):
    """A point of the link stays within some solids, which are rows of a scene's table."""

    solids: AnyRows

    def at_states(self, states: Axes) -> Array:
        pose = self._pose(states)
        point = list(placed(pose, jnp.asarray(self.own, pose.dtype)))
        gaps = [-to_solid(solid, point) for solid in jnp.asarray(self.solids, pose.dtype)]
        return jnp.stack(gaps).max(axis=0, keepdims=True)

    def speeds(self, system: Tree, motion: Tree) -> Array:
        change = system.difference(motion.start, motion.goal)
        loads = self.kinematics.straight_loads(motion.start, change)
        return dot(loads, jnp.asarray(self.levers, loads.dtype))


class BodyTilt(_ByAxes):
    """An axis of a free body stays within an angle of a direction of the world."""

    axis: AnyVector
    up: AnyVector
    angle: Number
    fineness: Number

    @property
    def tolerance(self) -> Number:
        return self.fineness

    def _axis(self, states: Axes) -> Array:
        frame = FreeKinematics().frames(jnp.asarray(states))[0]
        return dot(frame[:3], jnp.asarray(self.axis, frame.dtype))

    def at_states(self, states: Axes) -> Array:
        return _room_to_tilt(self._axis(states), self.up, self.angle)

    def speeds(self, system: Tree, motion: Tree) -> Array:
        """Neither a turn about the axis itself nor one about `up` tilts it."""
        turn = system._turn(motion)
        axes = self._axis(motion.start), jnp.asarray(self.up, turn.dtype)
        return lesser(*(norm(cross(turn, axis)) for axis in axes))


def _room_to_tilt(axis: Array, up: AnyVector, angle: Number) -> Array:
    up = jnp.asarray(up, axis.dtype)
    tilt = atan2(norm(cross(axis, up)), dot(axis, up))
    return (jnp.asarray(angle, tilt.dtype) - tilt)[None]
