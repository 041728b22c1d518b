"""Taking a link of an arm along lines and arcs."""

from ._follow import StraightMove, ToolMove, follow, move_straight
from ._legs import Arc

__all__ = ["Arc", "StraightMove", "ToolMove", "follow", "move_straight"]
