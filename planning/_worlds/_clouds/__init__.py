"""Clouds of points as obstacles."""

from ._ball_tree import BallTree
from ._cloud_field import CloudField, clustered

__all__ = ["BallTree", "CloudField", "clustered"]
