"""Ways to a first path, one stage a file."""

from ._direct import DIRECT
from ._goal_by_goal import GOAL_BY_GOAL
from ._guided import GUIDED
from ._mend import MEND
from ._pushed_line import PUSHED_LINE
from ._roadmap_route import ROADMAP_ROUTE
from ._shuffle import SHUFFLE
from ._tree import TREE

__all__ = [
    "DIRECT",
    "GOAL_BY_GOAL",
    "GUIDED",
    "MEND",
    "PUSHED_LINE",
    "ROADMAP_ROUTE",
    "SHUFFLE",
    "TREE",
]  # fmt: skip
