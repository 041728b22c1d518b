"""What a path costs, one term a file; the search's prices; and a rough distance among states."""

from ._costs import Costs, restricted
from ._metric import Metric, driven
from ._prices import CROWDING, Gear, Prices
from ._stops import all_cusps, all_spins

__all__ = [
    "CROWDING",
    "Costs",
    "Gear",
    "Metric",
    "Prices",
    "all_cusps",
    "all_spins",
    "driven",
    "restricted",
]
