"""Searching a hierarchy for many points in one loop. Each point is in the frame of its surface.

A task is a point and a family of nodes. A turn takes some tasks from a stack, measures their
nodes, and puts back those that may still matter.
"""

import functools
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
    hypotenuse,
    in_any_case,
    least_of,
    lesser,
    pushed,
    stored,
    stored_indices,
    varying,
)
from dispertio_jax._geometry import cross, dot

from ._hierarchy import BRANCHES, MOST_LEVELS, WIDTH, Node
from ._tables import Tables

_LANES = 128
# From what has been found, the points of some tasks and their nodes: what is found then, and
# which nodes to open. A lane with no task has a point beyond the last.
_Visit: TypeAlias = Callable[[SameTree, Array, Node[Array]], tuple[SameTree, Array]]


class Decided(NamedTuple):
    upper: Float[Array, " points"]  # the signed distance is no more
    is_clear: Bool[Array, " points"]


class Nearest(NamedTuple):
    distance: Float[Array, " points"]  # signed
    point: Axes  # of the surface


def decide(
    tables: Tables,
    surface: Array,
    point: Axes,
    step: Axes,
    enough: Array,
    wanted: Array,
    teams: int,
    measuring: Array | bool,
) -> Decided:
    """Whether each wanted point stays farther than `enough`, within its step either way.

    Point i is of team i % teams, and a team is clear only as a whole. Where `enough` is negative, a
    point is known to be too deep only once it lies well inside. If `measuring`, an upper bound
    below `enough` is exact.
    """
    cell, enough = _Cell.at(tables, surface, point), stored(enough + _sizes(tables, surface)[10])
    stride, to_witness = _length(step), _less(point, cell.witness)
    upper = jnp.where(cell.is_well_inside, -cell.lower, _length(to_witness))
    spare = jnp.where(wanted, lesser(upper, _passing_distance(to_witness, step)) - enough, 1)
    spare = least_of(stored(spare).reshape(-1, teams))
    is_open = jnp.tile(spare > 0, len(wanted) // teams)
    is_open &= cell.is_well_inside | ~(cell.lower - stride > enough)
    is_open |= measuring & (cell.lower <= enough)
    rows = jnp.stack([*point, *step, enough], axis=1)

    def visit(
        found: tuple[Array, Array], which: Array, node: Node[Array]
    ) -> tuple[tuple[Array, Array], Array]:
        *own, needed = stored(gather(rows, which).T)[:, :, None]
        offset, along = _offset(node, own[:3]), _within(node, own[3:])
        distance, to_witness = stored(_length(offset)), _less(own[:3], node.witness)
        lower = stored(distance - abs(dot(offset, along)) / distance)
        is_leaf, team = node.below < 0, jnp.where(which < len(rows), which % teams, teams)
        upper = jnp.where(is_leaf, distance, _length(to_witness))
        passing = jnp.where(is_leaf, lower, _passing_distance(to_witness, own[3:]))
        least = _lowered(found[0], which, least_of(stored(upper).T))
        spare = _lowered(found[1], team, least_of(stored(passing).T) - needed[:, 0])
        may_refute = (lower <= needed) & (gather(spare, team) > 0)[:, None]
        may_be_nearer = distance < lesser(needed, gather(least, which)[:, None])
        return (least, spare), may_refute | measuring & may_be_nearer

    upper, spare = _search(tables, surface, wanted & is_open, visit, (upper, spare))
    is_apart = jnp.tile(spare > 0, len(wanted) // teams)
    must_be_out, apart = wanted & is_apart & (enough > 0), jnp.maximum(enough, cell.lower)
    is_inside = must_be_out & (_winding(tables, surface, point, cell, apart, must_be_out) != 0)
    return Decided(jnp.where(is_inside, -apart, upper), is_apart & ~is_inside)


def nearest(
    tables: Tables, surface: Array, point: Axes, exact_to: Array | None, wanted: Array
) -> Nearest:
    """Beyond `exact_to` it may give as little as half the distance. With None it only guesses."""
    cell = _Cell.at(tables, surface, point)
    upper = stored(_length(_less(point, cell.witness)))
    if exact_to is None:
        return Nearest(jnp.where(cell.is_well_inside, -upper, upper), cell.witness)
    is_far = ~cell.is_well_inside & (cell.lower > jnp.maximum(exact_to, upper / 2))
    rows = jnp.stack(point, axis=1)

    def visit(
        found: tuple[Array, Array], which: Array, node: Node[Array]
    ) -> tuple[tuple[Array, Array], Array]:
        own, is_leaf = stored(gather(rows, which).T)[:, :, None], node.below < 0
        offset = [stored(x) for x in _offset(node, own)]
        lower, axes = stored(_length(offset)), node.axes.reshape(3, 3, *is_leaf.shape)
        on_leaf = _less(own, [dot(offset, axes[:, i]) for i in range(3)])
        upper = stored(jnp.where(is_leaf, lower, _length(_less(own, node.witness))))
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
    return Nearest(distance - _sizes(tables, surface)[10], list(witnesses.T))


class _Cell(NamedTuple):
    """What the grid knows of each point."""

    middle: Axes
    witness: Axes
    winding: Array  # around that middle; zero for a point outside the grid
    lower: Array  # of the point's distance from the surface
    is_well_inside: Array
    is_within: Array  # the box around the surface

    @staticmethod
    def at(tables: Tables, surface: Array, point: Axes) -> "_Cell":
        sizes = _sizes(tables, surface).astype(point[0].dtype)
        halves, corner, side = sizes[3:6], sizes[6:9], sizes[9]
        first, *counts = gather(tables.places, surface).T[2:]
        inside = [jnp.clip(x, -half, half) for x, half in zip(point, halves, strict=True)]
        i, j, k = (
            jnp.minimum((x / side).astype(np.int32), count - 1)
            for x, count in zip(_less(inside, corner), counts, strict=True)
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
        within = jnp.maximum(at_middle - _length(_less(inside, middle)), 0)
        beyond = _less(point, inside)
        is_within = dot(beyond, beyond) == 0
        winding, lower = jnp.where(is_within, winding, 0), stored(_length([within, *beyond]))
        return _Cell(middle, witness, winding, lower, (winding != 0) & (within > 0), is_within)


def _winding(
    tables: Tables, surface: Array, point: Axes, cell: _Cell, distance: Array, wanted: Array
) -> Array:
    """That of the cell's middle, and the crossings on the way. `distance` may understate."""
    way = _less(cell.middle, point)
    first_triangles, length = gather(tables.places[:, 1], surface), _length(way)
    rows = jnp.stack([*point, *way, 1.01 * length], axis=1)

    def visit(winding: Array, which: Array, node: Node[Array]) -> tuple[Array, Array]:
        *own, reach = stored(gather(rows, which).T)[:, :, None]
        numbers = gather(first_triangles, which)[:, None] - 1 - node.below.astype(np.int32)
        table = stored(jnp.moveaxis(gather(tables.triangles, numbers), -1, 0).astype(reach.dtype))
        a, b, c = (_less(table[first : first + 3], own[:3]) for first in (0, 3, 6))
        sides = [_volume(own[3:], *edge) for edge in ((a, b), (b, c), (c, a))]
        whole, part = functools.reduce(jnp.add, sides), _volume(a, b, c)
        sign = jnp.sign(whole)
        margins = [sign * x for x in (*sides, part, whole - part)]
        is_hit = (functools.reduce(lesser, margins) > 0) & (node.below < 0)
        crossings = jnp.where(is_hit, sign * table[9], 0).sum(axis=1)
        is_near = _length(_offset(node, own[:3])) <= reach
        return winding.at[which].add(crossings, mode="drop"), is_near

    may_cross = cell.is_within & (distance <= 1.01 * length)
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


def _offset(node: Node[Array], point: Axes) -> list[Array]:
    """From the nearest point of each node, in the node's own axes."""
    x, y, z = (stored(axis) for axis in _within(node, _less(point, node.origin)))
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


def _within(node: Node[Array], vector: Axes) -> list[Array]:
    return [dot(node.axes[first : first + 3], vector) for first in (0, 3, 6)]


def _passing_distance(offset: Axes, step: Axes) -> Array:
    """The shortest that an offset gets, within a step either way."""
    share = jnp.clip(dot(offset, step) / (dot(step, step) + 1e-30), -1, 1)
    return _length(_less(offset, [share * x for x in step]))


def _sizes(tables: Tables, surface: Array) -> Float[Array, "11 points"]:
    return gather(jnp.asarray(tables.sizes, float), surface).T


def _lowered(bounds: Array, which: Array, values: Array) -> Array:
    return bounds.at[which].min(values, mode="drop", wrap_negative_indices=False)


def _less(first: Axes, second: Axes) -> list[Array]:
    return [a - b for a, b in zip(first, second, strict=True)]


def _length(vector: Axes) -> Array:
    return hypotenuse(dot(vector, vector))


def _volume(a: Axes, b: Axes, c: Axes) -> Array:
    return dot(a, cross(b, c))
