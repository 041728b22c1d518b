"""A number for each cell of a plane, such as a price or a speed."""

from __future__ import annotations

import functools
import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Float, Int

from dispertio_jax._core import (
    AnyArray,
    AnyVector,
    Converted,
    Frozen,
    HostStates,
    Numbers,
    ScalarField,
    Values,
    VectorField,
    array_module,
    brief,
    checks,
    current_device,
    gather,
    is_traced,
    leaf,
    ragged,
    room_for,
    roomy_table,
    static,
    under_jit,
    working_dtype,
)
from dispertio_jax._geometry import Planar

from ._grid import GridWorld, require_size
from ._grid_field import CELL_CAPACITY, to_cells
from ._shapes import ShapeWorld
from ._world import World

_HAIR = 1e-6  # of a cell: boxes that only touch do not overlap


class LayerTable(NamedTuple):
    """A layer as compiled code sees it, with its rows one after another."""

    values: AnyVector
    shape: Int[AnyArray, 2]
    origin: AnyVector
    turn: AnyVector  # the cosine and the sine of its yaw, over the size of a cell

    def at(self, point: Planar, outside: float = 0.0) -> AnyArray:
        xp, (rows, columns) = array_module((self, point)), self.shape
        u, v = to_cells(point, self.origin, self.turn)
        is_inside = (u >= 0) & (v >= 0) & (u < columns.astype(u.dtype)) & (v < rows.astype(u.dtype))
        row, column = (xp.where(is_inside, x, 0).astype(np.int32) for x in (v, u))
        places = row * columns + column
        values = self.values[places] if xp is np else gather(self.values, places)
        return xp.where(is_inside, values.astype(u.dtype), outside)


class MapLayer(Frozen):
    """A value for each square cell, laid out as in a `GridWorld`: row 0 has the lowest y.

    It need not match the map. As `Costs(layer=)` a value is the further price of a metre, and
    infinity keeps the robot out. As a `speed_layer` it is metres a second, and infinity is no
    limit. Beyond its cells there is neither a price nor a limit.

    Attributes:
        values: by row and column; zero or more.
        cell: the side of each, in metres.
        origin: the outer corner of the first cell.
        yaw: how far the grid is turned about it.
    """

    values: Converted[Numbers, Float[AnyArray, "rows columns"]]
    cell: ScalarField
    origin: VectorField = leaf(default=(0.0, 0.0))
    yaw: ScalarField = leaf(default=0.0)
    _has_infinity: bool = static(default=False, kw_only=True)

    def __post_init__(self) -> None:
        values = array_module(self.values).array(self.values, float)
        checks.shaped("values", values, "rows", "columns")
        require_size(*values.shape[::-1])
        if isinstance(values, np.ndarray):
            if not (values >= 0).all():
                raise ValueError(
                    "values must be zero or more, and no NaN; for the scales of ROS, see load_layer"
                )
            values.flags.writeable = False
            self._set(_has_infinity=bool(np.isinf(values).any()))
        self._set(
            values=values,
            cell=checks.positive("cell", self.cell),
            origin=checks.one_state("origin", self.origin, 2),
            yaw=checks.number("yaw", self.yaw),
        )

    def at(self, xy: Numbers, outside: float = 0.0) -> AnyArray:
        """Return the values under some points. It works under `jit` and `vmap`.

        Args:
            xy: its last axis is (x, y).
            outside: the value beyond the cells.
        """
        points = checks.finite("xy", xy)
        checks.shaped("xy", points, ..., 2)
        return self._plain_table.at([points[..., 0], points[..., 1]], outside)

    def keep_out(self, world: World | None = None) -> World:
        """Return the world with this layer's infinite cells as obstacles too; or those alone.

        Planners do this by themselves, but for `find_route` with a traced world or layer.
        """
        if is_traced((self, world)):
            raise ValueError(
                "the layer has keep-out cells, which cannot be added to a world under jit; pass in "
                "layer.keep_out(world), and a layer of finite values"
            )
        if world is None:
            return self._cells
        if (known := vars(self).get("_last_world")) is None or known[0] is not world:
            known = vars(self)["_last_world"] = world, self._added_to(world)
        return known[1]

    @functools.cached_property
    def _cells(self) -> GridWorld:
        return GridWorld(np.isinf(self.values), self.cell, self.origin, self.yaw)

    def _added_to(self, world: World) -> World:
        if isinstance(world, ShapeWorld):
            shapes = [*world.polygons, *self._cells.to_world(rectangles_of(np.isinf(self.values)))]
            return ShapeWorld(world.lower, world.upper, world.discs, shapes)
        if not isinstance(world, GridWorld):
            kind = type(world).__name__
            raise ValueError(f"keep-out cells need a GridWorld or a ShapeWorld, not a {kind}")
        rows, columns = np.nonzero(~world.blocked)
        corners = (
            np.column_stack([columns, rows]) + np.array([[0, 0], [0, 1], [1, 0], [1, 1]])[:, None]
        )
        low, high = self._boxes(world.to_world(corners), -_HAIR)
        sums = np.pad(np.isinf(self.values).cumsum(axis=0).cumsum(axis=1), (1, 0))
        counts = sums[*high] - sums[low[0], high[1]] - sums[high[0], low[1]] + sums[*low]
        blocked = np.array(world.blocked)
        blocked[rows, columns] = counts > 0
        return GridWorld(blocked, world.cell, world.origin, world.yaw, world.y_down)

    def _boxes(self, points: np.ndarray, padding: float) -> tuple[np.ndarray, np.ndarray]:
        """Return the first rows and columns round some groups of points, and those after the last.

        The groups are the second axis, and the padding is in cells.
        """
        cells = np.array(to_cells(np.moveaxis(points, -1, 0), self.origin, self._turn))[::-1]
        ends = np.floor(cells.min(axis=1) - padding), np.floor(cells.max(axis=1) + padding) + 1
        low, high = (x.clip(0, np.array(self.values.shape)[:, None]).astype(int) for x in ends)
        return low, high

    def _least_around(self, points: Float[np.ndarray, "points groups 2"]) -> Values:
        """Return the least value in the box round each group of points; infinite beyond all."""
        low, high = self._boxes(points, _HAIR)
        sizes, least = high - low, np.full(points.shape[1], np.inf)
        group, rank = ragged(sizes.prod(axis=0))
        rows, columns = low[:, group] + np.divmod(rank, sizes[1, group])
        np.minimum.at(least, group, np.asarray(self.values)[rows, columns])
        return least

    def _ranges(self, points: HostStates, side: float) -> tuple[Values, Values]:
        """Return about the least and the greatest value in a square round each point."""
        level = min(max(math.floor(math.log2(side / self.cell)), 0), len(self._pyramid) - 1)
        cells = np.array(to_cells(points.T, self.origin, self._turn))[::-1] / 2**level
        least, most = self._pyramid[level]
        near = np.floor(cells[:, None] + np.array([[-1, -1, 1, 1], [-1, 1, -1, 1]])[..., None] / 2)
        is_inside = ((near >= 0) & (near < np.reshape(least.shape, (2, 1, 1)))).all(axis=0)
        own = tuple(np.where(is_inside, near, 0).astype(int))
        return (least[own] * is_inside).min(axis=0), (most[own] * is_inside).max(axis=0)

    @functools.cached_property
    def _pyramid(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """The least and the greatest values in blocks of 1, 2, 4 and more cells a side."""
        levels = [(self._finite_values, self._finite_values)]
        while min(levels[-1][0].shape) > 2:
            least, most = levels[-1]
            levels.append((_halved(np.minimum, least), _halved(np.maximum, most)))
        return levels

    @functools.cached_property
    def _finite_values(self) -> np.ndarray:
        """Where it is infinite there is an obstacle, so that any price will do."""
        values = np.asarray(self.values, np.float32)
        if not self._has_infinity:
            return values
        return np.minimum(values, values[np.isfinite(values)].max(initial=0))

    @property
    def _turn(self) -> AnyVector:
        xp = array_module((self.yaw, self.cell))
        return xp.stack([xp.cos(self.yaw), xp.sin(self.yaw)]) / xp.asarray(self.cell)

    @property
    def _plain_table(self) -> LayerTable:
        shape = np.array(self.values.shape, np.int32)
        return LayerTable(self.values.reshape(-1), shape, self.origin, self._turn)

    @property
    def _table(self) -> LayerTable:
        """It is finite, and from Python it has a capacity that many layers share."""
        if is_traced(self):
            return self._plain_table._replace(values=jnp.minimum(self.values.reshape(-1), 1e6))
        if under_jit():
            return self._host_table
        tables, place = vars(self).setdefault("_tables", {}), (working_dtype(), current_device())
        if place not in tables:
            flat = roomy_table((room_for(self.values.size, CELL_CAPACITY),), np.float32)
            flat[: self.values.size] = self._finite_values.ravel()
            tables[place] = self._plain_table._replace(values=jax.device_put(flat))
        return tables[place]

    @property
    def _host_table(self) -> LayerTable:
        return self._plain_table._replace(values=self._finite_values.ravel())

    def __repr__(self) -> str:
        rows, columns = self.values.shape[-2:]
        return f"MapLayer({columns}x{rows} cells of {brief(self.cell)} at {brief(self.origin)})"


def _halved(choose: np.ufunc, values: np.ndarray) -> np.ndarray:
    even = np.pad(values, [(0, size % 2) for size in values.shape], "edge")
    rows = choose(even[::2], even[1::2])
    return choose(rows[:, ::2], rows[:, 1::2])


def rectangles_of(cells: np.ndarray) -> Float[np.ndarray, "n 4 2"]:
    """Cover the true cells by their runs along each row, and join the runs that lie in a stack."""
    rows, ends = np.nonzero(np.diff(cells, prepend=False, append=False))
    runs = np.column_stack([ends[::2], ends[1::2], rows[::2]])
    runs = runs[np.lexsort(runs.T[::-1])]
    is_new = np.append(True, (np.diff(runs, axis=0) != (0, 0, 1)).any(axis=1))[: len(runs)]
    (left, right, bottom), top = runs[is_new].T, runs[np.roll(is_new, -1), 2] + 1
    return np.array([(left, bottom), (right, bottom), (right, top), (left, top)]).transpose(2, 0, 1)
