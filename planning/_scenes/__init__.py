"""Solids in space, and what their files say of the arm among them."""

from ._objects import (
    bare,
    distances_to,
    half_thicknesses,
    only,
    solids_named,
    staging_of,
    with_depths,
    with_object,
)
from ._scene import Scene
from ._scene_field import to_solid
from ._staging import Attached, Staging

__all__ = [
    "Attached",
    "Scene",
    "Staging",
    "bare",
    "distances_to",
    "half_thicknesses",
    "only",
    "solids_named",
    "staging_of",
    "to_solid",
    "with_depths",
    "with_object",
]
