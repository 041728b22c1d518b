"""What a system is, and the laws that it must keep."""

from ._box import (
    confine,
    contains,
    hard_limits,
    host_box,
    is_half_a_turn,
    short_way,
    spread_states,
    unwrapped,
    wrapped,
)
from ._constraint import Constraint, WithinBounds
from ._forwards import forwards_only
from ._laws import Violation, check_system, worst_cases
from ._system import (
    Motion,
    Parts,
    Steered,
    System,
    border_is_unknown,
    can_move_joints,
    defines,
    directions,
    has_heading,
    has_plain_norm,
    is_built_in,
    one_way_views,
    require_symmetry,
    require_system,
)
from ._vehicle import Vehicle, filled_gears, pose

__all__ = [
    "Constraint",
    "Motion",
    "Parts",
    "Steered",
    "System",
    "Vehicle",
    "Violation",
    "WithinBounds",
    "border_is_unknown",
    "can_move_joints",
    "check_system",
    "confine",
    "contains",
    "defines",
    "directions",
    "filled_gears",
    "forwards_only",
    "hard_limits",
    "has_heading",
    "has_plain_norm",
    "host_box",
    "is_built_in",
    "is_half_a_turn",
    "one_way_views",
    "pose",
    "require_symmetry",
    "require_system",
    "short_way",
    "spread_states",
    "unwrapped",
    "worst_cases",
    "wrapped",
]
