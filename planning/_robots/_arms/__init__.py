"""Arms in space: their joints, and their links as spheres."""

from ._arm import Arm, arm_of
from ._body import FAR, LINK_CAPACITY, Body, SphereRobot, node_table
from ._dynamics import Dynamics, LinkMass, Masses, checked_torques, inertia_of
from ._jacobians import jacobian, least_change
from ._joint_tree import KINDS, PLANAR_AXES, Joint, JointTree, checked_range
from ._kinematics import Kinematics, Link, crossed, placed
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
from ._wheels import running_gear

__all__ = [
    "FAR",
    "KINDS",
    "LINK_CAPACITY",
    "PLANAR_AXES",
    "SAME_PLACE",
    "WORLD_FRAMES",
    "Arm",
    "Body",
    "Dynamics",
    "Joint",
    "JointTree",
    "Kinematics",
    "Link",
    "LinkMass",
    "LinkPairs",
    "Linkage",
    "Masses",
    "Model",
    "NamedState",
    "Semantics",
    "SphereRobot",
    "arm_of",
    "checked_range",
    "checked_torques",
    "crossed",
    "frame_pose",
    "holding_attached",
    "inertia_of",
    "jacobian",
    "least_change",
    "matters",
    "node_table",
    "pair_of",
    "placed",
    "placed_scene",
    "refuse_misspelt",
    "running_gear",
    "staged_model",
]
