"""RRT-Connect as one sequential loop, and the rules by which its trees are extended."""

from ._arm_moves import ARM_MOVES
from ._connect import Growth, Phase, Rule, Targets, grow_once
from ._sliding_moves import SLIDING_MOVES
from ._steered_moves import STEERED_MOVES

__all__ = [
    "ARM_MOVES",
    "SLIDING_MOVES",
    "STEERED_MOVES",
    "Growth",
    "Phase",
    "Rule",
    "Targets",
    "grow_once",
]
