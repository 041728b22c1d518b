"""A car that drives forwards and backwards with a least turning radius."""

import functools
import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from dispertio_jax._core import (
    atan2,
    checks,
    epsilon,
    is_traced,
    norm,
    root,
    sincos,
    sincos_small,
    stored,
    wrap,
)
from dispertio_jax.systems._interface import System

from ._reeds_shepp_words import choose, shortest, words

_SEGMENTS = 5


class CarMotion(NamedTuple):
    """Five segments from `start`; the unused ones have length zero."""

    start: Array  # (3,)
    lengths: Array  # (5,) metres, never negative
    directions: Array  # (5,) +1 forwards, -1 in reverse
    curvatures: Array  # (5,) 1 / metres: positive with the wheels to the left, zero if straight
    length: Array  # the sum of the lengths


class ReedsShepp(System):
    """States are (x, y, heading in [-pi, pi)); `lower` and `upper` bound x and y."""

    turning_radius: Any

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.lower.shape != (2,):
            raise ValueError(f"lower and upper must be (x, y), got shape {self.lower.shape}")
        self._set(turning_radius=checks.positive("turning_radius", self.turning_radius))

    @property
    def wraps(self) -> tuple[bool, ...]:
        return (False, False, True)

    @property
    def box(self) -> tuple[Any, Any]:
        append = jnp.append if is_traced((self.lower, self.upper)) else np.append
        return append(self.lower, -math.pi), append(self.upper, math.pi)

    def distance(self, a: Any, b: Any) -> Array:
        return ReedsShepp._distance_by_axis(self, *self._states(a, b))

    def steer(self, a: Any, b: Any) -> CarMotion:
        """Where several motions are shortest, both directions take the same curve."""
        a, b = self._states(a, b)
        return _steer(a, b, self._radius(a))

    def interpolate(self, a: Any, b: Any, t: Any) -> Array:
        return ReedsShepp.follow(self, ReedsShepp.steer(self, a, b), t)

    def follow(self, motion: CarMotion, t: Any) -> Array:
        return _follow(motion, jnp.asarray(t, motion.start.dtype), self._radius(motion.start))

    def gears(self, motion: CarMotion) -> Array:
        return motion.lengths * motion.directions

    def distance_to_border(self, x: Any) -> Array:
        (x,) = self._states(x)
        radius = self._radius(x)
        lower, upper = jnp.asarray(self.lower, x.dtype), jnp.asarray(self.upper, x.dtype)
        gaps = jnp.maximum(jnp.minimum(x[:2] - lower, upper - x[:2]), 0) / radius
        sin, cos = map(abs, sincos(x[2]))
        return radius * jnp.minimum(_to_wall(gaps[0], sin, cos), _to_wall(gaps[1], cos, sin))

    def distance_at_least(self, gap: Any) -> Array:
        return jnp.maximum(norm(gap[:2]), self._radius(gap[2]) * gap[2])

    def distance_at_most(self, gap: Any) -> Array:
        planar = norm(gap[:2])
        return self._reach(planar, planar, gap[2])

    def speed_limits(self, motion: CarMotion) -> Array:
        return motion.length / jnp.array([1, 1, self._radius(motion.start)])

    def _position_speed(self, motion: CarMotion, axes: int) -> Array:
        return motion.length if axes <= 2 else super()._position_speed(motion, axes)

    def _reach(self, along: Array, across: Array, turn: Array) -> Array:
        """An upper bound on the distance to states within these offsets in the car's own frame.

        Drive along, step sideways, then turn on the spot. The step's length grows with its width.
        """
        radius, zero = self._radius(along), jnp.zeros_like(across)
        return along + radius * (shortest(zero, across / radius, zero) + turn)

    def _radius(self, like: Array) -> Array:
        return jnp.asarray(self.turning_radius, like.dtype)

    def _distance_to_box(self, point: Any, low: Any, high: Any) -> Array:
        # Driving a length d moves the car at most d^2 / (2 radius) to its side.
        sin, cos = sincos(point[2])
        dx, dy = ((low[i] + high[i]) / 2 - point[i] for i in range(2))
        aside = abs(cos * dy - sin * dx)
        aside -= (abs(sin) * (high[0] - low[0]) + abs(cos) * (high[1] - low[1])) / 2
        sideways = root(2 * self._radius(aside) * aside)
        bound = jnp.maximum(sideways, super()._distance_to_box(point, low, high))
        return bound * (1 - 64 * epsilon(bound))

    def _least_by_axis(self, gaps: list[Array]) -> Array:
        return self.distance_at_least(gaps)

    def _distance_by_axis(self, a: Any, b: Any) -> Array:
        radius = self._radius(a[0])
        x, y, half_turn = _relative_pose(a, b, radius)
        return radius * shortest(*jnp.broadcast_arrays(abs(x), abs(y), abs(half_turn)))


def _relative_pose(a: Any, b: Any, radius: Array) -> tuple[Array, Array, Array]:
    """The goal's offset in radii, in the frame halfway between the headings, and half the turn."""
    half_turn = wrap(b[2] - a[2]) / 2
    sin, cos = sincos(a[2] + half_turn)
    dx, dy = (b[0] - a[0]) * (1 / radius), (b[1] - a[1]) * (1 / radius)
    return cos * dx + sin * dy, cos * dy - sin * dx, half_turn


@jax.jit
def _steer(a: Array, b: Array, radius: Array) -> CarMotion:
    swap = (b[0] < a[0]) | (b[0] == a[0]) & ((b[1] < a[1]) | (b[1] == a[1]) & (b[2] < a[2]))
    ends = [
        [jnp.where(swap, q, p) for p, q in zip(*pair, strict=True)] for pair in ((a, b), (b, a))
    ]
    x, y, half_turn = map(stored, _relative_pose(ends[0], ends[1], radius))
    candidates = words(abs(x), abs(y), abs(half_turn), keep=stored)

    pick = choose(candidates)
    # Mirror images tie on the axes; rounding must not decide between them either.
    noise = 2 * epsilon(x) * (abs(x) + abs(y))
    backwards = x < -noise
    mirrored = backwards ^ (half_turn < 0)
    reordered = mirrored ^ (y < -noise) ^ swap

    def chosen(rows: list[tuple[Any, ...]], sign: Array) -> list[Array]:
        """The chosen word's row, padded with zeros and in driving order."""
        padded = [row + (0,) * (_SEGMENTS - len(row)) for row in rows]
        values = [sign * pick(list(column)) for column in zip(*padded, strict=True)]
        return [jnp.where(reordered, *pair) for pair in zip(values[::-1], values, strict=True)]

    signed = chosen([w.lengths for w in candidates], jnp.where(backwards ^ swap, -radius, radius))
    curvatures = chosen(
        [w.steering for w in candidates], jnp.where(mirrored, -1 / radius, 1 / radius)
    )
    lengths = jnp.stack(signed)
    directions = 1 - 2 * (lengths < 0).astype(x.dtype)
    length = functools.reduce(jnp.add, map(abs, signed))
    return CarMotion(a, abs(lengths), directions, jnp.stack(curvatures), length)


@jax.jit
def _follow(motion: CarMotion, t: Array, radius: Array) -> Array:
    x, y, heading = motion.start
    remaining = t * motion.length
    for length, direction, curvature in zip(*motion[1:4], strict=True):
        driven = direction * jnp.clip(remaining, 0, length)
        half_turn = curvature * driven / 2
        chord = jnp.where(
            curvature == 0, driven, 2 * sincos_small(half_turn)[0] * curvature * radius**2
        )
        sin, cos = sincos(heading + half_turn)
        x, y, heading = x + chord * cos, y + chord * sin, heading + 2 * half_turn
        remaining -= length
    heading = wrap(heading)
    return jnp.stack([x, y, jnp.where(abs(heading) < math.pi, heading, -math.pi)])


def _to_wall(gap: Array, sin: Array, cos: Array) -> Array:
    """Turn towards a wall `gap` radii away, then drive at it. sin, cos: of axis against normal."""
    left_to_turn = jnp.maximum(sin - gap, 0)
    closed = sin - left_to_turn
    end_cos = root(cos * cos + closed * (sin + left_to_turn))
    turned = atan2(sin * end_cos - cos * left_to_turn, cos * end_cos + sin * left_to_turn)
    return jnp.maximum(turned, 0) + gap - closed
