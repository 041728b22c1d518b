"""`find_path`, `solve` and `shorten`: each a short list of stages."""

from ._arm_search import Query, search_to_the_end
from ._find_path import find_path
from ._shorten import shorten
from ._solve import solve
from ._straight import StraightMove, move_straight

__all__ = [
    "Query",
    "StraightMove",
    "find_path",
    "move_straight",
    "search_to_the_end",
    "shorten",
    "solve",
]
