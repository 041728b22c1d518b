"""Planar worlds of discs and polygons."""

from __future__ import annotations

import functools
from collections.abc import Iterable

import numpy as np

from dispertio_jax._core import (
    AnyRows,
    Converted,
    HostState,
    Number,
    Numbers,
    RowsField,
    Scalar,
    State,
    array_module,
    brief,
    checks,
    is_traced,
    join_rows,
    leaf,
    ragged,
    take_rows,
)
from dispertio_jax._geometry import (
    crosses_itself,
    side_of,
)

from ._grid import GridWorld
from ._shape_field import ShapeField
from ._shape_index import ShapeIndex
from ._world import BoxedWorld, Corners, Field, clearances, copies, widened

_RASTER_CELLS = 256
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
            return ShapeField(*self.box, self.discs, self._sides(), None)
        return self._index._with(exact_to=exact_to) if self._is_indexed else self._few_shapes

    @property
    def _is_indexed(self) -> bool:
        return len(self.discs) + sum(map(len, self.polygons)) > _LEAST_ROOM

    @functools.cached_property
    def _few_shapes(self) -> ShapeField:
        discs, sides = np.asarray(self.discs), np.asarray(self._sides())
        return ShapeField.of(*self.box, discs, sides, _LEAST_ROOM)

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

    def repeated(self, axes: tuple[bool, ...]) -> ShapeWorld:
        xp = array_module(self)
        shifts = [place * (self.upper - self.lower) for place in copies(axes).astype(float)]
        discs = xp.concatenate([self.discs + xp.append(shift, 0.0)[None] for shift in shifts])
        polygons = [corners + shift[None] for shift in shifts for corners in self.polygons]
        return ShapeWorld(*widened(self, axes), discs, polygons)

    def separates(self, a: HostState, b: HostState, radius: float) -> bool:
        """Judge on a grid whose blocked cells cannot hold a ball of this `radius`."""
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
