"""Occupancy grids, and the distance from a point to their blocked cells."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from scipy import ndimage

from dispertio_jax._core import Frozen, brief, checks, is_traced, norm, root, static

from ._world import World

MAX_SIDE, MAX_CELLS = 30_000, 100_000_000


def require_size(columns: int, rows: int) -> None:
    if min(columns, rows) < 1:
        raise ValueError(f"a map of {columns} x {rows} cells is empty")
    if max(columns, rows) > MAX_SIDE or columns * rows > MAX_CELLS:
        raise ValueError(
            f"a map of {columns:,} x {rows:,} cells is too large: the limits are {MAX_SIDE:,} "
            f"a side and {MAX_CELLS:,} in all"
        )


class GridWorld(World):
    """Square cells of side `cell`; `blocked[row, column]` is True where the robot may not be.

    Cell (row, column) has its centre at origin + R(yaw) cell (column + 0.5, row + 0.5).
    `y_down` only tells plots to draw row 0 at the top.
    """

    blocked: Any
    cell: Any
    origin: Any = (0.0, 0.0)
    yaw: Any = 0.0
    y_down: bool = static(default=False)

    def __post_init__(self) -> None:
        blocked = self.blocked if is_traced(self.blocked) else np.asarray(self.blocked)
        if blocked.ndim != 2:
            raise ValueError(f"blocked must have shape (rows, columns), got {blocked.shape}")
        require_size(*blocked.shape[::-1])
        if not is_traced(blocked):
            if blocked.dtype != bool and not np.isin(blocked, (0, 1)).all():
                raise ValueError("blocked must hold only True and False, or 1 and 0")
            blocked = blocked.astype(bool)
            blocked.flags.writeable = False
        self._set(
            blocked=blocked,
            cell=checks.positive("cell", self.cell),
            origin=checks.one_state("origin", self.origin, 2),
            yaw=checks.one_state("yaw", [self.yaw], 1)[0],
        )

    @property
    def dim(self) -> int:
        return 2

    @property
    def box(self) -> tuple[Any, Any]:
        rows, columns = self.blocked.shape
        corners = self.to_world(np.array([[0, 0], [columns, 0], [0, rows], [columns, rows]]))
        return corners.min(axis=0), corners.max(axis=0)

    @property
    def free_box(self) -> tuple[Any, Any]:
        free = ~np.asarray(self.blocked)
        rows = np.flatnonzero(free.any(axis=1))
        if not len(rows):
            raise ValueError("the map has no free cell")
        ends = (free[rows].argmax(axis=1), free.shape[1] - free[rows, ::-1].argmax(axis=1))
        corners = [np.column_stack([end, rows + up]) for end in ends for up in (0, 1)]
        points = self.to_world(np.concatenate(corners))
        return points.min(axis=0), points.max(axis=0)

    @property
    def default_margin(self) -> float:
        return float(self.cell) / 4

    def to_world(self, cells: Any) -> np.ndarray:
        """World points from (column, row) coordinates, in which a cell's centre ends in .5."""
        sin, cos = np.sin(self.yaw), np.cos(self.yaw)
        u, v = np.moveaxis(np.asarray(cells) * np.asarray(self.cell), -1, 0)
        return np.stack([cos * u - sin * v, sin * u + cos * v], axis=-1) + np.asarray(self.origin)

    def _cell_of(self, xy: np.ndarray) -> tuple[int, int]:
        """The (row, column) under a point, or the nearest one."""
        u, v = _to_cells(
            xy, self.origin, np.cos(self.yaw) / self.cell, np.sin(self.yaw) / self.cell
        )
        row, column = np.clip([v, u], 0, np.array(self.blocked.shape) - 1).astype(int)
        return row, column

    def _is_free(self, point: list[Array]) -> Array:
        u, v = _to_cells(point, self.origin, jnp.cos(self.yaw), jnp.sin(self.yaw))
        column, row = jnp.floor(u / self.cell), jnp.floor(v / self.cell)
        rows, columns = self.blocked.shape
        inside = (column >= 0) & (column < columns) & (row >= 0) & (row < rows)
        return inside & ~jnp.asarray(self.blocked)[row.astype(int), column.astype(int)]

    def _corner_clearance(self) -> np.ndarray:
        """In cells, at each of the (rows + 1, columns + 1) corners. It is exact, because the
        point of a cell that is nearest to a corner is itself a corner."""
        walled = np.pad(self.blocked, 1, constant_values=True)
        touched = walled[1:, 1:] | walled[1:, :-1] | walled[:-1, 1:] | walled[:-1, :-1]
        return ndimage.distance_transform_edt(~touched)

    def _clearance(self, exact_to: float) -> "_GridClearance":
        walled = np.pad(self.blocked, 1, constant_values=True)
        columns = np.arange(walled.shape[1], dtype=np.int32)
        left = np.maximum.accumulate(np.where(walled, columns, 0), axis=1)
        right = np.minimum.accumulate(np.where(walled, columns, columns[-1])[:, ::-1], axis=1)
        corners = np.pad(self._corner_clearance(), ((1, 0), (1, 0))).astype(np.float32)

        def padded(table: np.ndarray) -> np.ndarray:
            """Few sizes, so that a new map seldom needs new compiled code."""
            return np.pad(table.ravel(), (0, max(2**17, 2 ** table.size.bit_length()) - table.size))

        return _GridClearance(
            padded(left << 16 | right[:, ::-1]),
            padded(corners * np.float32(1 - 2**-22)),
            np.array(walled.shape, np.int32),
            self.origin,
            np.array([np.cos(self.yaw), np.sin(self.yaw)]) / self.cell,
            self.cell,
            max(1, int(np.ceil(exact_to / self.cell))),
        )

    def _repeated(self, axes: np.ndarray) -> "GridWorld":
        if self.yaw != 0:
            raise ValueError("a system that wraps in x or y needs a map with no yaw")
        lower, upper = self.box
        blocked = np.tile(self.blocked, 1 + 2 * axes[::-1])
        return GridWorld(blocked, self.cell, lower - axes * (upper - lower))

    def _outline(self) -> "GridWorld":
        return self

    def __repr__(self) -> str:
        rows, columns = self.blocked.shape[-2:]
        return f"GridWorld({columns}x{rows} cells of {brief(self.cell)} at {brief(self.origin)})"


def _to_cells(point: Any, origin: Any, cos: Any, sin: Any) -> tuple[Any, Any]:
    dx, dy = point[0] - origin[0], point[1] - origin[1]
    return cos * dx + sin * dy, cos * dy - sin * dx


class _GridClearance(Frozen):
    """Tables for the grid with a wall around it, flattened in C order."""

    walls: Any  # the nearest blocked column to the left, times 2^16, plus that to the right
    corners: Any  # the clearance of each cell's lowest corner
    shape: Any
    origin: Any
    turn: Any  # cos and sin of the yaw, over the cell size
    cell: Any
    reach: int = static()  # how many rows either way are searched exactly

    def __call__(self, point: list[Array]) -> Array:
        u, v = _to_cells(point, self.origin, *self.turn)
        rows, columns = self.shape
        last_row, last_column = (self.shape - 1).astype(u.dtype)
        u, v = jnp.clip(u + 1, 0, last_column), jnp.clip(v + 1, 0, last_row)
        column, row = u.astype(np.int32), v.astype(np.int32)
        rise = v - jnp.floor(v)

        def look_up(table: Array, row: Array, column: Array) -> Array:
            return table.at[row * columns + column].get(mode="clip", wrap_negative_indices=False)

        def search_row(step: Any, nearest: Array) -> Array:
            walls = look_up(self.walls, jnp.clip(row + step, 0, rows - 1), column)
            left, right = (walls >> 16).astype(u.dtype) + 1, (walls & 0xFFFF).astype(u.dtype)
            across = jnp.maximum(jnp.minimum(u - left, right - u), 0)
            up = jnp.asarray(step, u.dtype)
            along = jnp.maximum(jnp.maximum(up - rise, rise - up - 1), 0)
            return jnp.minimum(nearest, across * across + along * along)

        unsearched = (self.reach + jnp.minimum(rise, 1 - rise)) ** 2
        first, stop = np.int32(-self.reach), np.int32(self.reach + 1)
        near = lax.fori_loop(first, stop, search_row, unsearched, unroll=3)
        corner_u, corner_v = jnp.round(u), jnp.round(v)
        far = look_up(self.corners, corner_v.astype(np.int32), corner_u.astype(np.int32))
        far = far.astype(u.dtype) - norm([u - corner_u, v - corner_v])
        return jnp.maximum(root(near), far) * self.cell
