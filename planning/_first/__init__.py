"""Ways to a first path, one stage a file."""

from ._direct import DIRECT
from ._guided import GUIDED
from ._mend import MEND, mending
from ._roadmap_route import ROADMAP_ROUTE
from ._shuffle import SHUFFLE
from ._tree import TREE

__all__ = [
    "DIRECT",
    "GUIDED",
    "MEND",
    "ROADMAP_ROUTE",
    "SHUFFLE",
    "TREE",
    "mending",
]
