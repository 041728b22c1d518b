"""What a query asks for, and its answer."""

from ._goal import Goal, Goals, GoalSets, Region, faces_somewhere, goals_in
from ._guarantee import (
    DEFAULT_RADIUS,
    ROUNDING,
    CertifiedBound,
    Guarantee,
    guarantee,
    margin_as_distance,
)
from ._lower_bound import lower_bound
from ._plan import MOST_STATES, Plan, failure, success
from ._question import Question
from ._regions import regions_of, why_unreached
from ._report import Report, StageReport
from ._route import Route, Status, route_of, whole_turns, with_slopes
from ._trajectory import Trajectory

__all__ = [
    "DEFAULT_RADIUS",
    "MOST_STATES",
    "ROUNDING",
    "CertifiedBound",
    "Goal",
    "GoalSets",
    "Goals",
    "Guarantee",
    "Plan",
    "Question",
    "Region",
    "Report",
    "Route",
    "StageReport",
    "Status",
    "Trajectory",
    "faces_somewhere",
    "failure",
    "goals_in",
    "guarantee",
    "lower_bound",
    "margin_as_distance",
    "regions_of",
    "route_of",
    "success",
    "whole_turns",
    "why_unreached",
    "with_slopes",
]
