"""A car that drives forwards and backwards with a least turning radius."""

from __future__ import annotations

import functools

import jax
import jax.numpy as jnp
from jax import Array

from dispertio_jax._core import (
    AnyArray,
    Axes,
    Numbers,
    Scalar,
    State,
    array_module,
    epsilon,
    norm,
    stored,
)

from ._car import EASED, SEGMENTS, Car, CarMotion, Value, choose, relative_pose
from ._dubins_words import forward_motion
from ._reeds_shepp_words import shortest, words


class ReedsShepp(Car):
    """A car that drives both ways, and turns no tighter than its `turning_radius`.

    States are (x, y, heading in [-pi, pi)); `lower` and `upper` bound x and y.
    """

    def steer(self, a: Numbers, b: Numbers) -> CarMotion:
        """Where several motions are shortest, both directions take the same curve."""
        a, b = self._states(a, b)
        return _steer(a, b, self._radius(a))

    def steer_forwards(self, a: Numbers, b: Numbers) -> CarMotion:
        a, b = self._states(a, b)
        return forward_motion(a, b, self._radius(a) * EASED)

    def controls(self) -> AnyArray:
        forwards = super().controls()
        return array_module(self).vstack([forwards, -forwards])

    def distance_at_most(self, gap: State) -> Scalar:
        planar = norm(gap[:2])
        return self._reach(planar, planar, gap[2])

    def _sidestep(self, across: Array) -> Array:
        radius, zero = self._radius(across), jnp.zeros_like(across)
        return radius * shortest(zero, across / radius, zero)

    def _distance_by_axis(self, a: Axes, b: Axes) -> Array:
        radius = self._radius(a[0])
        x, y, half_turn = relative_pose(a, b, radius)
        return radius * shortest(*jnp.broadcast_arrays(abs(x), abs(y), abs(half_turn)))


@jax.jit
def _steer(a: Array, b: Array, radius: Array) -> CarMotion:
    swap = (b[0] < a[0]) | (b[0] == a[0]) & ((b[1] < a[1]) | (b[1] == a[1]) & (b[2] < a[2]))
    ends = [
        [jnp.where(swap, q, p) for p, q in zip(*pair, strict=True)] for pair in ((a, b), (b, a))
    ]
    x, y, half_turn = map(stored, relative_pose(ends[0], ends[1], radius))
    candidates = words(abs(x), abs(y), abs(half_turn), keep=stored)

    pick = choose([word.length for word in candidates])
    # Mirror images tie on the axes; rounding must not decide between them either.
    noise = 2 * epsilon(x) * (abs(x) + abs(y))
    backwards = x < -noise
    mirrored = backwards ^ (half_turn < 0)
    reordered = mirrored ^ (y < -noise) ^ swap

    def chosen(rows: list[tuple[Value, ...]], sign: Array) -> list[Array]:
        """The chosen word's row, padded with zeros and in driving order."""
        padded = [row + (0,) * (SEGMENTS - len(row)) for row in rows]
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
