"""What a world is, and one file for each kind."""

from ._grid_world import MAX_CELLS, GridWorld, require_size
from ._shape_world import FunctionWorld, ShapeWorld, segment_distance_squared, segments_cross
from ._world import Clearance, World

__all__ = [
    "MAX_CELLS",
    "Clearance",
    "FunctionWorld",
    "GridWorld",
    "ShapeWorld",
    "World",
    "require_size",
    "segment_distance_squared",
    "segments_cross",
]
