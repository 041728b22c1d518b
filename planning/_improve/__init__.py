"""Ways to a better path, one stage a file."""

from ._detours import DETOURS, TURNS, detours
from ._elastic_band import ELASTIC_BAND, bands
from ._goal_moves import goal_moves
from ._mirror import MIRROR
from ._other_way import OTHER_WAY
from ._restarts import RESTARTS
from ._shortcuts import SHORTCUTS, shortcuts
from ._splice import SPLICE

__all__ = [
    "DETOURS", "ELASTIC_BAND", "MIRROR", "OTHER_WAY", "RESTARTS",
    "SHORTCUTS", "SPLICE", "TURNS",  "bands", "detours", "goal_moves", "shortcuts",
]  # fmt: skip
