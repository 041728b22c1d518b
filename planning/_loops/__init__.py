"""The two compiled loops, which `find_path` and `find_route` share: growing and shortening."""

from ._draws import draws
from ._metric import Metric, bearings, driven
from ._offers import (
    OFFERED,
    Offer,
    Path,
    Proposer,
    Stations,
    among_stations,
    in_equal_shares,
    joined_offers,
)
from ._prices import Prices
from ._problem import Problem
from ._shortening import CAPACITY, Shortened, shortened
from ._trees import ROOM, Grown, Seeds, Trees, grown, joined_path, planted

__all__ = [
    "CAPACITY",
    "OFFERED",
    "ROOM",
    "Grown",
    "Metric",
    "Offer",
    "Path",
    "Prices",
    "Problem",
    "Proposer",
    "Seeds",
    "Shortened",
    "Stations",
    "Trees",
    "among_stations",
    "bearings",
    "draws",
    "driven",
    "grown",
    "in_equal_shares",
    "joined_offers",
    "joined_path",
    "planted",
    "shortened",
]
