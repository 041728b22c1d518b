"""The nodes of an arm's trees, placed in the world."""

from typing import NamedTuple

from jax import Array

from dispertio_jax._core import Axes, root, stored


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


def apart(first: Balls, second: Balls) -> Array:
    """The distance of their centres."""
    x, y, z = (a - b for a, b in zip(first.centre, second.centre, strict=True))
    return root(x * x + y * y + z * z)
