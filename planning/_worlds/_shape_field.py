"""Distances to a few discs and polygons, by looking at each."""

import functools
from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array
from jaxtyping import Int

from dispertio_jax._core import (
    AnyArray,
    AnyRows,
    AnyVector,
    Axes,
    SameTree,
    least_of,
    lesser,
    norm,
    root,
    stored,
)
from dispertio_jax._geometry import segment_distance_squared, spans_overlap, winding_step

from ._world import Field, fold_rows, inset

_AT_ONCE = 4


class ShapeField(Field):
    lower: AnyVector
    upper: AnyVector
    discs: AnyRows
    sides: AnyRows
    counts: Int[AnyArray, "2"] | None  # of the rows in use; None for all, which `grad` needs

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
        x, y, dx, dy = map(stored, (start[0], start[1], end[0] - start[0], end[1] - start[1]))
        square = dx * dx + dy * dy
        inverse = stored(1 / jnp.where(square > 0, square, 1))

        def from_segments(px: Array, py: Array) -> Array:
            t = _within_unit((px * dx + py * dy) * inverse)
            return (px - t * dx) ** 2 + (py - t * dy) ** 2

        def add_disc(disc: Array, nearest: Array) -> Array:
            return lesser(nearest, root(from_segments(disc[0] - x, disc[1] - y)) - disc[2])

        def add_side(side: Array, least: Array) -> Array:
            # A side's end is the start of another, so three of the four ends are enough.
            px, py, ex, ey = side[0] - x, side[1] - y, side[2] - side[0], side[3] - side[1]
            length = ex * ex + ey * ey
            per_length = 1 / jnp.where(length > 0, length, 1)
            least = lesser(least, from_segments(px, py))
            for qx, qy in ((-px, -py), (dx - px, dy - py)):
                t = _within_unit((qx * ex + qy * ey) * per_length)
                least = lesser(least, (qx - t * ex) ** 2 + (qy - t * ey) ** 2)
            skew, mine, theirs = dx * ey - dy * ex, px * ey - py * ex, px * dy - py * dx
            cross = (mine * (skew - mine) > 0) & (theirs * (skew - theirs) > 0)
            ahead = px * dx + py * dy  # as in `segments_cross`
            cross &= spans_overlap(ahead, ahead + ex * dx + ey * dy, square)
            return jnp.where(cross, 0, least)

        walls = jnp.minimum(*(inset(tip, self.lower, self.upper) for tip in (start, end)))
        nearest = self._fold(0, add_disc, walls)
        return jnp.minimum(nearest, root(self._least_over_sides(add_side, x)))

    def _around_rectangles(self, corners: Axes) -> Array:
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

        nearest = self._fold(0, add_disc, least_of(inset(corners, self.lower, self.upper)))
        return jnp.minimum(nearest, root(self._least_over_sides(add_side, x)))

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
