"""Arms in space: their joints, and their links as spheres."""

from ._arm import Arm, arm_of, in_frame
from ._cover import OVERSHOOT, Cover, Triangles, cover_mesh, cover_scene, joined
from ._joints import KINDS, Joint, linkage_of
from ._touching import likely_to_touch

__all__ = [
    "KINDS",
    "OVERSHOOT",
    "Arm",
    "Cover",
    "Joint",
    "Triangles",
    "arm_of",
    "cover_mesh",
    "cover_scene",
    "in_frame",
    "joined",
    "likely_to_touch",
    "linkage_of",
]
