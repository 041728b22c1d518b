"""From a path to a motion in time, which is checked again once it is timed."""

from ._axes import timed_axes
from ._course import Course
from ._limits import AxisLimits, Limits, VehicleLimits
from ._ramps import require_kept, timed_ramps
from ._timed import TERMS, Samples, Spans, Timed

__all__ = [
    "TERMS", "AxisLimits", "Course", "Limits", "Samples", "Spans", "Timed", "VehicleLimits",
    "require_kept", "timed_axes", "timed_ramps",
]  # fmt: skip
