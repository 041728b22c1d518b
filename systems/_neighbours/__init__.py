"""Distances and neighbours among many states, from Python."""

from ._distances import border_distances, distances, pair_distances
from ._nearest import axis_scales, nearest, within
from ._order import covering_order, thinned_cloud

__all__ = [
    "axis_scales",
    "border_distances",
    "covering_order",
    "distances",
    "nearest",
    "pair_distances",
    "thinned_cloud",
    "within",
]
