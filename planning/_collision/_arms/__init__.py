"""The motion check and the contacts of an arm, with their narrow and their dense leaves."""

from ._contacts import Walls, constraint_walls, nearest, walls_at
from ._gaps import Kind, Tolerance
from ._motions import JointMotion, check_line, check_motion
from ._obstacles import Obstacles, Solid, obstacles_of
from ._workspace import Workspace, on_each_platform

__all__ = [
    "JointMotion",
    "Kind",
    "Obstacles",
    "Solid",
    "Tolerance",
    "Walls",
    "Workspace",
    "check_line",
    "check_motion",
    "constraint_walls",
    "nearest",
    "obstacles_of",
    "on_each_platform",
    "walls_at",
]
