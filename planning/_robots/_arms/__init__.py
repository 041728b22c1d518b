"""Arms in space: their joints, and their links as spheres."""

from ._arm import Arm, arm_of
from ._contacts import Nearest, Walls, nearest, walls
from ._jacobians import jacobian, least_change, tip_shifts
from ._joint_tree import KINDS, Joint, JointTree
from ._linkage import Linkage
from ._model import LinkPairs, Model, NamedState, Semantics
from ._staged import (
    SAME_PLACE,
    WORLD_FRAMES,
    frame_pose,
    holding_attached,
    matters,
    placed_scene,
    refuse_misspelt,
    staged_model,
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
    "frame_pose",
    "holding_attached",
    "jacobian",
    "least_change",
    "matters",
    "nearest",
    "pair_of",
    "placed_scene",
    "refuse_misspelt",
    "staged_model",
    "tip_shifts",
    "walls",
]
