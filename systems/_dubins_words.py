"""The shortest forward-only paths of Dubins (1957).

In the frame halfway between the headings, the start has heading -h and the goal +h. Three words
begin with a left turn, and the other three are their mirror images.
"""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from dispertio_jax._core import (
    Axes,
    Scalar,
    State,
    atan2,
    epsilon,
    root,
    sincos_small,
    stored,
)

from ._car import SEGMENTS, CarMotion, choose, relative_pose

_TURN = 2 * math.pi
_LEAST_NOISE = 1e-11  # in radii and radians: what earlier sums in float64 may have gathered


class _Word(NamedTuple):
    steering: tuple[int, ...]  # +1 left, -1 right
    lengths: tuple[Array, Array, Array]  # in radii
    exists: Array | bool = True

    @property
    def length(self) -> Array:
        first, middle, last = self.lengths
        return jnp.where(self.exists, first + middle + last, jnp.inf)


def _arc(angle: Array) -> Array:
    """The angle in [0, 2 pi). One that falls short of zero by rounding is no full circle."""
    slack = max(4 * _TURN * epsilon(angle), _LEAST_NOISE)
    return jnp.maximum(angle - _TURN * jnp.floor((angle + slack) * (1 / _TURN)), 0)


def _words(
    a: Axes, b: Axes, radius: Array, keep: Callable[[Array], Array] = jnp.asarray
) -> list[_Word]:
    """`keep` is applied to the values on which all segments of a word must agree."""
    x, y, h = map(keep, jnp.broadcast_arrays(*relative_pose(a, b, radius)))
    size = jnp.maximum(abs(a[0]), abs(b[0])) + jnp.maximum(abs(a[1]), abs(b[1]))
    noise = 2 * epsilon(x) * (size / radius + 8) + _LEAST_NOISE
    return [
        word._replace(steering=tuple(side * turn for turn in word.steering))
        for side in (1, -1)
        for word in _left_first(x, side * y, side * h, noise, keep)
    ]


def _left_first(
    x: Array, y: Array, h: Array, noise: Array, keep: Callable[[Array], Array]
) -> list[_Word]:
    sin, cos = sincos_small(h)
    # From the centre of the start's left circle to that of the goal's left one.
    across = x - 2 * sin
    apart = keep(root(across * across + y * y))
    bearing = keep(atan2(y, across))

    # If the straight runs along either heading but for rounding, that end needs no arc.
    heading = bearing
    for end in (1, -1):
        ahead, aside = across * cos + end * y * sin, y * cos - end * across * sin
        heading = jnp.where((abs(aside) <= noise) & (ahead >= -noise), end * h, heading)
    heading = keep(heading)
    same_side = _Word((1, 0, 1), (_arc(heading + h), apart, _arc(h - heading)))

    # The squared distance to the goal's right centre, less 4, written so that nothing cancels.
    excess = keep(across * (x + 2 * sin) + y * (y - 4 * cos))
    tangent, down = keep(root(excess)), y - 2 * cos
    heading = keep(atan2(down * tangent + 2 * x, x * tangent - 2 * down))
    lengths = (_arc(heading + h), tangent, _arc(heading - h))
    # Circles that overlap by rounding alone still touch.
    crossing = _Word((1, 0, -1), lengths, excess >= -4 * noise)

    half_bend = keep(atan2(apart, root(16 - apart * apart)))
    first, last = _arc(bearing + math.pi - half_bend + h), _arc(h - bearing + math.pi - half_bend)
    three_arcs = _Word((1, -1, 1), (first, _TURN - 2 * half_bend, last), apart <= 4)
    return [same_side, crossing, three_arcs]


@jax.jit
def forward_motion(a: State, b: State, radius: Scalar) -> CarMotion:
    """The shortest motion from a to b that never reverses."""
    words = _words(a, b, radius, stored)
    pick = choose([word.length for word in words])
    unused = [jnp.zeros_like(radius)] * (SEGMENTS - 3)
    lengths = [radius * pick([word.lengths[i] for word in words]) for i in range(3)]
    curvatures = [pick([word.steering[i] for word in words]) / radius for i in range(3)]
    return CarMotion(
        start=a,
        lengths=jnp.stack(lengths + unused),
        directions=jnp.ones(SEGMENTS, a.dtype),
        curvatures=jnp.stack(curvatures + unused),
        length=lengths[0] + lengths[1] + lengths[2],
    )


def forward_length(a: Axes, b: Axes, radius: Array) -> Array:
    return radius * functools.reduce(jnp.minimum, (word.length for word in _words(a, b, radius)))
