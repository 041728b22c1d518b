"""What a path costs, what a search makes least, and a rough distance among states."""

from ._costs import CROWDING, Costs, all_cusps, all_spins, crowding, crowding_rate, driving_cost
from ._metric import Metric, driven
from ._prices import Gear, Prices

__all__ = [
    "CROWDING",
    "Costs",
    "Gear",
    "Metric",
    "Prices",
    "all_cusps",
    "all_spins",
    "crowding",
    "crowding_rate",
    "driven",
    "driving_cost",
]
