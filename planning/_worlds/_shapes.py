"""Planar worlds of discs and polygons."""

import functools
from collections.abc import Callable, Iterable

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Int

from dispertio_jax._core import (
    AnyArray,
    AnyRows,
    AnyVector,
    Axes,
    Converted,
    HostState,
    Number,
    Numbers,
    RowsField,
    SameTree,
    Scalar,
    State,
    array_module,
    brief,
    checks,
    is_traced,
    join_rows,
    leaf,
    lesser,
    norm,
    padded,
    ragged,
    root,
    stored,
    take_rows,
)
from dispertio_jax._geometry import (
    crosses_itself,
    segment_distance_squared,
    side_of,
    spans_overlap,
    winding_step,
)

from ._grid import GridWorld
from ._shape_index import ShapeIndex
from ._world import BoxedWorld, Corners, Field, clearances, copies, fold_rows, inset, widened

_RASTER_CELLS, _AT_ONCE = 256, 4
_LEAST_ROOM = 512  # discs and sides. Smaller worlds share compiled code; larger get an index.


class ShapeWorld(BoxedWorld):
    """A planar box with obstacles: `discs` as rows (x, y, radius), `polygons` as lists of corners.

    Shapes may overlap. A polygon may be concave, but its outline must not cross itself.
    """

    discs: RowsField = leaf(default=())
    polygons: Converted[Iterable[Numbers], tuple[AnyRows, ...]] = leaf(default=())

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.lower.shape != (2,):
            raise ValueError(f"lower and upper must be (x, y), got shape {self.lower.shape}")
        discs = checks.many_states("discs", self.discs if len(self.discs) else np.zeros((0, 3)), 3)
        if not is_traced(discs) and (discs[:, 2] <= 0).any():
            raise ValueError("every disc's radius must be positive")
        polygons = tuple(checks.many_states("a polygon", corners, 2) for corners in self.polygons)
        for index, corners in enumerate(polygons):
            if len(corners) < 3:
                raise ValueError(f"polygon {index} has {len(corners)} corners; it needs 3 or more")
            if isinstance(corners, np.ndarray) and crosses_itself(corners):
                raise ValueError(f"the outline of polygon {index} crosses itself")
        self._set(discs=discs, polygons=polygons)

    def clearance(self, point: State) -> Scalar:
        return self.field(0.0, differentiable=True).at(self._by_axis(point))

    def field(self, exact_to: Number, *, differentiable: bool = False) -> Field:
        if differentiable or is_traced(self):
            return _ShapeField(*self.box, self.discs, self._sides(), None)
        if len(self.discs) + sum(map(len, self.polygons)) > _LEAST_ROOM:
            return self._index._with(exact_to=exact_to)
        discs, sides = self.discs, self._sides()
        counts = np.array([len(discs), len(sides)], np.int32)
        discs, sides = (padded(np.asarray(t), _LEAST_ROOM) for t in (discs, sides))
        return _ShapeField(*self.box, discs, sides, counts)

    @functools.cached_property
    def _index(self) -> ShapeIndex:
        return ShapeIndex.of(*map(np.asarray, (self.lower, self.upper, self.discs, self._sides())))

    def _sides(self) -> AnyRows:
        """Rows of (x0, y0, x1, y1), with the inside on the left."""
        xp = array_module(self.polygons)
        sizes = np.array([len(corners) for corners in self.polygons], int)
        owners, ranks = ragged(sizes)
        firsts = np.arange(len(owners)) - ranks
        starts = xp.concatenate(self.polygons or [np.zeros((0, 2))])
        ends = starts[firsts + (ranks + 1) % sizes[owners]]
        swept = xp.cumsum(xp.pad(side_of(starts[firsts].T, starts.T, ends.T), (1, 0)))
        anticlockwise = swept[firsts + sizes[owners]] >= swept[firsts]
        return xp.where(
            anticlockwise[:, None], xp.hstack([starts, ends]), xp.hstack([ends, starts])
        )

    def repeated(self, axes: tuple[bool, ...]) -> "ShapeWorld":
        xp = array_module(self)
        shifts = [place * (self.upper - self.lower) for place in copies(axes).astype(float)]
        discs = xp.concatenate([self.discs + xp.append(shift, 0.0)[None] for shift in shifts])
        polygons = [corners + shift[None] for shift in shifts for corners in self.polygons]
        return ShapeWorld(*widened(self, axes), discs, polygons)

    def separates(self, a: HostState, b: HostState, radius: float) -> bool:
        """Judged on a grid whose blocked cells cannot hold the ball's centre anywhere."""
        return self._cuts_off(a, b, 0.0, radius)

    def _cuts_off(self, a: HostState, b: HostState, slack: float, radius: float) -> bool:
        span = np.asarray(self.upper - self.lower)
        cell = span.max() / _RASTER_CELLS
        columns, rows = np.ceil(span / cell - 1e-9).astype(int)
        cells = np.indices((rows, columns)).reshape(2, -1)[::-1].T
        room = clearances(self.field(radius), np.asarray(self.lower) + (cells + 0.5) * cell)
        blocked = (room + 0.75 * cell < radius).reshape(rows, columns)
        return GridWorld(blocked, cell, self.lower)._cuts_off(a, b, slack, 0.0)

    def corners(self, lower: HostState, upper: HostState) -> Corners:
        discs = np.asarray(self.discs)
        found = [(discs[:, :2], discs[:, 2], np.zeros(len(discs)), np.full(len(discs), 2 * np.pi))]
        for given in map(np.asarray, self.polygons):
            points = given[(given != np.roll(given, -1, axis=0)).any(axis=1)]
            steps = np.roll(points, -1, axis=0) - points
            leaving = np.arctan2(steps[:, 1], steps[:, 0])
            arriving = np.roll(leaving, 1)
            is_anticlockwise = side_of(given[0], points.T, (points + steps).T).sum() >= 0
            side = 1 if is_anticlockwise else -1
            # A spike turns by half a circle, to whichever side its rounding says.
            sweeps = (side * (leaving - arriving) + np.pi - 1e-6) % (2 * np.pi) - np.pi + 1e-6
            normals = arriving + side * (sweeps - np.pi) / 2
            found.append(
                take_rows((points, 0 * sweeps, normals, sweeps), np.flatnonzero(sweeps > 0))
            )
        return Corners(*join_rows(*found))

    def __repr__(self) -> str:
        shapes = f"{len(self.discs)} discs, {len(self.polygons)} polygons"
        return f"ShapeWorld({brief(self.lower)} to {brief(self.upper)}, {shapes})"


class _ShapeField(Field):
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
        least = jnp.full_like(x, jnp.inf)
        if self.counts is None:
            return jnp.minimum(nearest, root(self._fold(1, add_side, least)))

        def add_sides(sides: Array, least: Array) -> Array:
            return functools.reduce(lambda least, side: add_side(side, least), sides, least)

        # A few at a time spare the loop's overhead. The rows that fill the table repeat the last.
        groups, count = self.sides.reshape(-1, _AT_ONCE, 4), -(-self.counts[1] // _AT_ONCE)
        return jnp.minimum(nearest, root(fold_rows(groups, count, add_sides, least)))


def _within_unit(t: Array) -> Array:
    return lesser(jnp.where(t < 0, 0, t), jnp.ones_like(t))
