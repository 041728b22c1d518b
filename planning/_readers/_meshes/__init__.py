"""Triangles from mesh files."""

from ._load_mesh import load_mesh, read_triangles

__all__ = ["load_mesh", "read_triangles"]
