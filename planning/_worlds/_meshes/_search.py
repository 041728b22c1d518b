"""Searching a hierarchy for many points in one loop. Each point is in the frame of its surface.

A task is a point and a family of nodes. A turn takes some tasks from a stack, measures their
nodes, and puts back those that may still matter.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Bool, Float, Int

from dispertio_jax._core import (
    Axes,
    SameTree,
    gather,
    in_any_case,
    least_of,
    pushed,
    stored,
    stored_indices,
    varying,
)
from dispertio_jax._geometry import dot

from ._hierarchy import BRANCHES, MOST_LEVELS, WIDTH, Node
from ._measures import Cell, crossings, length, less, node_offset, surface_sizes
from ._tables import Tables

_LANES = 128
# From what has been found, the points of some tasks and their nodes: what is found then, and
# which nodes to open. A lane with no task has a point beyond the last.
_Visit: TypeAlias = Callable[[SameTree, Array, Node[Array]], tuple[SameTree, Array]]


class Nearest(NamedTuple):
    distance: Float[Array, " points"]  # signed
    point: Axes  # of the surface


def nearest(tables: Tables, surface: Array, point: Axes, exact_to: Array, wanted: Array) -> Nearest:
    """Beyond `exact_to` it may give as little as half the distance."""
    cell = Cell.at(tables, surface, point)
    upper = stored(length(less(point, cell.witness)))
    is_far = ~cell.is_well_inside & (cell.lower > jnp.maximum(exact_to, upper / 2))
    rows = jnp.stack(point, axis=1)

    def visit(
        found: tuple[Array, Array], which: Array, node: Node[Array]
    ) -> tuple[tuple[Array, Array], Array]:
        own, is_leaf = stored(gather(rows, which).T)[:, :, None], node.below < 0
        offset = [stored(x) for x in node_offset(node, own)]
        lower, axes = stored(length(offset)), node.axes.reshape(3, 3, *is_leaf.shape)
        on_leaf = less(own, [dot(offset, axes[:, i]) for i in range(3)])
        upper = stored(jnp.where(is_leaf, lower, length(less(own, node.witness))))
        lowest = least_of(upper.T)
        least = _lowered(found[0], which, lowest)
        places = jnp.where(is_leaf[None], jnp.stack(on_leaf), node.witness)
        best = places[:, :, 0]
        for branch in range(1, BRANCHES):
            best = jnp.where((upper[:, branch] == lowest)[None], places[:, :, branch], best)
        now = gather(least, which)
        witnesses = found[1].at[jnp.where(lowest == now, which, len(rows))].set(best.T, mode="drop")
        return (least, witnesses), lower < now[:, None]

    first = upper, jnp.stack(cell.witness, axis=1)
    distance, witnesses = _search(tables, surface, wanted & ~is_far, visit, first)
    is_inside = _winding(tables, surface, point, cell, distance, wanted & ~is_far) != 0
    distance = jnp.where(is_far, cell.lower, jnp.where(is_inside, -distance, distance))
    return Nearest(distance - surface_sizes(tables, surface)[10], list(witnesses.T))


def _winding(
    tables: Tables, surface: Array, point: Axes, cell: Cell, distance: Array, wanted: Array
) -> Array:
    """That of the cell's middle, and the crossings on the way. `distance` may understate."""
    way = less(cell.middle, point)
    first_triangles, apart = gather(tables.places[:, 1], surface), length(way)
    rows = jnp.stack([*point, *way, 1.01 * apart], axis=1)

    def visit(winding: Array, which: Array, node: Node[Array]) -> tuple[Array, Array]:
        *own, reach = stored(gather(rows, which).T)[:, :, None]
        numbers = gather(first_triangles, which)[:, None] - 1 - node.below.astype(np.int32)
        table = stored(jnp.moveaxis(gather(tables.triangles, numbers), -1, 0).astype(reach.dtype))
        crossed = jnp.where(node.below < 0, crossings(table, own[:3], own[3:]), 0)
        is_near = length(node_offset(node, own[:3])) <= reach
        return winding.at[which].add(crossed.sum(axis=1), mode="drop"), is_near

    may_cross = cell.is_within & (distance <= 1.01 * apart)
    return _search(tables, surface, wanted & may_cross, visit, cell.winding)


def _search(
    tables: Tables, surface: Array, wanted: Bool[Array, " points"], visit: _Visit, first: SameTree
) -> SameTree:
    count, lane = len(wanted), jnp.arange(_LANES, dtype=np.int32)
    roots: Int[Array, " points"] = gather(tables.places[:, 0], surface)

    def turn(carry: tuple[list[Array], Array, SameTree]) -> tuple[list[Array], Array, SameTree]:
        stacks, size, found = carry
        rest = jnp.maximum(size - _LANES, 0)
        which, family = (
            stored_indices(lax.dynamic_slice_in_dim(x, rest, _LANES, allow_negative_indices=False))
            for x in stacks
        )
        which, is_real = jnp.where(rest + lane < size, which, count), rest + lane < size
        rows = stored(gather(tables.nodes, stored_indices(gather(roots, which) + family)))
        node = Node.of(jnp.moveaxis(rows.astype(float).reshape(_LANES, WIDTH, BRANCHES), 1, 0))
        found, may_matter = visit(found, which, node)
        keep, below = (may_matter & (node.below > 0)).T & is_real[None], stored(node.below.T)
        return *pushed(stacks, rest, [which[None], below.astype(np.int32)], keep), found

    empty = jnp.zeros(count + _LANES * BRANCHES * MOST_LEVELS, np.int32)
    points = jnp.arange(count, dtype=np.int32)[None]
    (queue,), size = pushed([empty], jnp.int32(0), [points], wanted[None])
    return lax.while_loop(
        lambda carry: in_any_case(carry[1] > 0), turn, varying(([queue, empty], size, first))
    )[2]


def _lowered(bounds: Array, which: Array, values: Array) -> Array:
    return bounds.at[which].min(values, mode="drop", wrap_negative_indices=False)
