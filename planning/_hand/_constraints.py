"""Constraints on a link of an arm."""

from __future__ import annotations

import math

import jax
import jax.numpy as jnp
from jax import Array

from dispertio_jax._core import (
    AnyRows,
    Axes,
    Number,
    ScalarField,
    State,
    Tree,
    VectorField,
    array_module,
    atan2,
    brief,
    checks,
    is_traced,
    leaf,
    norm,
    static,
)
from dispertio_jax._geometry import composed, cross, direction, dot
from dispertio_jax.planning._robots._arms import Linkage
from dispertio_jax.planning._worlds._scenes import to_solid
from dispertio_jax.systems import Euclidean
from dispertio_jax.systems._interface import Constraint

from ._pose_goal import require_arm, require_straight

_FINENESS = 1 / 8  # of the room that a constraint leaves: its tolerance


class _OnALink(Constraint):
    link: str = static()
    _linkage: Linkage | None = leaf(default=None, kw_only=True)

    def for_robot(self, robot: Tree) -> Constraint:
        linkage = require_arm(robot, self)._linkage
        linkage.link_index(self.link)
        return self._with(_linkage=linkage)

    @property
    def _chain(self) -> tuple[Linkage, int]:
        if self._linkage is None:
            raise ValueError(f"{self!r} does not know its arm; call for_robot(arm) first")
        return self._linkage, self._linkage.link_index(self.link)

    def _placed(self, states: Axes, vector: Tree, is_a_point: bool) -> Array:
        """From the link's frame to the world."""
        linkage, link = self._chain
        pose = linkage.link_pose(linkage.frames(states), link)
        x, y, z = jnp.asarray(vector, pose.dtype)
        return pose[:, 0] * x + pose[:, 1] * y + pose[:, 2] * z + pose[:, 3] * float(is_a_point)

    def gaps(self, state: State) -> Array:
        return self.at_states(list(jnp.asarray(state, float)))[0]


class Upright(_OnALink):
    """An `axis` of a link stays within `angle` radians of `up`, a direction of the world."""

    axis: VectorField = leaf(default=(0.0, 0.0, 1.0))
    angle: ScalarField = leaf(default=0.1)
    up: VectorField = leaf(default=(0.0, 0.0, 1.0), kw_only=True)

    def __post_init__(self) -> None:
        checks.instance("link", self.link, str)
        angle = checks.positive("angle", self.angle)
        if not is_traced(angle) and angle > math.pi:
            raise ValueError(f"angle must be in radians, and at most pi; got {brief(angle)}")
        self._set(axis=direction("axis", self.axis), angle=angle, up=direction("up", self.up))

    def at_states(self, states: Axes) -> Array:
        axis, up = self._placed(states, self.axis, False), jnp.asarray(self.up, states[0].dtype)
        tilt = atan2(norm(cross(axis, up)), dot(axis, up))
        return (jnp.asarray(self.angle, tilt.dtype) - tilt)[None]

    def speeds(self, system: Tree, motion: Tree) -> Array:
        """A hinge tilts the axis no faster than it turns. The first and the last may do less."""
        require_straight(system, self)
        (linkage, link), xp = self._chain, array_module(self)
        rates = abs(linkage.amounts(system.difference(motion.start, motion.goal)))
        joints = linkage.joints_above(linkage.link_frames[link])
        shares = {joint: float(not linkage.slides[joint]) for joint in joints}
        if joints:
            own = composed(linkage.mounts[link][:, :3], self.axis)
            shares[joints[0]] *= xp.hypot(own[0], own[1])
            shares[joints[-1]] *= xp.linalg.norm(
                xp.cross(linkage.origins[joints[-1]][:, 2], self.up)
            )
        return sum((rates[joint] * share for joint, share in shares.items()), 0 * rates[0])

    def _spreads(self, states: Axes, steps: Axes) -> Array:
        """The axis travels no farther than its speed in the middle allows, and its acceleration."""
        linkage, link = self._chain
        _, travel = jax.jvp(
            lambda x: self._placed(x, self.axis, False), (list(states),), (list(steps),)
        )
        turning = linkage.turning_rates(abs(linkage.amounts(steps)))[linkage.link_frames[link]]
        return (norm(travel) + turning**2 / 2)[None]

    @property
    def tolerance(self) -> Number:
        return _FINENESS * array_module(self.angle).minimum(self.angle, 0.2)

    def __repr__(self) -> str:
        return f"Upright({self.link}, axis={brief(self.axis)}, angle={brief(self.angle)})"


class Inside(_OnALink):
    """A point of a link stays within some solids, which are rows of a scene's table."""

    point: VectorField
    solids: AnyRows
    thickness: Number
    words: str = static()

    def at_states(self, states: Axes) -> Array:
        point = list(self._placed(states, self.point, True))
        gaps = [-to_solid(row, point) for row in jnp.asarray(self.solids, states[0].dtype)]
        return jnp.stack(gaps).max(axis=0, keepdims=True)

    def speeds(self, system: Tree, motion: Tree) -> Array:
        require_straight(system, self)
        (linkage, link), change = self._chain, system.difference(motion.start, motion.goal)
        return linkage.link_speeds(link, self.point, motion.start, change)[0]

    @property
    def tolerance(self) -> Number:
        return _FINENESS * array_module(self.thickness).minimum(self.thickness, 0.04)

    def __repr__(self) -> str:
        return self.words


class _Constrained(Euclidean):
    kept: tuple[Constraint, ...] = ()

    @property
    def constraints(self) -> tuple[Constraint, ...]:
        return self.kept


def keeping(system: Euclidean, constraints: list[Constraint]) -> Euclidean:
    """The system with these constraints too, so that every planner that gets it keeps them."""
    if not constraints:
        return system
    return _Constrained(
        system.lower, system.upper, system.periodic, (*system.constraints, *constraints)
    )
