"""Saved sample sets and roadmaps."""

from ._saved import load, load_roadmap, save, save_roadmap

__all__ = ["load", "load_roadmap", "save", "save_roadmap"]
