"""Meshes as obstacles: their tables, and the search for the nearest triangle."""

from ._mesh import MOST_TRIANGLES, Mesh, Surface, refuse_too_many
from ._search import Decided, Nearest, decide, nearest
from ._shapes import cubes, ellipsoid, height_field, hull, rounded_box
from ._tables import Tables

__all__ = [
    "MOST_TRIANGLES",
    "Decided",
    "Mesh",
    "Nearest",
    "Surface",
    "Tables",
    "cubes",
    "decide",
    "ellipsoid",
    "height_field",
    "hull",
    "nearest",
    "refuse_too_many",
    "rounded_box",
]
