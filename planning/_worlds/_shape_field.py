"""Distances to a few discs and polygons, by looking at each."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float, Int

from dispertio_jax._core import (
    AnyArray,
    AnyRows,
    AnyVector,
    Axes,
    HostStates,
    SameTree,
    for_range,
    greater,
    hypotenuse,
    least_of,
    lesser,
    norm,
    padded,
    root,
    row,
    stored,
    with_row,
)
from dispertio_jax._geometry import segment_distance_squared, spans_overlap, winding_step

from ._world import Field, fold_rows, inset

_AT_ONCE = 4


class _Segments(NamedTuple):
    x: Array
    y: Array
    dx: Array
    dy: Array
    inverse: Array  # of the squared length

    @staticmethod
    def of(start: Axes, end: Axes) -> "_Segments":
        x, y, dx, dy = map(stored, (start[0], start[1], end[0] - start[0], end[1] - start[1]))
        square = dx * dx + dy * dy
        return _Segments(x, y, dx, dy, stored(1 / jnp.where(square > 0, square, 1)))

    def square_to(self, px: Array, py: Array) -> Array:
        """Return the squared distance to a point, which is given from each segment's start."""
        t = _within_unit((px * self.dx + py * self.dy) * self.inverse)
        return (px - t * self.dx) ** 2 + (py - t * self.dy) ** 2

    def to_disc(self, disc: Array) -> Array:
        return root(self.square_to(disc[0] - self.x, disc[1] - self.y)) - disc[2]

    def square_to_side(self, side: Array) -> Array:
        """A side's end is the start of another, so three of the four ends are enough."""
        x, y, dx, dy, _ = self
        px, py, ex, ey = side[0] - x, side[1] - y, side[2] - side[0], side[3] - side[1]
        length = ex * ex + ey * ey
        per_length, least = 1 / jnp.where(length > 0, length, 1), self.square_to(px, py)
        for qx, qy in ((-px, -py), (dx - px, dy - py)):
            t = _within_unit((qx * ex + qy * ey) * per_length)
            least = lesser(least, (qx - t * ex) ** 2 + (qy - t * ey) ** 2)
        skew, mine, theirs = dx * ey - dy * ex, px * ey - py * ex, px * dy - py * dx
        cross = (mine * (skew - mine) > 0) & (theirs * (skew - theirs) > 0)
        ahead = px * dx + py * dy  # as in `segments_cross`
        cross &= spans_overlap(ahead, ahead + ex * dx + ey * dy, dx * dx + dy * dy)
        return jnp.where(cross, 0, least)


class ShapeField(Field):
    lower: AnyVector
    upper: AnyVector
    discs: AnyRows
    sides: AnyRows
    counts: Int[AnyArray, "2"] | None  # of the rows in use; None for all, which `grad` needs
    # The boxes around each few discs and sides, as rows of their lowest and highest x and y.
    boxes: Float[AnyArray, "2 4 groups"] | None = None

    @staticmethod
    def of(
        lower: AnyVector, upper: AnyVector, discs: HostStates, sides: HostStates, room: int
    ) -> "ShapeField":
        """Return a field whose tables have this many rows. Those that fill them repeat the last."""
        counts = np.array([len(discs), len(sides)], np.int32)
        discs, sides = padded(discs, room), padded(sides, room)
        tips = np.array(
            [
                (discs[:, :2] - discs[:, 2:], discs[:, :2] + discs[:, 2:]),
                (sides[:, :2], sides[:, 2:]),
            ]
        )
        tips = (
            tips.reshape(2, 2, -1, _AT_ONCE, 2)
            .transpose(1, 3, 0, 4, 2)
            .reshape(2 * _AT_ONCE, 2, 2, -1)
        )
        boxes = np.concatenate([tips.min(axis=0), tips.max(axis=0)], axis=1)
        return ShapeField(lower, upper, discs, sides, counts, boxes)

    def _fold(
        self, table: int, add: Callable[[Array, SameTree], SameTree], first: SameTree
    ) -> SameTree:
        count = None if self.counts is None else self.counts[table]
        return fold_rows((self.discs, self.sides)[table], count, add, first)

    @jax.jit
    def at(self, point: Axes) -> Array:
        x, y = point

        def add_disc(disc: Array, nearest: Array) -> Array:
            return jnp.minimum(nearest, norm([x - disc[0], y - disc[1]]) - disc[2])

        def add_side(side: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
            square = segment_distance_squared(point, side[:2], side[2:])
            return jnp.minimum(carry[0], square), carry[1] + winding_step(side[:2], side[2:], point)

        nearest = self._fold(0, add_disc, inset(point, self.lower, self.upper))
        square, winding = self._fold(1, add_side, (jnp.full_like(x, jnp.inf), jnp.zeros_like(x)))
        return jnp.minimum(nearest, jnp.where(winding == 0, root(square), -root(square)))

    def along(self, start: Axes, end: Axes) -> Array:
        segments = _Segments.of(start, end)
        nearest = self._fold(
            0, lambda disc, x: lesser(x, segments.to_disc(disc)), self._to_walls(start, end)
        )
        squares = self._least_over_sides(
            lambda side, x: lesser(x, segments.square_to_side(side)), segments.x
        )
        return jnp.minimum(nearest, root(squares))

    def _along_within(self, start: Axes, end: Axes, count: AnyArray | int, enough: Array) -> Array:
        """Only the shapes that come near a circle around the body are measured."""
        x, y = (stored((axis[0] + row(axis, count // 2)) / 2) for axis in start)
        squares = [(tip[0] - x[None]) ** 2 + (tip[1] - y[None]) ** 2 for tip in (start, end)]
        reach = stored(hypotenuse(-least_of(-greater(*squares))) + enough)
        table = stored(jnp.stack(_Segments.of(start, end), axis=1))

        def if_near(is_far: Array, measure: Callable[[_Segments], Array], gaps: Array) -> Array:
            def add_segment(number: Array, gaps: Array) -> Array:
                own = measure(_Segments(*row(table, number)))
                return with_row(gaps, number, stored(lesser(row(gaps, number), own)))

            are_far = functools.reduce(jnp.bitwise_and, stored(is_far.astype(np.int32)))[0]
            return for_range(0, jnp.where(are_far > 0, 0, count), add_segment, gaps)

        def add_disc(disc: Array, gaps: Array) -> Array:
            is_far = (x - disc[0]) ** 2 + (y - disc[1]) ** 2 > (reach + disc[2]) ** 2
            return if_near(is_far, lambda own: own.to_disc(disc), gaps)

        def add_side(side: Array, gaps: Array) -> Array:
            is_far = segment_distance_squared([x, y], side[:2], side[2:]) > reach * reach
            return if_near(is_far, lambda own: root(own.square_to_side(side)), gaps)

        gaps = lesser(self._to_walls(start, end), enough)
        return self._fold(1, add_side, self._fold(0, add_disc, gaps))

    def _to_walls(self, start: Axes, end: Axes) -> Array:
        return jnp.minimum(*(inset(tip, self.lower, self.upper) for tip in (start, end)))

    def _around_rectangles(self, corners: Axes, enough: Array | None = None) -> Array:
        """In a rectangle's own frame, this takes less work than one of its sides does."""
        x, y = (stored((axis[0] + axis[2]) / 2) for axis in corners)
        ahead, left = ([(axis[0] - axis[other]) / 2 for axis in corners] for other in (1, 3))
        long, wide = stored(norm(ahead)), stored(norm(left))
        cos, sin = (stored(v / (long + wide)) for v in (ahead[0] + left[1], ahead[1] - left[0]))

        def turned_back(dx: Array, dy: Array) -> tuple[Array, Array]:
            return cos * dx + sin * dy, cos * dy - sin * dx

        def from_rectangles(px: Array, py: Array) -> Array:
            u, v = lesser(long - abs(px), 0 * px), lesser(wide - abs(py), 0 * py)
            return u * u + v * v

        def add_disc(disc: Array, nearest: Array) -> Array:
            square = from_rectangles(*turned_back(disc[0] - x, disc[1] - y))
            return lesser(nearest, root(square) - disc[2])

        def add_side(side: Array, least: Array) -> Array:
            px, py = turned_back(side[0] - x, side[1] - y)
            ex, ey = turned_back(side[2] - side[0], side[3] - side[1])
            length = (side[2] - side[0]) ** 2 + (side[3] - side[1]) ** 2
            # Of the corners, only that which faces the side's line can be nearer than its ends.
            aside = px * ey - py * ex
            qx = jnp.where(aside * ey > 0, long, -long) - px
            qy = jnp.where(aside * ex > 0, -wide, wide) - py
            t = _within_unit((qx * ex + qy * ey) * (1 / jnp.where(length > 0, length, 1)))
            square = lesser(from_rectangles(px, py), (qx - t * ex) ** 2 + (qy - t * ey) ** 2)
            overlap = abs(aside) <= long * abs(ey) + wide * abs(ex)
            overlap &= abs(px + ex / 2) <= long + abs(ex) / 2
            overlap &= abs(py + ey / 2) <= wide + abs(ey) / 2
            return jnp.where(overlap, 0, lesser(least, square))

        to_walls = least_of(inset(corners, self.lower, self.upper))
        if enough is None or self.boxes is None:
            nearest = self._fold(0, add_disc, to_walls)
            return jnp.minimum(nearest, root(self._least_over_sides(add_side, x)))
        are_near = self._groups_near([x, y], norm([long, wide]) + enough)
        nearest = self._fold_near(0, are_near, add_disc, lesser(to_walls, enough))
        squares = self._fold_near(1, are_near, add_side, jnp.full_like(x, jnp.inf))
        return jnp.minimum(nearest, root(squares))

    def _groups_near(self, centres: Axes, reach: Array) -> Int[Array, "2 groups"]:
        """Mark the groups of shapes that come into the box around some circles."""
        tips = stored(jnp.stack([reach + sign * axis for sign in (-1, 1) for axis in centres]))
        left, below, right, above = stored(functools.reduce(greater, tips.reshape(4, -1).T))
        x0, y0, x1, y1 = jnp.asarray(self.boxes, reach.dtype).swapaxes(0, 1)
        are_far = (x1 < -left) | (y1 < -below) | (x0 > right) | (y0 > above)
        return stored((~are_far).astype(np.int32))

    def _fold_near(
        self, table: int, are_near: Array, add: Callable[[Array, Array], Array], first: Array
    ) -> Array:
        assert self.counts is not None
        rows = (self.discs, self.sides)[table]
        groups = rows.reshape(-1, _AT_ONCE, rows.shape[1])

        def add_group(group: Array, least: Array) -> Array:
            return functools.reduce(
                lambda least, shape: add(shape, least), row(groups, group), least
            )

        def add_if_near(group: Array, least: Array) -> Array:
            return for_range(group, group + row(are_near, table, group), add_group, least)

        return for_range(0, -(-self.counts[table] // _AT_ONCE), add_if_near, first)

    def _least_over_sides(self, add_side: Callable[[Array, Array], Array], like: Array) -> Array:
        least = jnp.full_like(like, jnp.inf)
        if self.counts is None:
            return self._fold(1, add_side, least)

        def add_sides(sides: Array, least: Array) -> Array:
            return functools.reduce(lambda least, side: add_side(side, least), sides, least)

        # A few at a time spare the loop's overhead. The rows that fill the table repeat the last.
        groups, count = self.sides.reshape(-1, _AT_ONCE, 4), -(-self.counts[1] // _AT_ONCE)
        return fold_rows(groups, count, add_sides, least)


def _within_unit(t: Array) -> Array:
    return lesser(jnp.where(t < 0, 0, t), jnp.ones_like(t))
