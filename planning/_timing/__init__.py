"""From a path to a motion in time, which is checked again once it is timed."""

from ._contact import first_contact
from ._controller import controller_points
from ._course import Course, ToolCourse
from ._free_bodies import angular_rates, greatest_rates
from ._limits import EXTREME, AxisLimits, BodyLimits, Limits, VehicleLimits
from ._pace import Pace
from ._ramps import require_kept, timed_ramps
from ._spans import (
    HERMITE,
    TERMS,
    Spans,
    bezier_points,
    derivatives,
    lines_through,
    rate_bounds,
    stretches_of,
)
from ._time_law import Bounded, TimeLaw
from ._timed import STEADY, Samples, Setup, Slowdown, Timed, checked_bodies

__all__ = [
    "EXTREME",
    "HERMITE",
    "STEADY",
    "TERMS",
    "AxisLimits",
    "BodyLimits",
    "Bounded",
    "Course",
    "Limits",
    "Pace",
    "Samples",
    "Setup",
    "Slowdown",
    "Spans",
    "TimeLaw",
    "Timed",
    "ToolCourse",
    "VehicleLimits",
    "angular_rates",
    "bezier_points",
    "checked_bodies",
    "controller_points",
    "derivatives",
    "first_contact",
    "greatest_rates",
    "lines_through",
    "rate_bounds",
    "require_kept",
    "stretches_of",
    "timed_ramps",
]
