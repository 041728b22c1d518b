"""What a query asks for, and its answer."""

from ._guarantee import (
    DEFAULT_RADIUS,
    ROUNDING,
    CertifiedBound,
    Guarantee,
    guarantee,
    margin_as_distance,
)
from ._plan import Plan, Status, Trajectory

__all__ = [
    "DEFAULT_RADIUS",
    "ROUNDING",
    "CertifiedBound",
    "Guarantee",
    "Plan",
    "Status",
    "Trajectory",
    "guarantee",
    "margin_as_distance",
]
