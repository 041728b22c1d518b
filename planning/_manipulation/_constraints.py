"""Constraints on a link of an arm, or on a free body."""

from __future__ import annotations

import math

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
    brief,
    checks,
    derived,
    is_traced,
    leaf,
    static,
)
from dispertio_jax._geometry import composed, direction
from dispertio_jax.planning._robots._arms import Linkage
from dispertio_jax.planning._robots._solids import Solid
from dispertio_jax.systems import Euclidean
from dispertio_jax.systems._interface import Constraint

from ._link_gaps import BodyTilt, Depth, LinkGaps, Tilt
from ._pose_goal import require_arm, require_straight

_FINENESS = 1 / 8  # of the room that a constraint leaves: its tolerance


class _OnALink(Constraint):
    link: str = static()
    _linkage: Linkage | None = leaf(default=None, kw_only=True)

    def for_robot(self, robot: Tree) -> Constraint:
        linkage = require_arm(robot, self)._linkage
        linkage.link_index(self.link)
        return self._with(_linkage=linkage)

    def _link_gaps(self, linkage: Linkage) -> LinkGaps:
        raise NotImplementedError

    @property
    def _nameless(self) -> Constraint:
        if self._linkage is None:
            raise ValueError(f"{self!r} does not know its arm; call for_robot(arm) first")
        return self._link_gaps(self._linkage)

    def _require_fit(self, system: Tree) -> None:
        require_straight(system, self)

    def _compact(self, system: Tree) -> Constraint:
        self._require_fit(system)
        is_users_subclass = type(self).__module__ != __name__
        return self if is_users_subclass else self._nameless

    def gaps(self, state: State) -> Array:
        return self.at_states(list(jnp.asarray(state, float)))[0]

    def at_states(self, states: Axes) -> Array:
        return self._nameless.at_states(states)

    def speeds(self, system: Tree, motion: Tree) -> Array:
        self._require_fit(system)
        return self._nameless.speeds(system, motion)


class Upright(_OnALink):
    """A constraint that an `axis` of a link stays within `angle` radians of the world's `up`.

    A `Solid` has no links, so for that give only the others: `Upright(angle=0.2)`.
    """

    link: str = static(default="")
    axis: VectorField = leaf(default=(0.0, 0.0, 1.0))
    angle: ScalarField = leaf(default=0.1)
    up: VectorField = leaf(default=(0.0, 0.0, 1.0), kw_only=True)
    _is_of_a_solid: bool = derived(is_static=True, default=False, kw_only=True)

    def __post_init__(self) -> None:
        checks.instance("link", self.link, str)
        angle = checks.positive("angle", self.angle)
        if not is_traced(angle) and angle > math.pi:
            raise ValueError(f"angle must be in radians, and at most pi; got {brief(angle)}")
        self._set(axis=direction("axis", self.axis), angle=angle, up=direction("up", self.up))

    def for_robot(self, robot: Tree) -> Constraint:
        if isinstance(robot, Solid):
            return self._with(_is_of_a_solid=True)
        return super().for_robot(robot)._with(_is_of_a_solid=False)

    @property
    def _nameless(self) -> Constraint:
        if not self._is_of_a_solid:
            return super()._nameless
        return BodyTilt(self.axis, self.up, self.angle, array_module(self).asarray(self.tolerance))

    def _require_fit(self, system: Tree) -> None:
        if not self._is_of_a_solid:
            super()._require_fit(system)

    def _link_gaps(self, linkage: Linkage) -> Tilt:
        """A hinge tilts the axis no faster than it turns. The first and the last may do less."""
        xp, link = array_module(self), linkage.link(self.link)
        joints = linkage.joints_above(int(link.frame))
        shares = [float(j in joints and not slides) for j, slides in enumerate(linkage.slides)]
        if joints:
            own = composed(link.mount[:3].T, self.axis)
            shares[joints[0]] *= xp.hypot(own[0], own[1])
            shares[joints[-1]] *= xp.linalg.norm(
                xp.cross(linkage.origins[joints[-1]][:, 2], self.up)
            )
        fixed = linkage.kinematics, link, self.axis, xp.array(shares), xp.asarray(self.tolerance)
        return Tilt(*fixed, self.up, self.angle)

    @property
    def tolerance(self) -> Number:
        return _FINENESS * array_module(self.angle).minimum(self.angle, 0.2)

    def __repr__(self) -> str:
        link = f"{self.link}, " * bool(self.link)
        return f"Upright({link}axis={brief(self.axis)}, angle={brief(self.angle)})"


class Inside(_OnALink):
    """A point of a link stays within some solids, which are rows of a scene's table."""

    point: VectorField
    solids: AnyRows
    thickness: Number
    words: str = static()

    def _link_gaps(self, linkage: Linkage) -> Depth:
        link, fineness = linkage.link(self.link), array_module(self).asarray(self.tolerance)
        levers = linkage.point_levers(link, self.point)
        return Depth(linkage.kinematics, link, self.point, levers, fineness, self.solids)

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
