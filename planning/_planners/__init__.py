"""`find_path`, `find_route`, `solve` and `shorten`, with one recipe for each kind of robot."""

from ._find_path import find_path
from ._find_route import find_route
from ._prepare import prepare
from ._shorten import shorten
from ._solve import solve
from ._straight import StraightMove, move_straight

__all__ = [
    "StraightMove",
    "find_path",
    "find_route",
    "move_straight",
    "prepare",
    "shorten",
    "solve",
]
