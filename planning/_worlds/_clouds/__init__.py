"""Clouds of points as obstacles."""

from ._box_tree import GROUPS, BoxTree
from ._cloud_field import CloudField, clustered
from ._frames import points_from_depth, thinned
from ._names import Cloud, Clouds

__all__ = [
    "GROUPS",
    "BoxTree",
    "Cloud",
    "CloudField",
    "Clouds",
    "clustered",
    "points_from_depth",
    "thinned",
]
