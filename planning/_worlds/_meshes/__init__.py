"""Meshes as obstacles: their tables, and the search for the nearest triangle."""

from ._mesh import Mesh, Surface
from ._search import decide, nearest
from ._shapes import cubes, ellipsoid, height_field, hull, rounded_box
from ._tables import Tables

__all__ = [
    "Mesh",
    "Surface",
    "Tables",
    "cubes",
    "decide",
    "ellipsoid",
    "height_field",
    "hull",
    "nearest",
    "rounded_box",
]
