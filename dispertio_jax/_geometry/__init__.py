"""Points, polygons, poses and grids, with no robot in them."""

from ._grids import border_cells, divide, unit_centres
from ._plane import (
    Planar,
    between_segments_squared,
    crosses_itself,
    polygon_distance,
    segment_distance_squared,
    side_of,
    spans_overlap,
    turned,
    winding_step,
)
from ._sequence import spread_points
from ._space import (
    NO_TURN,
    Pose,
    any_pose,
    as_pose,
    composed,
    direction,
    inverse_pose,
    moved,
    quaternion_of,
    quaternion_product,
    rotations,
    z_along,
)
from ._triangles import Quads, Tiles, Triangles, halved, indexed, tiled

__all__ = [
    "NO_TURN",
    "Planar",
    "Pose",
    "Quads",
    "Tiles",
    "Triangles",
    "any_pose",
    "as_pose",
    "between_segments_squared",
    "border_cells",
    "composed",
    "crosses_itself",
    "direction",
    "divide",
    "halved",
    "indexed",
    "inverse_pose",
    "moved",
    "polygon_distance",
    "quaternion_of",
    "quaternion_product",
    "rotations",
    "segment_distance_squared",
    "side_of",
    "spans_overlap",
    "spread_points",
    "tiled",
    "turned",
    "unit_centres",
    "winding_step",
    "z_along",
]  # fmt: skip
