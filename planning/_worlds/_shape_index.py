"""A spatial index for many planar shapes: each cell of a grid lists those that may be nearest."""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Float, Int

from dispertio_jax._core import (
    AnyArray,
    AnyVector,
    Axes,
    HostState,
    HostStates,
    Indices,
    Number,
    Values,
    array_module,
    gather,
    lesser,
    norm,
    on_wanted,
    only_if,
    padded,
    ragged,
    room_for,
    stored,
    varying,
)
from dispertio_jax._geometry import Planar, segment_distance_squared, side_of

from ._world import Field, inset

_CELLS_A_SHAPE, _FEWEST_CUTS, _MOST_CUTS = 32, 6, 10  # Each cut halves the cells both ways.
_SKEW = 1 + 1e-3 * math.sqrt(2)  # so that no wall is likely to run through the cells' centres
_ANCHORS = np.array([(0, 0), (0.31, 0.13), (-0.17, 0.29), (-0.23, -0.37)])  # in cells
_POINTS_AT_ONCE = 128


class ShapeIndex(Field):
    """A shape is (x0, y0, x1, y1, radius): a side with the inside on its left, or a disc."""

    lower: AnyVector
    upper: AnyVector
    cell: Number
    columns: Int[AnyArray, ""]
    # The gap at each centre; and a plane below the cell's gaps, by its height there and its slopes.
    gaps: Float[AnyArray, "cells 4"]
    anchors: Float[AnyArray, "cells 3"]  # a place that no side is near, and its winding number
    lists: Int[AnyArray, "cells 2"]  # where each cell's begins, and its length
    listed: Int[AnyArray, " pairs"]
    shapes: Float[AnyArray, "shapes 5"]
    exact_to: Number = math.inf

    @staticmethod
    def of(
        lower: HostState, upper: HostState, discs: HostStates, sides: HostStates
    ) -> "ShapeIndex":
        shapes = np.vstack([discs[:, [0, 1, 0, 1, 2]], np.insert(sides, 4, 0, axis=1)])
        shapes[:, :4] -= np.tile(lower, 2)
        span = upper - lower
        wanted = math.sqrt(_CELLS_A_SHAPE * len(shapes) * span.max() / span.min())
        cuts = min(max(round(math.log2(wanted)), _FEWEST_CUTS), _MOST_CUTS)
        cell = span.max() * _SKEW / 2**cuts
        columns, rows = (span / cell).astype(int) + 1
        owners, listed = _nearest_shapes(shapes, cell, cuts, columns, rows)

        counts = np.bincount(owners, minlength=rows * columns)
        firsts, near = np.cumsum(counts) - counts, shapes[listed].T
        centres = (np.indices((rows, columns)).reshape(2, -1)[::-1].T + 0.5) * cell
        anchors = centres.copy()
        for offset in _ANCHORS[1:]:
            to_sides = np.where(near[4] > 0, np.inf, _gaps(anchors[owners].T, near))
            if not (is_too_near := np.minimum.reduceat(to_sides, firsts) < cell / 100).any():
                break
            anchors[is_too_near] = centres[is_too_near] + offset * cell
        moved_over = _crossings(centres[owners].T, anchors[owners].T, near)
        winding = _winding(shapes[len(discs) :], cell, columns, rows) + np.add.reduceat(
            moved_over, firsts
        )
        gaps = np.minimum.reduceat(_gaps(centres[owners].T, near), firsts)
        gaps = np.where(winding == 0, gaps, -abs(gaps))

        tables = (
            np.column_stack([gaps, *_planes_below(centres[owners].T, near, firsts, gaps, cell)]),
            np.column_stack([anchors, winding]),
            np.column_stack([firsts, counts]).astype(np.int32),
            listed.astype(np.int32),
            shapes,
        )
        gaps, places, lists, listed, shapes = (
            padded(table, room_for(len(table), 1)) for table in tables
        )
        return ShapeIndex(
            lower, upper, cell, np.array(columns, np.int32), gaps, places, lists, listed, shapes
        )

    def at(self, point: Axes) -> Array:
        """Most points are far from every shape, and their cell's centre tells enough."""
        lower, upper, cell = (
            jnp.asarray(x, point[0].dtype) for x in (self.lower, self.upper, self.cell)
        )
        place = [
            stored(jnp.clip(x.ravel(), lower[axis], upper[axis]) - lower[axis])
            for axis, x in enumerate(point)
        ]
        column, row = ((x / cell).astype(np.int32) for x in place)
        own = row * self.columns + column
        table = jnp.asarray(self.gaps, cell.dtype).ravel()
        gap, height, *slopes = (gather(table, 4 * own + column) for column in range(4))
        aside = [
            x - (index.astype(x.dtype) + 0.5) * cell
            for x, index in zip(place, (column, row), strict=True)
        ]
        bounds = jnp.sign(gap) * jnp.maximum(abs(gap) - norm(aside), 0)
        plane = height + slopes[0] * aside[0] + slopes[1] * aside[1]
        bounds = stored(jnp.where(gap > 0, jnp.maximum(bounds, plane), bounds))

        def exactly(some: Array) -> Array:
            return self._from_the_lists(
                *jax.tree.map(lambda rows: gather(rows, some), (place, own))
            )

        are_near = ~(abs(bounds) > self.exact_to)
        if len(bounds) > _POINTS_AT_ONCE:
            gaps = on_wanted(exactly, are_near, bounds, _POINTS_AT_ONCE)
        else:  # The motion check asks for a few, and nothing may be scattered there.
            gaps = only_if(are_near.any(), lambda _: self._from_the_lists(place, own), bounds)
        return jnp.minimum(gaps.reshape(point[0].shape), inset(point, lower, upper))

    def _from_the_lists(self, place: Axes, cells: Array) -> Array:
        anchors, shapes = (
            jnp.asarray(table, place[0].dtype) for table in (self.anchors, self.shapes)
        )
        (*anchor, winding), (first, count) = (
            stored(gather(anchors, cells).T),
            gather(self.lists, cells).T,
        )

        def add_shape(rank: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
            shape = stored(
                gather(shapes, gather(self.listed, first + jnp.minimum(rank, count - 1))).T
            )
            crossed = jnp.where(rank < count, _crossings(anchor, place, shape), 0)
            return lesser(carry[0], jnp.asarray(_gaps(place, shape))), carry[1] + crossed

        start = varying((jnp.full_like(winding, jnp.inf), winding))
        least, winding = lax.fori_loop(np.int32(0), count.max(), add_shape, start)
        return jnp.where(winding == 0, least, -abs(least))


def _gaps(point: Planar, shape: AnyArray) -> AnyArray:
    squares = segment_distance_squared(point, shape[:2], shape[2:4])
    return array_module(squares).sqrt(squares) - shape[4]


def _planes_below(
    centres: HostStates, shapes: HostStates, firsts: Indices, gaps: Values, cell: float
) -> tuple[Values, Values, Values]:
    """The distance to a shape stays above its tangent. Lower the nearest's below the others'."""
    side, offset = shapes[2:4] - shapes[:2], centres - shapes[:2]
    along = (side * offset).sum(axis=0) / np.maximum((side * side).sum(axis=0), 1e-300)
    away = offset - np.clip(along, 0, 1) * side
    apart = np.hypot(*away)
    slopes, heights = away / np.maximum(apart, 1e-300), apart - shapes[4]
    counts = np.diff(firsts, append=len(heights))
    is_nearest = heights == np.repeat(np.minimum.reduceat(heights, firsts), counts)
    chosen = slopes[:, np.maximum.reduceat(is_nearest * np.arange(len(heights)), firsts)]
    heights -= abs(slopes - np.repeat(chosen, counts, axis=1)).sum(axis=0) * cell / 2
    return np.minimum(np.minimum.reduceat(heights, firsts), gaps), chosen[0], chosen[1]


def _crossings(start: Planar, end: Planar, side: AnyArray) -> AnyArray:
    """What each side adds to the winding number, on the way from one place to another."""
    first, second = (side_of(start, end, corner) > 0 for corner in (side[:2], side[2:4]))
    before, after = ((side_of(side[:2], side[2:4], x) > 0).astype(side.dtype) for x in (start, end))
    return (first != second).astype(side.dtype) * (after - before)


def _nearest_shapes(
    shapes: HostStates, finest: float, cuts: int, columns: int, rows: int
) -> tuple[Indices, Indices]:
    """Pairs of a cell and a shape that is nearest to some place in it, or that crosses it."""
    places, counts, listed = np.zeros((1, 2), int), np.array([len(shapes)]), np.arange(len(shapes))
    for left in reversed(range(cuts)):
        parents = np.repeat(np.arange(len(places)), 4)
        places = 2 * places[parents] + np.tile([(0, 0), (1, 0), (0, 1), (1, 1)], (len(counts), 1))
        order = np.lexsort(places.T)
        order = order[(places[order] * 2**left < (columns, rows)).all(axis=1)]
        places, parents, cell = places[order], parents[order], finest * 2**left
        owners, rank = ragged(counts[parents])
        listed = listed[(np.cumsum(counts) - counts)[parents][owners] + rank]
        gaps = _gaps(((places + 0.5) * cell).T[:, owners], shapes.T[:, listed])
        least = np.minimum.reduceat(gaps, np.flatnonzero(rank == 0))
        is_kept = gaps <= np.maximum(least, 0)[owners] + 1.42 * cell
        owners, listed = owners[is_kept], listed[is_kept]
        counts = np.bincount(owners)
    return owners, listed


def _winding(sides: HostStates, cell: float, columns: int, rows: int) -> Values:
    """At the cells' centres, by counting the sides that each row of them has passed."""
    x0, y0, x1, y1 = (sides[:, :4] / cell - 0.5).T
    low, high = (
        np.clip(np.ceil(y), 0, rows).astype(int) for y in (np.minimum(y0, y1), np.maximum(y0, y1))
    )
    side, rank = ragged(high - low)
    row = low[side] + rank
    x = x0[side] + (row - y0[side]) * (x1 - x0)[side] / (y1 - y0)[side]
    steps = np.zeros((rows, columns + 1))
    np.add.at(steps, (row, np.clip(np.ceil(x), 0, columns).astype(int)), np.sign(y0 - y1)[side])
    return steps.cumsum(axis=1)[:, :-1].ravel()
