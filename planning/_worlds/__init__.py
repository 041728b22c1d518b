"""What a world is, and one file for each kind."""

from ._function import FunctionWorld
from ._grid import MAX_CELLS, GridWorld, require_size, with_unknown
from ._laws import check_world
from ._layer import LayerTable, MapLayer, rectangles_of
from ._shapes import ShapeWorld
from ._world import (
    Corners,
    Field,
    Lattice,
    World,
    clearances,
    fold_rows,
    has_users_code,
)

__all__ = [
    "MAX_CELLS",
    "Corners",
    "Field",
    "FunctionWorld",
    "GridWorld",
    "Lattice",
    "LayerTable",
    "MapLayer",
    "ShapeWorld",
    "World",
    "check_world",
    "clearances",
    "fold_rows",
    "has_users_code",
    "rectangles_of",
    "require_size",
    "with_unknown",
]
