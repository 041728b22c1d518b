"""Plans for a robot that is in motion already."""

from ._brake import brake
from ._find_motion import find_motion

__all__ = ["brake", "find_motion"]
