"""What a robot is, and one file for each kind."""

from ._chain import Chain
from ._laws import check_robot
from ._polygon import Polygon, Rectangle, placed
from ._robot import Core, Leeway, Robot, Segments
from ._round import Disc, Point

__all__ = [
    "Chain",
    "Core",
    "Disc",
    "Leeway",
    "Point",
    "Polygon",
    "Rectangle",
    "Robot",
    "Segments",
    "check_robot",
    "placed",
]
