"""Distances and neighbours among many states, from Python."""

from ._distances import border_distances, distances, pair_distances, states_between
from ._nearest import axis_scales, nearest, within
from ._order import covering_order, first_picks, thinned_cloud

__all__ = [
    "axis_scales",
    "border_distances",
    "covering_order",
    "distances",
    "first_picks",
    "nearest",
    "pair_distances",
    "states_between",
    "thinned_cloud",
    "within",
]
