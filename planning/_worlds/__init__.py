"""What a world is, and one file for each kind."""

from ._function import FunctionWorld
from ._grid import MAX_CELLS, GridWorld, require_size
from ._shapes import ShapeWorld
from ._world import Field, Lattice, World, clearances

__all__ = [
    "MAX_CELLS",
    "Field",
    "FunctionWorld",
    "GridWorld",
    "Lattice",
    "ShapeWorld",
    "World",
    "clearances",
    "require_size",
]
