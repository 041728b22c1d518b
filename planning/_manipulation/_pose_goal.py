"""Where a link of an arm should be."""

from __future__ import annotations

import math

import numpy as np
from jaxtyping import Float

from dispertio_jax._core import (
    AnyArray,
    AnyScalar,
    AnyVector,
    Converted,
    Frozen,
    Number,
    Numbers,
    ScalarField,
    VectorField,
    brief,
    checks,
    is_traced,
    leaf,
    static,
)
from dispertio_jax._geometry import any_pose, direction
from dispertio_jax.planning._robots._arms import Arm
from dispertio_jax.systems import System

TOLERANCE, ANGLE_TOLERANCE = 1e-3, 1e-2
_ANY = 1e6  # the tolerance of what is left free


class PoseGoal(Frozen):
    """The states of an arm that put a link at a pose. `left & right` asks for two at once.

    It is a pytree, and any of its numbers may be traced.

    Attributes:
        pose: a 4 x 4 matrix, or (x, y, z) and a quaternion (x, y, z, w), in the world. With
            (x, y, z) alone the link may turn any way.
        tolerance, angle_tolerance: metres and radians. Either may be infinite.
        free_axis: an axis of the link about which it may turn freely, as around a mug.
        offset: the point of the link that goes to the position, such as one between the fingers.
    """

    link: str = static()
    pose: Converted[Numbers, Float[AnyArray, "4 4"]]
    tolerance: ScalarField = leaf(default=TOLERANCE)
    angle_tolerance: ScalarField = leaf(default=ANGLE_TOLERANCE)
    free_axis: Converted[Numbers | None, AnyVector | None] = leaf(default=None, kw_only=True)
    offset: VectorField = leaf(default=(0.0, 0.0, 0.0), kw_only=True)
    _others: tuple[PoseGoal, ...] = leaf(default=(), kw_only=True)

    def __post_init__(self) -> None:
        checks.instance("link", self.link, str)
        pose, is_a_point = any_pose("pose", self.pose), checks.finite("pose", self.pose).size == 3
        if is_a_point and self.free_axis is not None:
            raise ValueError(
                "free_axis needs a pose with an orientation, but it has a position only"
            )
        self._set(
            pose=pose,
            tolerance=_tolerance("tolerance", self.tolerance, _ANY),
            angle_tolerance=_tolerance(
                "angle_tolerance", _ANY if is_a_point else self.angle_tolerance, math.pi
            ),
            free_axis=None if self.free_axis is None else direction("free_axis", self.free_axis),
            offset=checks.one_state("offset", self.offset, 3),
        )

    def __and__(self, other: PoseGoal) -> PoseGoal:
        return self._with(
            _others=(*self._others, *checks.instance("the other goal", other, PoseGoal)._parts)
        )

    @property
    def _parts(self) -> tuple[PoseGoal, ...]:
        return self._with(_others=()), *self._others

    def __repr__(self) -> str:
        return " & ".join(
            f"PoseGoal({one.link} at {brief(one.pose[..., :3, 3])})" for one in self._parts
        )


def _tolerance(name: str, value: Number, any_from: float) -> AnyScalar:
    is_free = (
        not is_traced(value) and isinstance(value, float | int | np.floating) and value >= any_from
    )
    return checks.positive(name, _ANY if is_free else value)


def require_arm(robot: object, asker: object) -> Arm:
    if not isinstance(robot, Arm):
        raise TypeError(f"{type(asker).__name__} needs an arm as the robot, got {robot!r:.60}")
    return robot


def require_straight(system: System, asker: object) -> None:
    if not system.straight:
        raise ValueError(
            f"{type(asker).__name__} needs arm.system or one like it, not a {type(system).__name__}"
        )
