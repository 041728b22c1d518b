"""Triangles from mesh files."""

from ._load_cloud import load_cloud
from ._load_mesh import load_mesh, read_triangles

__all__ = ["load_cloud", "load_mesh", "read_triangles"]
