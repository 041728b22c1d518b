"""Rotations in space, and rigid bodies, on unit quaternions (x, y, z, w)."""

from __future__ import annotations

import dataclasses
import math
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from dispertio_jax._core import (
    AnyVector,
    Axes,
    HostStates,
    Number,
    Numbers,
    Scalar,
    ScalarField,
    State,
    VectorField,
    array_module,
    atan2,
    checks,
    epsilon,
    norm,
    root,
    sinc,
    sincos,
    sincos_small,
    with_slope_of,
)
from dispertio_jax._geometry import cross, dot
from dispertio_jax.systems._interface import Motion, System

from ._rotation_coverings import covering_rotations

_QUATERNION = ("qx", "qy", "qz", "qw")


class _Arc(NamedTuple):
    """A motion along a great circle of quaternions, and along a line of positions."""

    start: State
    rates: State  # there
    half_angle: Scalar


class _FreeBody(System):
    """A state is a quaternion, perhaps after a position."""

    @property
    def _weight(self) -> Number:
        """The distance that a radian counts as."""
        raise NotImplementedError

    @property
    def degrees_of_freedom(self) -> int:
        return self.dim - 1

    @property
    def axis_names(self) -> tuple[str, ...]:
        return ("x", "y", "z")[: self.dim - 4] + _QUATERNION

    def distance(self, a: Numbers, b: Numbers) -> Scalar:
        return _FreeBody._distance_by_axis(self, *self._states(a, b))

    def interpolate(self, a: Numbers, b: Numbers, t: Number) -> State:
        a, b = self._states(a, b)
        return _along(_arc(a, b), jnp.asarray(t, a.dtype))

    def normalize(self, x: Numbers) -> State:
        """Return the state with a unit quaternion whose last nonzero number is positive."""
        (x,) = self._states(x)
        last = x[-4]
        for part in x[-3:]:
            last = jnp.where(part == 0, last, part)
        length = norm(x[-4:])
        # A state that is normalised keeps its digits.
        length = jnp.where(
            abs(length - 1) <= 4 * epsilon(x), with_slope_of(1 + 0 * length, length), length
        )
        turn = jnp.clip(x[-4:] / jnp.where(last < 0, -length, length), -1, 1)
        return jnp.concatenate([x[:-4], turn])

    def from_unit(self, unit: Numbers) -> State:
        """The last three numbers give the rotation, by Shoemake's method (1992)."""
        unit = jnp.asarray(checks.one_state("unit", unit, self.degrees_of_freedom), float)
        lower, upper = (jnp.asarray(corner[:-4], unit.dtype) for corner in self.box)
        # A half turn of the second circle is enough, since the other gives the same rotations.
        first, second = sincos(2 * math.pi * unit[-2]), sincos(math.pi * (unit[-1] - 0.5))
        turn = [root(1 - unit[-3]) * x for x in first] + [root(unit[-3]) * x for x in second]
        position = jnp.minimum(lower + unit[:-3] * (upper - lower), upper)
        return jnp.concatenate([position, jnp.clip(jnp.stack(turn), -1, 1)])

    def cell_radius(self, low: AnyVector, high: AnyVector) -> Scalar:
        low, high = jnp.asarray(low, float), jnp.asarray(high, float)
        half, sides = (high - low) / 2, jnp.asarray(self.box[1] - self.box[0], low.dtype)
        shares = (low[-3], low[-3] + half[-3], high[-3])
        least, middle, most = (atan2(root(x), root(1 - x)) for x in shares)
        arcs = [
            jnp.maximum(most - middle, middle - least),
            2 * math.pi * half[-2] * root(1 - low[-3]),
            math.pi * half[-1] * root(high[-3]),
        ]
        return self._length(list(half[:-3] * sides[:-4]), jnp.minimum(2 * norm(arcs), math.pi))

    def distance_at_most(self, gap: State) -> Scalar:
        gap = jnp.asarray(gap, float)
        angle = 4 * jnp.arcsin(jnp.minimum(norm(gap[-4:]), math.sqrt(2)) / 2)
        return self._length(list(gap[:-4]), angle)

    def speed_limits(self, motion: Motion) -> State:
        start, rates, half_angle = _arc(motion.start, motion.goal)
        turning = root(rates[-4:] ** 2 + (half_angle * start[-4:]) ** 2)
        return jnp.concatenate([abs(rates[:-4]), turning])

    def _length(self, shifts: Axes, angle: Array) -> Array:
        turning = jnp.asarray(self._weight, angle.dtype) * angle
        return norm([*shifts, turning]) if len(shifts) else turning

    def _distance_by_axis(self, a: Axes, b: Axes) -> Array:
        a, b = list(a), list(b)
        shifts = [y - x for x, y in zip(a[:-4], b[:-4], strict=True)]
        return self._length(shifts, 2 * _half_angle(a[-4:], b[-4:]))

    def _differences(self, a: Axes, b: Axes) -> list[Array]:
        a, b = list(a), list(b)
        nearer = [*b[:-4], *_beside(a[-4:], b[-4:])]
        return [y - x for x, y in zip(a, nearer, strict=True)]

    def _unfolded(self, motion: Motion) -> _Arc:
        return _arc(motion.start, motion.goal)

    def _follow_unfolded(self, unfolded: _Arc, t: Array) -> State:
        return _along(unfolded, t)

    def _rates(self, unfolded: _Arc, t: Array) -> State:
        (start, rates, half_angle), (sin, cos) = unfolded, sincos_small(t * unfolded.half_angle)
        return jnp.concatenate([rates[:-4], cos * rates[-4:] - half_angle * sin * start[-4:]])

    def _turn(self, motion: Motion) -> Array:
        start, rates, _ = _arc(motion.start, motion.goal)
        return 2 * jnp.stack(_turn_between(list(start[-4:]), list(rates[-4:])))


class Rotations(_FreeBody):
    """Rotations in space, as quaternions (x, y, z, w). The distance is the angle between two.

    A quaternion and its negative are one state. A motion turns evenly about one axis.
    """

    lower: VectorField = dataclasses.field(default=(-1.0,) * 4, init=False)  # type: ignore[arg-type]
    upper: VectorField = dataclasses.field(default=(1.0,) * 4, init=False)  # type: ignore[arg-type]

    @property
    def _weight(self) -> Number:
        return 1.0

    @property
    def distance_name(self) -> str:
        return "angle"

    def covering(self, n: int) -> HostStates | None:
        return covering_rotations(n)


class RigidBody(_FreeBody):
    """Poses in space: (x, y, z) between `lower` and `upper`, and then a quaternion (x, y, z, w).

    A motion shifts along a line while it turns evenly about one axis. Its length is the 2-norm of
    the shift and of `radius` times the angle. A quaternion and its negative are one state.

    Attributes:
        radius: the metres that a radian counts as. About half the body's length suits most.
    """

    radius: ScalarField

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.lower.shape != (3,):
            raise ValueError(f"lower and upper must be (x, y, z), got {len(self.lower)} numbers")
        self._set(radius=checks.positive("radius", self.radius))

    @property
    def _weight(self) -> Number:
        return self.radius

    @property
    def turning_length(self) -> Number:
        return self.radius

    @property
    def wraps(self) -> tuple[bool, ...]:
        return (False,) * 7

    @property
    def box(self) -> tuple[AnyVector, AnyVector]:
        xp, ones = array_module((self.lower, self.upper)), np.ones(4, self.lower.dtype)
        return xp.concatenate([self.lower, -ones]), xp.concatenate([self.upper, ones])

    def distance_to_border(self, x: Numbers) -> Scalar:
        (x,) = self._states(x)
        lower, upper = (jnp.asarray(corner, x.dtype) for corner in (self.lower, self.upper))
        return jnp.maximum(jnp.minimum(x[:3] - lower, upper - x[:3]).min(), 0)

    def distance_at_least(self, gap: Axes) -> Scalar:
        return norm(gap[:3])


def _beside(a: Axes, b: Axes) -> list[Array]:
    """Return whichever of b and its negative is nearer to a."""
    is_opposite = dot(a, b) < 0
    return [jnp.where(is_opposite, -part, part) for part in b]


def _turn_between(a: Axes, b: Axes) -> list[Array]:
    """Return the vector part of b times the conjugate of a."""
    return [a[3] * b[i] - b[3] * a[i] + across for i, across in enumerate(cross(a[:3], b[:3]))]


def _half_angle(a: Axes, b: Axes) -> Array:
    """The quaternions may have any length. Their difference keeps the digits of a small angle."""
    change = [y - x for x, y in zip(a, _beside(a, b), strict=True)]
    return atan2(norm(_turn_between(a, change)), abs(dot(a, b)))


def _arc(a: State, b: State) -> _Arc:
    first, last = (x[-4:] / norm(x[-4:]) for x in (a, b))
    half_angle, last = _half_angle(first, last), jnp.stack(_beside(first, last))
    across = (last - first) - first * dot(first, last - first)
    rates = jnp.concatenate([b[:-4] - a[:-4], across / sinc(half_angle)])
    return _Arc(jnp.concatenate([a[:-4], first]), rates, half_angle)


def _along(arc: _Arc, t: Array) -> State:
    (start, rates, _), angle = arc, t * arc.half_angle
    turn = sincos(angle)[1] * start[-4:] + t * sinc(angle) * rates[-4:]
    return jnp.concatenate([start[:-4] + t * rates[:-4], turn])
