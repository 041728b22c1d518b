"""From a path to a motion in time, which is checked again once it is timed."""

from ._controller import controller_points
from ._course import Course, bezier_points
from ._limits import EXTREME, AxisLimits, Limits, VehicleLimits
from ._ramps import require_kept, timed_ramps
from ._timed import TERMS, Samples, Spans, Timed

__all__ = [
    "EXTREME",
    "TERMS",
    "AxisLimits",
    "Course",
    "Limits",
    "Samples",
    "Spans",
    "Timed",
    "VehicleLimits",
    "bezier_points",
    "controller_points",
    "require_kept",
    "timed_ramps",
]
