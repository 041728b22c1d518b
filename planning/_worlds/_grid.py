"""Occupancy grids."""

from __future__ import annotations

import functools
import itertools

import jax.numpy as jnp
import numpy as np
import scipy
from jax import Array
from jaxtyping import Bool

from dispertio_jax._core import (
    AnyArray,
    AnyVector,
    Converted,
    HostState,
    Number,
    Numbers,
    Scalar,
    ScalarField,
    State,
    VectorField,
    array_module,
    brief,
    checks,
    is_traced,
    leaf,
    plain_number,
    static,
    under_jit,
)

from ._grid_field import GridField, GridTables, row_blocks, to_cells
from ._world import Corners, Field, Lattice, World, widened

_HALF_DIAGONAL = 0.71  # of a cell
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
    """A map of square cells. `blocked[row, column]` is True where the robot may not be.

    Cell (row, column) has its centre at origin + R(yaw) cell (column + 0.5, row + 0.5).
    `y_down` only tells plots to draw row 0 at the top.

    Attributes:
        cell: the side of each, in metres.
        origin: the outer corner of the first cell.
        yaw: how far the grid is turned about it.
    """

    blocked: Converted[Numbers, Bool[AnyArray, "rows columns"]]
    cell: ScalarField
    origin: VectorField = leaf(default=(0.0, 0.0))
    yaw: ScalarField = leaf(default=0.0)
    y_down: bool = static(default=False)

    def __post_init__(self) -> None:
        blocked = self.blocked if is_traced(self.blocked) else np.asarray(self.blocked)
        checks.shaped("blocked", blocked, "rows", "columns")
        require_size(*blocked.shape[::-1])
        if isinstance(blocked, np.ndarray):
            if blocked.dtype != bool and not np.isin(blocked, (0, 1)).all():
                raise ValueError("blocked must hold only True and False, or 1 and 0")
            blocked = blocked.astype(bool)
            blocked.flags.writeable = False
        self._set(
            blocked=blocked.astype(bool) if is_traced(blocked) else blocked,
            cell=checks.positive("cell", self.cell),
            origin=checks.one_state("origin", self.origin, 2),
            yaw=checks.number("yaw", self.yaw),
        )

    @property
    def dim(self) -> int:
        return 2

    @property
    def box(self) -> tuple[AnyVector, AnyVector]:
        rows, columns = self.blocked.shape
        corners = self.to_world(np.array([[0, 0], [columns, 0], [0, rows], [columns, rows]]))
        return corners.min(axis=0), corners.max(axis=0)

    @property
    def free_box(self) -> tuple[AnyVector, AnyVector]:
        free = ~np.asarray(self.blocked)
        rows = np.flatnonzero(free.any(axis=1))
        if not len(rows):
            raise ValueError("the map has no free cell")
        ends = (free[rows].argmax(axis=1), free.shape[1] - free[rows, ::-1].argmax(axis=1))
        corners = [np.column_stack([end, rows + up]) for end in ends for up in (0, 1)]
        points = self.to_world(np.concatenate(corners))
        return points.min(axis=0), points.max(axis=0)

    @property
    def default_margin(self) -> Number:
        return plain_number(self.cell) / 4

    @property
    def lattice(self) -> Lattice:
        return Lattice(np.asarray(self.to_world([0.5, 0.5])), float(self.yaw), float(self.cell))

    def to_world(self, cells: Numbers) -> np.ndarray:
        """Turn (column, row) coordinates, in which a cell's centre ends in .5, into world points.

        Args:
            cells: rows of such coordinates.
        """
        xp = array_module((self.cell, self.origin, self.yaw, cells))
        sin, cos = xp.sin(self.yaw), xp.cos(self.yaw)
        u, v = xp.moveaxis(xp.asarray(cells, float) * xp.asarray(self.cell), -1, 0)
        x, y = xp.asarray(self.origin)
        return xp.stack([cos * u - sin * v + x, sin * u + cos * v + y], axis=-1)

    def is_free(self, xy: Numbers) -> Array:
        turn = jnp.cos(self.yaw), jnp.sin(self.yaw)
        u, v = to_cells(self._by_axis(xy), self.origin, turn)
        column, row = jnp.floor(u / self.cell), jnp.floor(v / self.cell)
        rows, columns = self.blocked.shape
        inside = (column >= 0) & (column < columns) & (row >= 0) & (row < rows)
        return inside & ~jnp.asarray(self.blocked)[row.astype(int), column.astype(int)]

    def clearance(self, point: State) -> Scalar:
        return self.field(0.0, differentiable=True).at(self._by_axis(point))

    def field(self, exact_to: Number, *, differentiable: bool = False) -> Field:
        xp = array_module((exact_to, self.cell))
        rows = xp.clip(xp.ceil(exact_to / self.cell), 1, min(self.blocked.shape) // 2 + 1)
        reach = None if differentiable else rows.astype(np.int32)
        if is_traced(self.blocked):
            tables = GridTables.of(self.blocked)
        else:
            tables = self._trimmed_tables if under_jit() else self._tables
        return GridField(tables, self.origin, self._turn, self.cell, reach)

    def repeated(self, axes: tuple[bool, ...]) -> GridWorld:
        if not is_traced(self.yaw) and self.yaw != 0:
            raise ValueError("a system that wraps in x or y needs a map with no yaw")
        blocked = array_module(self.blocked).tile(self.blocked, [1 + 2 * a for a in axes[::-1]])
        return GridWorld(blocked, self.cell, widened(self, axes)[0])

    def separates(self, a: HostState, b: HostState, radius: float) -> bool:
        """Judge by the regions of the cells that could hold a ball of this `radius`."""
        return self._cuts_off(a, b, 0.0, radius)

    def _cuts_off(self, a: HostState, b: HostState, slack: float, radius: float) -> bool:
        rows, columns = self.blocked.shape
        could_hold = ~np.asarray(self.blocked)
        if (needed := radius / float(self.cell) - _HALF_DIAGONAL) > 0:
            corners = np.asarray(self._tables.corners)[: (rows + 2) * (columns + 2)]
            roomy = corners.reshape(rows + 2, -1)[1:, 1:] > needed
            could_hold &= roomy[1:, 1:] | roomy[1:, :-1] | roomy[:-1, 1:] | roomy[:-1, :-1]
        regions = scipy.ndimage.label(could_hold)[0]
        own, middle = regions[self._cell_of(a)], self._cell_of(b)
        if not slack:
            return bool(own != regions[middle])
        reach = slack / float(self.cell) + _HALF_DIAGONAL
        low, high = (
            np.maximum(np.subtract(middle, int(reach) + 1), 0),
            np.add(middle, int(reach) + 2),
        )
        cells = low + np.argwhere(regions[low[0] : high[0], low[1] : high[1]] == own)
        apart = np.hypot(*(self.to_world(cells[:, ::-1] + 0.5) - b).T)
        return bool(own) and not (apart <= reach * float(self.cell)).any()

    def corners(self, lower: HostState, upper: HostState) -> Corners:
        """Return the corners that one blocked cell has to itself."""
        box = np.array(
            [
                self._cell_of(np.array(xy))
                for xy in itertools.product(*zip(lower, upper, strict=True))
            ]
        )
        first, last = np.maximum(box.min(axis=0) - 1, 0), box.max(axis=0) + 2
        window = np.asarray(self.blocked)[first[0] : last[0], first[1] : last[1]].view(np.uint8)
        places, normals = [np.zeros((0, 2))], [np.zeros(0)]
        for rows in row_blocks(window):
            cells = window[rows.start : rows.stop + 1]
            around = np.array([cells[:-1, :-1], cells[:-1, 1:], cells[1:, 1:], cells[1:, :-1]])
            row, column = np.nonzero(around.sum(axis=0, dtype=np.uint8) == 1)
            places.append(np.column_stack([column, row + rows.start]) + first[::-1] + 1)
            normals.append(around[:, row, column].argmax(axis=0) * np.pi / 2 + np.pi / 4 + self.yaw)
        angles = np.concatenate(normals)
        return Corners(self.to_world(np.vstack(places)), 0 * angles, angles, 0 * angles + np.pi / 2)

    def describe_place(self, point: HostState) -> str:
        unknown = vars(self).get("_unknown")
        if unknown is None:
            return super().describe_place(point)
        # The blocked cell that is nearest to the point, within the square that must hold it.
        row, column = self._cell_of(point)
        reach = 2 + int(max(float(self.clearance(jnp.asarray(point, float))), 0) / self.cell)
        low = np.maximum([row - reach, column - reach], 0)
        cells = low + np.argwhere(self.blocked[low[0] : row + reach, low[1] : column + reach])
        if not len(cells):
            return super().describe_place(point)
        row, column = cells[np.hypot(*(self.to_world(cells[:, ::-1] + 0.5) - point).T).argmin()]
        is_unknown = np.unpackbits(unknown[row])[column]
        return "unknown space" if is_unknown else super().describe_place(point)

    @functools.cached_property
    def _tables(self) -> GridTables:
        return GridTables.of(np.asarray(self.blocked))

    @functools.cached_property
    def _trimmed_tables(self) -> GridTables:
        return self._tables.trimmed()

    @property
    def _turn(self) -> AnyVector:
        xp = array_module((self.yaw, self.cell))
        return xp.stack([xp.cos(self.yaw), xp.sin(self.yaw)]) / xp.asarray(self.cell)

    def _cell_of(self, xy: HostState) -> tuple[int, int]:
        """The (row, column) under a point, or the nearest one."""
        u, v = to_cells(xy, self.origin, self._turn)
        row, column = np.clip([v, u], 0, np.array(self.blocked.shape) - 1).astype(int)
        return row, column

    def __repr__(self) -> str:
        rows, columns = self.blocked.shape[-2:]
        return f"GridWorld({columns}x{rows} cells of {brief(self.cell)} at {brief(self.origin)})"


def with_unknown(world: GridWorld, unknown: Bool[np.ndarray, "rows columns"]) -> GridWorld:
    """The world, able to say which blocked cells are unknown. It is no other map for that."""
    return world._with(_unknown=np.packbits(unknown, axis=1))
