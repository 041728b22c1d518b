"""What a robot is, and one file for each kind."""

from ._chain import Chain
from ._polygon import Polygon, Rectangle, placed
from ._robot import Core, Robot
from ._round import Disc, Point

__all__ = ["Chain", "Core", "Disc", "Point", "Polygon", "Rectangle", "Robot", "placed"]
