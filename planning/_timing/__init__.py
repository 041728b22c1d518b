"""From a path to a motion in time, which is checked again once it is timed."""

from ._contact import first_contact
from ._controller import controller_points
from ._course import Course, ToolCourse
from ._limits import EXTREME, AxisLimits, Limits, VehicleLimits
from ._ramps import require_kept, timed_ramps
from ._spans import (
    TERMS,
    Spans,
    bezier_points,
    derivatives,
    lines_through,
    rate_bounds,
    stretches_of,
)
from ._timed import STEADY, Samples, Slowdown, Timed

__all__ = [
    "EXTREME",
    "STEADY",
    "TERMS",
    "AxisLimits",
    "Course",
    "Limits",
    "Samples",
    "Slowdown",
    "Spans",
    "Timed",
    "ToolCourse",
    "VehicleLimits",
    "bezier_points",
    "controller_points",
    "derivatives",
    "first_contact",
    "lines_through",
    "rate_bounds",
    "require_kept",
    "stretches_of",
    "timed_ramps",
]
