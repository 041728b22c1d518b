"""Solids in space, and what their files say of the arm among them."""

from ._inertia import unit_inertia
from ._objects import (
    Solid,
    bare,
    box_around,
    distances_to,
    frame_of_object,
    half_thicknesses,
    only,
    scene_from,
    solids_named,
    staging_of,
    with_cloud_as_balls,
    with_depths,
    with_object,
)
from ._rows import SIZES
from ._scene import Scene
from ._solid import to_solid
from ._staging import Attached, Past, Seam, Staging
from ._surfaces import surfaces_of
from ._walls import with_walls

__all__ = [
    "SIZES",
    "Attached",
    "Past",
    "Scene",
    "Seam",
    "Solid",
    "Staging",
    "bare",
    "box_around",
    "distances_to",
    "frame_of_object",
    "half_thicknesses",
    "only",
    "scene_from",
    "solids_named",
    "staging_of",
    "surfaces_of",
    "to_solid",
    "unit_inertia",
    "with_cloud_as_balls",
    "with_depths",
    "with_object",
    "with_walls",
]
