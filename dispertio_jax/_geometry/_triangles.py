"""Surfaces of triangles, cut into small tiles."""

from typing import NamedTuple, TypeAlias

import numpy as np
from jaxtyping import Float

from dispertio_jax._core import Indices, ragged

Triangles: TypeAlias = Float[np.ndarray, "n 3 3"]
Quads: TypeAlias = Float[np.ndarray, "n 4 3"]


class Tiles(NamedTuple):
    corners: Quads
    owners: Indices  # the triangle of each


def tiled(triangles: Triangles, widest: float, most: int) -> Tiles | None:
    """Unless that takes more than about `most` tiles.

    A large triangle is two right ones, and each of those is cut into columns and rows. Halving
    would make far more pieces of the needles that CAD programs write.
    """
    sides = np.linalg.norm(np.roll(triangles, -1, axis=1) - triangles, axis=2)
    is_small = sides.max(axis=1) <= widest
    small, large = triangles[is_small], np.flatnonzero(~is_small)
    a, b, c = (triangles[large, (sides[large].argmax(axis=1) + n) % 3] for n in range(3))
    foot = a + (b - a) * (((c - a) * (b - a)).sum(axis=1) / ((b - a) ** 2).sum(axis=1))[:, None]
    corner, legs = np.vstack([foot, foot]), np.stack([np.vstack([a, b]), np.vstack([c, c])], axis=1)
    legs -= corner[:, None]
    order = np.argsort(np.linalg.norm(legs, axis=2), axis=1)
    short, long = np.take_along_axis(legs, order[:, :, None], 1).transpose(1, 0, 2)
    height, length = np.linalg.norm(short, axis=1), np.linalg.norm(long, axis=1) + 1e-300
    step = widest / np.hypot(1, 1 + height / length)  # a tile's diagonal leans with the slope
    if (length / step * (1 + height / step / 2)).sum() > most:
        return None

    columns = np.ceil(length / step).astype(int)
    half, column = ragged(columns)
    rows = np.ceil(height[half] / step[half] * (1 - column / columns[half])).astype(int).clip(1)
    strip, row = ragged(rows)
    half, steps = half[strip], np.array([[0, 1, 1, 0], [0, 0, 1, 1]])
    along = (column[strip, None] + steps[0]) / columns[half, None]
    across = (row[:, None] + steps[1]) / rows[strip, None] * (1 - along)
    tiles = (
        corner[half, None]
        + along[..., None] * long[half, None]
        + across[..., None] * short[half, None]
    )
    return Tiles(
        np.vstack([np.hstack([small, small.mean(axis=1, keepdims=True)]), tiles]),
        np.append(np.flatnonzero(is_small), np.tile(large, 2)[half]),
    )


def halved(quads: Quads) -> Triangles:
    """Along the diagonal from the first corner."""
    return quads[:, [[0, 1, 2], [0, 2, 3]]].reshape(-1, 3, 3)


def indexed(triangles: Triangles) -> tuple[Float[np.ndarray, "vertices 3"], Indices]:
    """The distinct corners, and three of their numbers for each triangle."""
    corners = triangles.reshape(-1, 3)
    order = np.lexsort(corners.T)
    is_new = np.append(True, np.diff(corners[order], axis=0).any(axis=1))
    numbers = np.empty(len(corners), int)
    numbers[order] = np.cumsum(is_new) - 1
    return corners[order[is_new]], numbers.reshape(-1, 3)
