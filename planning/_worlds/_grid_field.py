"""The signed distance from points to an occupancy grid's cells.

Near a point it is exact, from a search of the rows around it: each cell knows how far its run of
like cells goes. Farther off it is bounded by the exact distance at the nearest corner of a cell.
"""

import functools
from collections.abc import Callable, Iterator
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import scipy
from jax import Array, lax
from jaxtyping import Float, Int

from dispertio_jax._core import (
    AnyArray,
    AnyScalar,
    AnyVector,
    Axes,
    Tree,
    array_module,
    for_range,
    gather,
    greater,
    hypotenuse,
    is_traced,
    lesser,
    norm,
    room_for,
    roomy_table,
    root,
    stored,
)
from dispertio_jax._geometry import Planar

from ._world import Field

_RUN_BITS = 15
_LONGEST_RUN = 2**_RUN_BITS - 1
_CELLS_AT_ONCE = 2**21
# Maps of up to so many cells share their compiled code. On a CPU, unused room takes no memory.
CELL_CAPACITY, _ROOM_STEP = 2**22, 2**23
_THICKEST_CAPSULE = 4  # cells of radius. A thicker one is judged sooner by a few distances.
_TRACED_ROWS = 32  # a traced map's corner table looks this far


class GridTables(NamedTuple):
    """For the grid with a wall around it, flattened in C order."""

    runs: Int[Array, " cells"]  # like cells to the left and right; negative if blocked
    corners: Float[Array, " cells"]  # distance from a cell's lowest corner to unlike cells
    shape: Int[Array, "2"]

    @staticmethod
    def of(blocked: AnyArray) -> "GridTables":
        walled = array_module(blocked).pad(blocked, 1, constant_values=True)
        shape = np.array(walled.shape, np.int32)
        if is_traced(walled):
            runs = _runs(walled)
            return GridTables(jnp.ravel(runs), _traced_corners(walled).ravel(), jnp.asarray(shape))
        room = min(room_for(walled.size, CELL_CAPACITY), walled.size + -walled.size % _ROOM_STEP)

        def table(dtype: type, fill: Callable[[np.ndarray, np.ndarray], None]) -> Array:
            flat = roomy_table((room,), dtype)
            fill(walled, flat[: walled.size].reshape(walled.shape))
            return jax.device_put(flat)

        with jax.ensure_compile_time_eval():  # they outlive any trace that first asks for them
            corners = table(np.float32, _fill_corners)
            return GridTables(table(np.int32, _fill_runs), corners, jax.device_put(shape))

    def trimmed(self) -> "GridTables":
        """Return them with no unused room, for a trace, which holds them as constants."""
        with jax.ensure_compile_time_eval():
            cells = int(np.prod(np.asarray(self.shape), dtype=int))
            runs, corners = (jax.device_put(np.asarray(table)[:cells]) for table in self[:2])
        return GridTables(runs, corners, self.shape)


def row_blocks(table: np.ndarray) -> Iterator[slice]:
    """Few enough rows at a time that temporary arrays stay small."""
    stride = max(1, _CELLS_AT_ONCE // table.shape[1])
    return (slice(first, min(first + stride, len(table))) for first in range(0, len(table), stride))


def _like_cells_before(cells: AnyArray) -> AnyArray:
    """How many like cells precede each in its row; the longest run if they reach the row's end."""
    xp, columns = array_module(cells), np.arange(cells.shape[1], dtype=np.int32)[None]
    begins = xp.pad(cells[:, 1:] != cells[:, :-1], ((0, 0), (1, 0)))
    marks = xp.where(begins, columns, np.int32(-_LONGEST_RUN))
    firsts = lax.cummax(marks, axis=1) if is_traced(marks) else np.maximum.accumulate(marks, axis=1)
    return xp.minimum(columns - firsts, _LONGEST_RUN)


def _runs(cells: AnyArray) -> AnyArray:
    left, right = _like_cells_before(cells), _like_cells_before(cells[:, ::-1])[:, ::-1]
    return cells.astype(np.int32) << 31 | left << _RUN_BITS | right


def _fill_runs(walled: np.ndarray, runs: np.ndarray) -> None:
    for rows in row_blocks(walled):
        runs[rows] = _runs(walled[rows])


def _touching(cells: AnyArray) -> AnyArray:
    """Whether each cell's lowest corner touches one of the marked cells."""
    around = array_module(cells).pad(cells, ((1, 0), (1, 0)), mode="edge")
    return around[1:, 1:] | around[1:, :-1] | around[:-1, 1:] | around[:-1, :-1]


def _fill_corners(walled: np.ndarray, corners: np.ndarray) -> None:
    """Exact, because the point of a cell that is nearest to a corner is itself a corner."""
    row, column = (np.arange(size, dtype=np.int32) for size in walled.shape)
    for marked in (walled, ~walled):
        nearest = scipy.ndimage.distance_transform_edt(
            ~_touching(marked), return_distances=False, return_indices=True
        )
        for rows in row_blocks(walled):
            up, right = nearest[0, rows] - row[rows, None], nearest[1, rows] - column
            corners[rows] += np.sqrt(up * up + right * right, dtype=np.float32)
        del nearest
    corners *= np.float32(1 - 2**-22)


def _traced_corners(walled: AnyArray) -> Array:
    """For free corners only, and no more than `_TRACED_ROWS`."""
    touching = jnp.asarray(_touching(walled))
    runs = _runs(touching)
    across = jnp.minimum(runs >> _RUN_BITS & _LONGEST_RUN, runs & _LONGEST_RUN) + 1
    squares = jnp.where(touching, 0, across * across).astype(np.float32)
    squares = jnp.pad(lax.optimization_barrier(squares), ((_TRACED_ROWS, _TRACED_ROWS), (0, 0)))
    by_row = (
        squares[_TRACED_ROWS + step :][: len(walled)] + step * step
        for step in range(-_TRACED_ROWS, _TRACED_ROWS + 1)
    )
    least = jnp.minimum(functools.reduce(jnp.minimum, by_row), _TRACED_ROWS**2)
    return jnp.sqrt(least) * np.float32(1 - 2**-22)


def to_cells(point: Planar, origin: AnyVector, turn: Planar) -> tuple[AnyArray, AnyArray]:
    """`turn` is the cosine and sine of the grid's yaw, over the size of a cell."""
    dx, dy = point[0] - origin[0], point[1] - origin[1]
    return turn[0] * dx + turn[1] * dy, turn[0] * dy - turn[1] * dx


class GridField(Field):
    tables: GridTables
    origin: AnyVector
    turn: AnyVector
    cell: AnyScalar
    reach: Int[AnyArray, ""] | None  # rows searched either way; None for as many as it takes

    def at(self, point: Axes) -> Array:
        u, v = map(jnp.asarray, to_cells(point, self.origin, self.turn))
        return _in_cells(self, u, v) * self.cell

    @property
    def _thickest_capsule(self) -> AnyScalar:
        return _THICKEST_CAPSULE * self.cell

    def _frees_capsules(self, start: Axes, end: Axes, radii: Array) -> tuple[Array, Array]:
        """In each row of cells that a capsule meets, one run of free cells must hold all of it."""
        (u0, v0), (u1, v1) = (to_cells(tip, self.origin, self.turn) for tip in (start, end))
        # From the left end to the right, and in the cells of the grid with its wall.
        x, y = (stored(jnp.where(u0 < u1, a, b) + 1) for a, b in ((u0, u1), (v0, v1)))
        dx, dy = stored(abs(u1 - u0)), stored(jnp.where(u0 < u1, v1 - v0, v0 - v1))
        radii = stored(radii / self.cell)
        per_dy = stored(1 / jnp.where(abs(dy) > 1e-12, dy, 1e-12))
        # So far above a point of the segment lies the point beside it on the right-hand edge.
        rise = stored(jnp.where(per_dy > 0, -radii, radii) * dx / hypotenuse(dx * dx + dy * dy))
        rows, columns = (self.tables.shape - 1).astype(x.dtype)
        lowest, highest = (
            stored(jnp.floor(lesser(greater(0 * y, v), rows)))
            for v in (y + lesser(dy, 0) - radii, y + greater(dy, 0) + radii)
        )

        def farthest(bottom: Array, side: int) -> Array:
            """In a row, a capsule reaches farthest at the height nearest to that end."""
            height = lesser(greater(y + dy if side > 0 else y, bottom), bottom + 1) - y
            t = lesser(greater((height - side * rise) * per_dy, 0), 1)
            reach = x + t * dx + side * root(radii**2 - (height - t * dy) ** 2)
            return lesser(greater(0 * x, reach), columns).astype(np.int32)

        def add_row(step: Array, are_free: Array) -> Array:
            bottom = stored(lesser(lowest + step.astype(x.dtype), highest))
            left, right = (stored(farthest(bottom, side)) for side in (-1, 1))
            index = stored(bottom.astype(np.int32) * self.tables.shape[1] + left)
            run = stored(gather(self.tables.runs, index))
            return are_free & ((run >= 0) & (left + (run & _LONGEST_RUN) >= right)).astype(np.int32)

        count = functools.reduce(greater, stored(highest - lowest))[0].astype(np.int32) + 1
        return for_range(0, count, add_row, jnp.ones(x.shape, np.int32)) > 0, count

    def _look_up(self, table: Array, row: Array, column: Array) -> Array:
        index = row * self.tables.shape[1] + column
        return table.at[index].get(mode="clip", wrap_negative_indices=False)

    def _in_cells(self, u: Array, v: Array) -> Array:
        rows, columns = (self.tables.shape - 2).astype(u.dtype)
        on_u, on_v = jnp.clip(u, 0, columns), jnp.clip(v, 0, rows)
        distance, is_blocked = self._to_unlike_cells(stored(on_u + 1), stored(on_v + 1))
        beyond = (u - on_u) ** 2 + (v - on_v) ** 2
        depth = root(beyond + jnp.where(is_blocked, distance * distance, 0))
        return jnp.where(is_blocked | (beyond > 0), -depth, distance)

    def _to_unlike_cells(self, u: Array, v: Array) -> tuple[Array, Array]:
        column, row = u.astype(np.int32), v.astype(np.int32)
        right, up = u - jnp.floor(u), v - jnp.floor(v)

        def run_in(step: Array | int) -> Array:
            place = jnp.clip(row + step, 0, self.tables.shape[0] - 1)
            return self._look_up(self.tables.runs, place, column)

        own = run_in(0)

        def across(run: Array) -> Array:
            to_left = (run >> _RUN_BITS & _LONGEST_RUN).astype(u.dtype) + right
            to_right = (run & _LONGEST_RUN).astype(u.dtype) + 1 - right
            return jnp.where(run ^ own < 0, 0, lesser(to_left, to_right))

        def with_rows(step: Array | int, least: Array) -> Array:
            apart = jnp.asarray(step, u.dtype)
            above = across(run_in(step)) ** 2 + (apart - up) ** 2
            below = across(run_in(-step)) ** 2 + (apart - 1 + up) ** 2
            return lesser(least, lesser(above, below))

        least = with_rows(1, across(own) ** 2)
        if self.reach is None:
            _, least = lax.while_loop(
                lambda carry: (carry[0] - 1).astype(u.dtype) ** 2 < jnp.nanmax(carry[1]),
                lambda carry: (carry[0] + 1, with_rows(*carry)),
                (jnp.int32(2), least),
            )
            return root(least), own < 0
        least = lax.fori_loop(np.int32(2), self.reach + 1, with_rows, least)
        unsearched = jnp.asarray(self.reach, u.dtype) + jnp.minimum(up, 1 - up)
        near = jnp.minimum(root(least), unsearched)
        corner_row, corner_column = (v + 0.5).astype(np.int32), (u + 0.5).astype(np.int32)
        far = self._look_up(self.tables.corners, corner_row, corner_column).astype(u.dtype)
        to_corner = norm([u - corner_column.astype(u.dtype), v - corner_row.astype(u.dtype)])
        return jnp.maximum(near, far - to_corner), own < 0


@jax.custom_jvp
def _in_cells(field: GridField, u: Array, v: Array) -> Array:
    return field._in_cells(u, v)


@_in_cells.defjvp
def _in_cells_jvp(primals: tuple[Tree, ...], tangents: tuple[Tree, ...]) -> tuple[Array, Array]:
    """Reverse mode cannot pass a loop of unknown length, so take both slopes forwards."""
    field, u, v = primals
    one, zero = jnp.ones_like(u), jnp.zeros_like(u)
    value, by_u = jax.jvp(field._in_cells, (u, v), (one, zero))
    _, by_v = jax.jvp(field._in_cells, (u, v), (zero, one))
    return value, by_u * tangents[1] + by_v * tangents[2]
