"""From a path to a motion in time, which is checked again once it is timed."""

from ._contact import first_contact
from ._controller import controller_points
from ._course import Course
from ._limits import EXTREME, AxisLimits, Limits, VehicleLimits
from ._ramps import require_kept, timed_ramps
from ._spans import TERMS, Spans, bezier_points
from ._timed import Samples, Timed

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
    "first_contact",
    "require_kept",
    "timed_ramps",
]
