"""Balls in motion, and their gaps to a world and to each other, to second order in time.

Within a stretch of time a ball's centre stays near a straight line, by a slack that falls with the
square of the time. The distance from a convex thing is convex along that line, so it stays above
its tangent. A gap is thus at least its value now, less its `approach`, less the slack.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from dispertio_jax._core import Axes, hypotenuse, root, stored


class Balls(NamedTuple):
    centre: Axes
    step: Axes | None  # how far the centre goes in half the time; None if it stands still
    outer: Array
    inner: Array


def balls_at(frames: Array, changes: Array | None, nodes: Array) -> Balls:
    """Frames have shape (3, 4, ...), and nodes (6, ...)."""

    def placed(columns: Array) -> Array:
        x, y, z = nodes[:3, None]
        return stored(columns[:, 3] + columns[:, 0] * x + columns[:, 1] * y + columns[:, 2] * z)

    return Balls(placed(frames), None if changes is None else placed(changes), nodes[3], nodes[4])


def between(first: Balls, second: Balls) -> tuple[Array, Array]:
    """The distance of the centres, and its approach."""
    x, y, z = (a - b for a, b in zip(first.centre, second.centre, strict=True))
    square = x * x + y * y + z * z
    if first.step is None or second.step is None:
        return root(square), jnp.zeros_like(square)
    distance = hypotenuse(square)
    u, v, w = (a - b for a, b in zip(first.step, second.step, strict=True))
    return distance, abs(x * u + y * v + z * w) / distance
