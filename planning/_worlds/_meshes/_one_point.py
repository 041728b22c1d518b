"""Searching a hierarchy for one point, in a sequential loop with a family of nodes in the lanes."""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from dispertio_jax._core import (
    SameTree,
    for_range,
    gather,
    greater,
    lesser,
    repeat_while,
    row,
    select,
    stored,
    sum_of,
    with_row,
)
from dispertio_jax._geometry import dot

from ._hierarchy import BRANCHES, MOST_LEVELS, WIDTH, Node
from ._measures import (
    Cell,
    crossings,
    in_node_axes,
    length,
    node_offset,
    passing_distance,
    surface_sizes,
)
from ._tables import Tables


class Passing(NamedTuple):
    """How near a point comes to a surface as it moves along a line. Inside is negative."""

    distance: Array  # in the middle of the line it is no farther than this
    least: Array  # and nowhere on the line is it nearer than this
    normal: Float[Array, "3 ..."]  # about the direction in which the distance grows
    work: Array  # how many families were measured


def passing_gap(
    tables: Tables, surface: Array, points: Array, steps: Array, enough: Array, tolerance: Array
) -> Passing:
    """Measure some points, which are columns, as each moves by its step either way.

    The search stops as soon as a point is known to stay farther than `enough`. Otherwise `least`
    is low by at most the tolerance and about the step.
    """
    cell = Cell.at(tables, jnp.broadcast_to(surface, enough.shape), list(points))
    rounding = surface_sizes(tables, surface)[10].astype(points.dtype)
    offsets, strides = points - jnp.stack(cell.witness), length(steps)
    by_the_grid = Passing(length(offsets), cell.lower - strides, offsets, jnp.int32(0))
    may_cross = cell.is_within & (cell.lower <= rounding)
    is_settled = (cell.winding == 0) & ~may_cross & (by_the_grid.least > enough + rounding)
    way = jnp.stack(cell.middle) - points

    def search_point(lane: Array, found: Passing) -> Passing:
        point, step, to_middle = (stored(row(x.T, lane)) for x in (points, steps, way))
        is_due = ~row(is_settled, lane)
        crossed = _crossed(tables, surface, point, to_middle, is_due & row(may_cross, lane))
        is_inside = row(cell.winding, lane) + crossed != 0
        # A point within the surface needs its whole depth, whatever is enough.
        reach = jnp.where(is_inside, jnp.inf, greater(row(enough, lane) + 2 * rounding, rounding))
        near = _nearest(
            tables,
            surface,
            point,
            jnp.where(is_inside, 0, step),
            Passing(row(found.distance, lane), reach, row(offsets.T, lane), found.work),
            tolerance,
            is_due,
        )
        stride = row(strides, lane)
        outside = near._replace(least=jnp.where(near.least > 0, near.least, -stride))
        inside = Passing(-near.least, -near.distance - stride, -near.normal, near.work)
        own = select(is_inside, inside, outside)
        return Passing(
            with_row(found.distance, lane, own.distance),
            with_row(found.least, lane, jnp.where(is_due, own.least, row(found.least, lane))),
            with_row(found.normal.T, lane, own.normal).T,
            own.work,
        )

    found = for_range(0, jnp.where(is_settled.all(), 0, len(enough)), search_point, by_the_grid)
    normals = found.normal / length(found.normal)[None]
    return Passing(found.distance - rounding, found.least - rounding, normals, found.work)


def _nearest(
    tables: Tables,
    surface: Array,
    point: Array,
    step: Array,
    first: Passing,
    tolerance: Array,
    is_due: Array,
) -> Passing:
    """Lower the `first` bounds, by the distance to either side of the surface."""

    def visit(found: Passing, node: Node[Array]) -> tuple[Passing, Array]:
        offset, along = [stored(x) for x in node_offset(node, point)], in_node_axes(node, step)
        distance, is_leaf = stored(length(offset)), node.below < 0
        # A node is convex, so its distance stays above the tangent. Its slab gives another bound.
        by_tangent = distance - abs(dot(offset, along)) / distance
        lowest = stored(greater(greater(by_tangent, abs(offset[2]) - abs(along[2])), 0))

        to_leaf = sum_of(node.axes.reshape(3, 3, -1)[k] * offset[k][None] for k in range(3))
        away = stored(jnp.where(is_leaf[None], to_leaf, point[:, None] - node.witness))
        apart = stored(length(away))
        passing = jnp.where(is_leaf, lowest, greater(passing_distance(away, step) - tolerance, 0))
        best, least = apart.argmin().astype(np.int32), lesser(found.least, passing.min())
        is_nearer = row(apart, best) < found.distance
        normal = jnp.where(is_nearer, row(away.T, best), found.normal)
        nearest = lesser(found.distance, row(apart, best))
        return Passing(nearest, least, normal, found.work + 1), lowest < least

    return _search(tables, surface, visit, first, is_due)


def _crossed(tables: Tables, surface: Array, point: Array, way: Array, is_due: Array) -> Array:
    """Return how the winding number changes on the way from a point."""
    first_triangle, middle, reach = row(tables.places, surface)[1], point + way / 2, length(way)

    def visit(winding: Array, node: Node[Array]) -> tuple[Array, Array]:
        numbers = first_triangle - 1 - node.below.astype(np.int32)
        triangles = stored(gather(tables.triangles, numbers).T.astype(point.dtype))
        crossed = jnp.where(node.below < 0, crossings(triangles, point, way), 0)
        return winding + crossed.sum(), length(node_offset(node, middle)) <= 0.51 * reach

    return _search(tables, surface, visit, jnp.zeros((), point.dtype), is_due)


def _search(
    tables: Tables,
    surface: Array,
    visit: Callable[[SameTree, Node[Array]], tuple[SameTree, Array]],
    first: SameTree,
    is_due: Array,
) -> SameTree:
    """Visit the root's family, and then the family below each node for which `visit` asks."""
    root = row(tables.places, surface)[0]

    def visit_next(now: tuple[Array, Array, SameTree]) -> tuple[Array, Array, SameTree]:
        stack, size, found = now
        family = row(tables.nodes, root + row(stack, size - 1))
        node = Node.of(family.astype(float).reshape(WIDTH, BRANCHES))
        found, may_matter = visit(found, node)
        below = jnp.where(may_matter, node.below, 0).astype(np.int32)

        def push(branch: Array, top: tuple[Array, Array]) -> tuple[Array, Array]:
            child = row(below, branch)
            return with_row(top[0], top[1], child), top[1] + (child > 0).astype(np.int32)

        return *for_range(0, BRANCHES, push, (stack, size - 1)), found

    stack = jnp.zeros(BRANCHES * MOST_LEVELS, np.int32)
    return repeat_while(
        lambda now: now[1] > 0, visit_next, (stack, is_due.astype(np.int32), first)
    )[2]
