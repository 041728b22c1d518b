"""How well samples cover a space: estimates, and certified bounds on their dispersion."""

from ._coverage import Coverage, checked_states, estimate_dispersion
from ._dispersion import Bracket, DispersionBound, dispersion, missing_for_bounds
from ._drift import Trips, drift_dispersion, has_drift
from ._soft import soft_dispersion

__all__ = [
    "Bracket",
    "Coverage",
    "DispersionBound",
    "Trips",
    "checked_states",
    "dispersion",
    "drift_dispersion",
    "estimate_dispersion",
    "has_drift",
    "missing_for_bounds",
    "soft_dispersion",
]
