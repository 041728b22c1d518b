"""Arms in space: their joints, and their links as spheres."""

from ._arm import Arm, arm_of
from ._cover import OVERSHOOT, Shape, Triangles, cover_shapes
from ._joint_tree import KINDS, Joint, JointTree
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
    "OVERSHOOT",
    "SAME_PLACE",
    "WORLD_FRAMES",
    "Arm",
    "Joint",
    "JointTree",
    "LinkPairs",
    "Model",
    "NamedState",
    "Semantics",
    "Shape",
    "Triangles",
    "arm_of",
    "cover_shapes",
    "holding_attached",
    "matters",
    "pair_of",
    "placed_scene",
    "refuse_misspelt",
]
