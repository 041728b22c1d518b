"""Shapes as spheres that contain them, and trees of those spheres."""

from ._cover import OVERSHOOT, Shape, cover_shapes
from ._sphere_tree import BRANCHES, SphereTree

__all__ = [
    "BRANCHES",
    "OVERSHOOT",
    "Shape",
    "SphereTree",
    "cover_shapes",
]
