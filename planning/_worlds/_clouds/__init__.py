"""Clouds of points as obstacles."""

from ._ball_tree import GROUPS, BallTree
from ._cloud_field import CloudField, clustered
from ._frames import points_from_depth, thinned
from ._names import Cloud, Clouds

__all__ = [
    "GROUPS",
    "BallTree",
    "Cloud",
    "CloudField",
    "Clouds",
    "clustered",
    "points_from_depth",
    "thinned",
]
