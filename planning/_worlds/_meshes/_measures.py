"""What both searches of a mesh measure: a point against the grid, a node or a triangle.

Each point is in the frame of its surface.
"""

import functools
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from dispertio_jax._core import Axes, gather, hypotenuse, lesser, stored, stored_indices
from dispertio_jax._geometry import cross, dot

from ._hierarchy import Node
from ._tables import Tables


class Cell(NamedTuple):
    """What the grid knows of each point."""

    middle: Axes
    witness: Axes
    winding: Array  # around that middle; zero for a point outside the grid
    lower: Array  # of the point's distance from the surface
    is_well_inside: Array
    is_within: Array  # the box around the surface

    @staticmethod
    def at(tables: Tables, surface: Array, point: Axes) -> "Cell":
        sizes = surface_sizes(tables, surface).astype(point[0].dtype)
        halves, corner, side = sizes[3:6], sizes[6:9], sizes[9]
        first, *counts = gather(tables.places, surface).T[2:]
        inside = [jnp.clip(x, -half, half) for x, half in zip(point, halves, strict=True)]
        i, j, k = (
            jnp.minimum((x / side).astype(np.int32), count - 1)
            for x, count in zip(less(inside, corner), counts, strict=True)
        )
        i, j, k = stored_indices(jnp.stack([i, j, k]))
        own = stored_indices((i * counts[1] + j) * counts[2] + k) + first
        *witness, at_middle, winding = (
            stored(gather(tables.cells.ravel(), 5 * own + column).astype(side.dtype))
            for column in range(5)
        )
        middle = [
            low + (index.astype(side.dtype) + 0.5) * side
            for low, index in zip(corner, (i, j, k), strict=True)
        ]
        within = jnp.maximum(at_middle - length(less(inside, middle)), 0)
        beyond = less(point, inside)
        is_within = dot(beyond, beyond) == 0
        winding, lower = jnp.where(is_within, winding, 0), stored(length([within, *beyond]))
        return Cell(middle, witness, winding, lower, (winding != 0) & (within > 0), is_within)


def crossings(triangles: Array, point: Axes, way: Axes) -> Array:
    """Return how each triangle changes the winding number, on the way from a point."""
    a, b, c = (less(triangles[first : first + 3], point) for first in (0, 3, 6))
    sides = [_volume(way, *edge) for edge in ((a, b), (b, c), (c, a))]
    whole, part = functools.reduce(jnp.add, sides), _volume(a, b, c)
    sign = jnp.sign(whole)
    margins = [sign * x for x in (*sides, part, whole - part)]
    return jnp.where(functools.reduce(lesser, margins) > 0, sign * triangles[9], 0)


def node_offset(node: Node[Array], point: Axes) -> list[Array]:
    """From the nearest point of each node, in the node's own axes."""
    x, y, z = (stored(axis) for axis in in_node_axes(node, less(point, node.origin)))
    base, top = (jnp.where(x < 0, halves[0], halves[1]) for halves in (node.bases, node.tops))
    height, slant = node.height, top - base
    # The nearest point lies at the point's own height, or else on the slanted side.
    level = jnp.clip(y, 0, height)
    aside = jnp.maximum(abs(x) - base - slant * level / (height + 1e-30), 0)
    along = ((abs(x) - base) * slant + y * height) / (slant * slant + height * height + 1e-30)
    along = jnp.clip(along, 0, 1)
    u, v = abs(x) - base - along * slant, y - along * height
    is_slanted = u * u + v * v < aside * aside + (y - level) ** 2
    u, v = jnp.where(is_slanted, u, aside), jnp.where(is_slanted, v, y - level)
    return [jnp.where(x < 0, -u, u), v, z - jnp.clip(z, -node.half_thickness, node.half_thickness)]


def in_node_axes(node: Node[Array], vector: Axes) -> list[Array]:
    return [dot(node.axes[first : first + 3], vector) for first in (0, 3, 6)]


def passing_distance(offset: Axes, step: Axes) -> Array:
    """The shortest that an offset gets, within a step either way."""
    share = jnp.clip(dot(offset, step) / (dot(step, step) + 1e-30), -1, 1)
    return length(less(offset, [share * x for x in step]))


def surface_sizes(tables: Tables, surface: Array) -> Float[Array, "11 points"]:
    return gather(jnp.asarray(tables.sizes, float), surface).T


def less(first: Axes, second: Axes) -> list[Array]:
    return [a - b for a, b in zip(first, second, strict=True)]


def length(vector: Axes) -> Array:
    return hypotenuse(dot(vector, vector))


def _volume(a: Axes, b: Axes, c: Axes) -> Array:
    return dot(a, cross(b, c))
