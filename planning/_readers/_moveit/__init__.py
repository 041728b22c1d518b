"""MoveIt's scenes, requests and joint limits."""

from ._joint_limits import load_limits
from ._load_moveit import ArmProblem, load_moveit, load_request, load_scene, posed_arm
from ._scene import PlanningScene, read_scene

__all__ = [
    "ArmProblem",
    "PlanningScene",
    "load_limits",
    "load_moveit",
    "load_request",
    "load_scene",
    "posed_arm",
    "read_scene",
]
