"""Ways to a better path, one stage a file."""

from ._detours import DETOURS, TURNS, detours
from ._goal_moves import goal_moves
from ._mirror import MIRROR
from ._other_way import OTHER_WAY
from ._restarts import RESTARTS
from ._shortcuts import SHORTCUTS, shortcuts
from ._splice import SPLICE

__all__ = [
    "DETOURS",
    "MIRROR",
    "OTHER_WAY",
    "RESTARTS",
    "SHORTCUTS",
    "SPLICE",
    "TURNS",
    "detours",
    "goal_moves",
    "shortcuts",
]
