"""The two loops that `find_path` and `find_route` share: growing trees, and shortening a path.

Each turn is a few kernels of fixed shape. `find_route` traces them into `lax.while_loop`s.
`find_path` calls them from Python, so that all but the motion check compile once for a system.
"""

from ._metric import Metric, bearings, driven
from ._offers import (
    CAPACITY,
    OFFERED,
    Candidates,
    Offer,
    Path,
    Proposer,
    Stations,
    among_stations,
    filled,
    in_equal_shares,
    joined_offers,
    proposer,
)
from ._prices import Prices
from ._problem import Problem
from ._shortening import stalling, take_turn
from ._trees import Grown, Seeds, Trees, grow_once, is_growing, joined_path, planted

__all__ = [
    "CAPACITY",
    "OFFERED",
    "Candidates",
    "Grown",
    "Metric",
    "Offer",
    "Path",
    "Prices",
    "Problem",
    "Proposer",
    "Seeds",
    "Stations",
    "Trees",
    "among_stations",
    "bearings",
    "driven",
    "filled",
    "grow_once",
    "in_equal_shares",
    "is_growing",
    "joined_offers",
    "joined_path",
    "planted",
    "proposer",
    "stalling",
    "take_turn",
]
