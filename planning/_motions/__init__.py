"""Plans for a robot that is in motion already."""

from ._brake import brake
from ._find_motion import find_motion
from ._timed_plan import TimedPlan

__all__ = ["TimedPlan", "brake", "find_motion"]
