"""Triangles from mesh files."""

from ._load_mesh import load_mesh

__all__ = ["load_mesh"]
