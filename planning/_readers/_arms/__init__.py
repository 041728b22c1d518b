"""Arms and their scenes: URDF, SRDF and MoveIt's messages."""

from ._joint_limits import load_limits
from ._moveit import ArmProblem, load_moveit, load_request, load_scene, posed_arm
from ._scene import PlanningScene, read_scene
from ._urdf import chosen_joints, load_urdf, read_model

__all__ = [
    "ArmProblem",
    "PlanningScene",
    "chosen_joints",
    "load_limits",
    "load_moveit",
    "load_request",
    "load_scene",
    "load_urdf",
    "posed_arm",
    "read_model",
    "read_scene",
]
