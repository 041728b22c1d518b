"""The bodies at one time, as a part of the world, so that any planner can go round them."""

import numpy as np

from dispertio_jax.planning._robots import Point
from dispertio_jax.planning._worlds import GridWorld, MapLayer, ShapeWorld, World
from dispertio_jax.planning._worlds._scenes import Scene

from ._traffic import Traffic

_CELLS_A_SIZE, _MOST_CELLS = 8, 500  # the latter along a side
_COARSENESS = 1, 1.5, 2.5, 4, 8


def frozen_into(world: World, traffic: Traffic, time: float, room: float) -> World | None:
    """Return None for a world that they cannot be added to."""
    if isinstance(world, Scene):
        return world._with_spheres(traffic.balls_at(time) + np.array([0, 0, 0, room]))
    if not isinstance(world, GridWorld | ShapeWorld):
        return None
    lower, upper = np.asarray(world.box, float)
    cell = max(traffic.size / _CELLS_A_SIZE, (upper - lower).max() / _MOST_CELLS)
    for coarseness in _COARSENESS:
        found = _with_cells(world, traffic, time, room, coarseness * cell)
        # Many more shapes would make another kind of world, which has programs of its own.
        if _has_an_index(found) == _has_an_index(world):
            return found
    return None


def _has_an_index(world: World) -> bool:
    return isinstance(world, ShapeWorld) and world._is_indexed


def _with_cells(world: World, traffic: Traffic, time: float, room: float, cell: float) -> World:
    lower, upper = np.asarray(world.box, float)
    x, y = np.meshgrid(
        *(np.arange(a, b, cell) + cell / 2 for a, b in zip(lower, upper, strict=True))
    )
    points, of_a_point = np.column_stack([x.ravel(), y.ravel()]), traffic.for_another(Point())
    is_covered = of_a_point.are_near(points, time, room + cell / 2).reshape(x.shape)
    return MapLayer(np.where(is_covered, np.inf, 0), cell, lower).keep_out(world)
