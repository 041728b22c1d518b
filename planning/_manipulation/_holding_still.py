"""The constraint that an arm's motors can hold it against gravity."""

from __future__ import annotations

import jax.numpy as jnp
import numpy as np
from jax import Array

from dispertio_jax._core import (
    AnyArray,
    AnyVector,
    Axes,
    Converted,
    Number,
    Numbers,
    ScalarField,
    State,
    Tree,
    array_module,
    brief,
    checks,
    is_traced,
    leaf,
    sum_of,
)
from dispertio_jax._geometry import composed
from dispertio_jax.planning._robots._arms import Arm, Dynamics, checked_torques
from dispertio_jax.systems._interface import Constraint

from ._link_gaps import least_by_forward_slopes
from ._pose_goal import require_arm, require_straight

_FINENESS = 0.01  # of a joint's torque


class CanHold(Constraint):
    """A constraint that gravity takes at most a `share` of each joint's torque.

    The rest is left to move the arm.

    Attributes:
        torque: the most of each joint, or one number for all; by default `arm.efforts`.
        share: from 0 to 1.
    """

    torque: Converted[Numbers | None, AnyArray | None] = leaf(default=None)
    share: ScalarField = leaf(default=0.9)
    _gaps: _SpareTorques | None = leaf(default=None, kw_only=True)

    def __post_init__(self) -> None:
        share = checks.positive("share", self.share)
        if not is_traced(share) and share > 1:
            raise ValueError(f"share must be at most 1, got {brief(share)}")
        self._set(share=share, torque=None if self.torque is None else checked_torques(self.torque))

    def for_robot(self, robot: Tree) -> Constraint:
        arm = require_arm(robot, self)
        given = checked_torques(arm.efforts) if self.torque is None else self.torque
        if given.ndim:
            checks.shaped("torque", given, len(arm.joint_names))
        limits = given * np.ones(len(arm.joint_names))
        return self._with(_gaps=_SpareTorques(arm._dynamics, limits, self.share, _slopes(arm)))

    @property
    def _nameless(self) -> _SpareTorques:
        if self._gaps is None:
            raise ValueError(f"{self!r} does not know its arm; call for_robot(arm) first")
        return self._gaps

    def _compact(self, system: Tree) -> Constraint:
        require_straight(system, self)
        return self._nameless if type(self) is CanHold else self

    def gaps(self, state: State) -> Array:
        return self._nameless.gaps(state)

    def speeds(self, system: Tree, motion: Tree) -> Array:
        return self._nameless.speeds(system, motion)

    @property
    def tolerance(self) -> Number:
        return _FINENESS

    def __repr__(self) -> str:
        return f"CanHold(share={brief(self.share)})"


class _SpareTorques(Constraint):
    """The share that is allowed, less that which each joint needs. It has no names."""

    dynamics: Dynamics
    limits: AnyVector
    share: Number
    slopes: AnyArray  # the most that a unit of each axis changes the torque of each

    def gaps(self, state: State) -> Array:
        return self.at_states(list(jnp.asarray(state, float)))

    def at_states(self, states: Axes) -> Array:
        columns = jnp.asarray(states)
        torques = self.dynamics.to_hold(columns.reshape(len(columns), -1))
        limits, share = (jnp.asarray(x, torques.dtype) for x in (self.limits, self.share))
        return (share - abs(torques) / limits[:, None]).reshape(columns.shape)

    def speeds(self, system: Tree, motion: Tree) -> Array:
        change = abs(system.difference(motion.start, motion.goal))
        slopes, limits = (jnp.asarray(x, change.dtype) for x in (self.slopes, self.limits))
        return sum_of(column * x for column, x in zip(slopes.T, change, strict=True)) / limits

    @property
    def tolerance(self) -> Number:
        return _FINENESS

    def _least_with_slopes(self, columns: Array) -> tuple[Array, Array]:
        return least_by_forward_slopes(self, columns)


def _slopes(arm: Arm) -> AnyArray:
    """Bound the second derivatives of the arm's potential energy.

    A mass that two joints move adds at most its weight, times its lever about the later of them.
    """
    dynamics, linkage, xp = arm._dynamics, arm._linkage, array_module(arm)
    kinematics, joints = linkage.kinematics, np.arange(len(linkage.parents))
    later, slopes = np.maximum.outer(joints, joints), np.zeros((len(joints),) * 2)
    for frame, weights in enumerate(dynamics.weights, 1):
        mass = xp.where(weights[3] == 0, 1, weights[3])
        levers = linkage.extended_levers(frame, weights[None, :3] / mass)[0]
        moves_it = kinematics.is_above[frame]
        slopes = slopes + abs(weights[3]) * levers[later] * xp.outer(moves_it, moves_it)
    gearing = xp.abs(linkage.gearing)
    return xp.linalg.norm(dynamics.gravity) * composed(gearing.T, slopes, gearing)
