"""From a path to a motion in time, which is checked again once it is timed."""

from ._axes import timed_axes
from ._course import Course
from ._limits import AxisLimits, Limits, VehicleLimits
from ._timed import Samples, Timed
from ._vehicles import is_a_vehicle, require_fit, timed_vehicle

__all__ = [
    "AxisLimits", "Course", "Limits", "Samples", "Timed", "VehicleLimits", "is_a_vehicle",
    "require_fit", "timed_axes", "timed_vehicle",
]  # fmt: skip
