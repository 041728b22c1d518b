"""What a world is, and one file for each kind."""

from ._function import FunctionWorld
from ._grid import MAX_CELLS, GridWorld, require_size, with_unknown
from ._laws import check_world
from ._scene import Scene
from ._shapes import ShapeWorld
from ._stack import stack
from ._staging import Attached, Staging
from ._world import Corners, Field, Lattice, World, clearances, has_users_code

__all__ = [
    "MAX_CELLS",
    "Attached",
    "Corners",
    "Field",
    "FunctionWorld",
    "GridWorld",
    "Lattice",
    "Scene",
    "ShapeWorld",
    "Staging",
    "World",
    "check_world",
    "clearances",
    "has_users_code",
    "require_size",
    "stack",
    "with_unknown",
]
