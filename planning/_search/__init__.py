"""What the stages share: the search itself, the lazy graph, guides and prices."""

from ._aims import along, closely_along
from ._finish import finished
from ._graph import CLEAR, START, Graph, skipping
from ._growth import bridge, join_sides
from ._neighbours import distinct, to_nearest
from ._pricing import Pricing, goals_passed, length_of
from ._search import Means, Search, Stage, leaders
from ._windows import after_turns

__all__ = [
    "CLEAR",
    "START",
    "Graph",
    "Means",
    "Pricing",
    "Search",
    "Stage",
    "after_turns",
    "along",
    "bridge",
    "closely_along",
    "distinct",
    "finished",
    "goals_passed",
    "join_sides",
    "leaders",
    "length_of",
    "skipping",
    "to_nearest",
]  # fmt: skip
