"""A robot in its world, as compiled code sees the two."""

from ._joint_space import JointSpace
from ._obstacles import ENDLESS, Obstacles, Solid
from ._platforms import on_each_platform
from ._verdicts import Judged, Moving, Verdict, verdicts
from ._workspace import (
    FLOOR,
    Keep,
    Workspace,
    checked_parts,
    compact_constraints,
    constraints_of,
    field_for,
    is_precise_enough,
    rounding,
    seamless,
)

__all__ = [
    "ENDLESS",
    "FLOOR",
    "JointSpace",
    "Judged",
    "Keep",
    "Moving",
    "Obstacles",
    "Solid",
    "Verdict",
    "Workspace",
    "checked_parts",
    "compact_constraints",
    "constraints_of",
    "field_for",
    "is_precise_enough",
    "on_each_platform",
    "rounding",
    "seamless",
    "verdicts",
]
