"""Arms in space: their joints, and their links as spheres."""

from ._arm import Arm, arm_of
from ._contacts import Nearest, Walls, nearest, walls
from ._jacobians import tip_shifts
from ._joint_tree import KINDS, Joint, JointTree
from ._linkage import Linkage
from ._model import LinkPairs, Model, NamedState, Semantics
from ._staged import (
    SAME_PLACE,
    WORLD_FRAMES,
    holding_attached,
    matters,
    placed_scene,
    refuse_misspelt,
)
from ._touching import pair_of

__all__ = [
    "KINDS",
    "SAME_PLACE",
    "WORLD_FRAMES",
    "Arm",
    "Joint",
    "JointTree",
    "LinkPairs",
    "Linkage",
    "Model",
    "NamedState",
    "Nearest",
    "Semantics",
    "Walls",
    "arm_of",
    "holding_attached",
    "matters",
    "nearest",
    "pair_of",
    "placed_scene",
    "refuse_misspelt",
    "tip_shifts",
    "walls",
]
