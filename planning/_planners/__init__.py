"""`find_path`, `solve` and `shorten`: each a short list of stages."""

from ._find_path import find_path
from ._shorten import shorten
from ._solve import solve
from ._straight import StraightMove, move_straight

__all__ = [
    "StraightMove",
    "find_path",
    "move_straight",
    "shorten",
    "solve",
]  # fmt: skip
