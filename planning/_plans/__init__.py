"""What a query asks for, and its answer."""

from ._costs import Costs, all_cusps, crowding, crowding_rate, cusps_between, driving_costs
from ._goal import Goal, Goals, Region
from ._guarantee import (
    DEFAULT_RADIUS,
    ROUNDING,
    CertifiedBound,
    Guarantee,
    guarantee,
    margin_as_distance,
)
from ._plan import MOST_STATES, Plan, Question, Trajectory, failure, success
from ._route import Route, Status, whole_turns, with_slopes

__all__ = [
    "DEFAULT_RADIUS",
    "MOST_STATES",
    "ROUNDING",
    "CertifiedBound",
    "Costs",
    "Goal",
    "Goals",
    "Guarantee",
    "Plan",
    "Question",
    "Region",
    "Route",
    "Status",
    "Trajectory",
    "all_cusps",
    "crowding",
    "crowding_rate",
    "cusps_between",
    "driving_costs",
    "failure",
    "guarantee",
    "margin_as_distance",
    "success",
    "whole_turns",
    "with_slopes",
]
