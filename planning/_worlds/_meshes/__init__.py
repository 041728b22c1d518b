"""Meshes as obstacles: their tables, and the search for the nearest triangle."""

from ._enclosing import facings_of
from ._mesh import Mesh, Surface
from ._one_point import passing_gap
from ._search import nearest
from ._shapes import cubes, ellipsoid, height_field, hull, rounded_box
from ._tables import Tables

__all__ = [
    "Mesh",
    "Surface",
    "Tables",
    "cubes",
    "ellipsoid",
    "facings_of",
    "height_field",
    "hull",
    "nearest",
    "passing_gap",
    "rounded_box",
]
