"""The distance to one solid, which is a row of `Solids` side by side."""

import jax.numpy as jnp
from jax import Array

from dispertio_jax._core import Axes, lesser, root

WIDTH = 17  # of that row


def in_own_axes(row: Array, vector: Axes) -> list[Array]:
    x, y, z = vector
    return [x * row[3 + i] + y * row[6 + i] + z * row[9 + i] for i in range(3)]


def in_own_frame(row: Array, point: Axes) -> list[Array]:
    return in_own_axes(row, [x - centre for x, centre in zip(point, row[:3], strict=True)])


def to_solid(row: Array, point: Axes) -> Array:
    """Signed."""
    halves, (around_axis, all_round) = row[12:15], row[15:WIDTH]
    u, v, w = (abs(x) - half for x, half in zip(in_own_frame(row, point), halves, strict=True))
    return _beyond_both(_beyond_both(u, v) - around_axis, w) - all_round


def _beyond_both(first: Array, second: Array) -> Array:
    """The signed distance to the quadrant where both are negative."""
    larger, smaller = -lesser(-first, -second), lesser(first, second)
    return jnp.where(smaller > 0, root(first * first + second * second), larger)
