"""Ways to a better path, one stage a file."""

from ._about_face import ABOUT_FACE
from ._detours import DETOURS
from ._elastic_band import ELASTIC_BAND
from ._goal_moves import GOAL_MOVES
from ._mirror import MIRROR
from ._other_way import OTHER_WAY
from ._restarts import RESTARTS
from ._shortcuts import SHORTCUTS
from ._splice import SPLICE

__all__ = [
    "ABOUT_FACE", "DETOURS", "ELASTIC_BAND", "GOAL_MOVES", "MIRROR", "OTHER_WAY", "RESTARTS",
    "SHORTCUTS", "SPLICE",
]  # fmt: skip
