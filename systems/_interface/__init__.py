"""What a system is, and the laws that it must keep."""

from ._box import confine, contains, host_box, spread_states, wrapped
from ._laws import Violation, check_system
from ._system import Motion, System, border_is_unknown, defines, require_system

__all__ = [
    "Motion",
    "System",
    "Violation",
    "border_is_unknown",
    "check_system",
    "confine",
    "contains",
    "defines",
    "host_box",
    "require_system",
    "spread_states",
    "wrapped",
]
