"""What an arm does with its hand: poses to reach, constraints to keep, things to grasp."""

from ._combine import combine
from ._constraints import Inside, Upright, keeping
from ._grasping import allow_contact, grasp, release
from ._holding_still import CanHold
from ._inverse import MOST_SOLUTIONS, Fault, Task, inverse_kinematics, nearest_solutions
from ._newton import Aim, aims_of, misses
from ._pose_goal import ANGLE_TOLERANCE, TOLERANCE, PoseGoal, require_arm, require_straight

__all__ = [
    "ANGLE_TOLERANCE",
    "MOST_SOLUTIONS",
    "TOLERANCE",
    "Aim",
    "CanHold",
    "Fault",
    "Inside",
    "PoseGoal",
    "Task",
    "Upright",
    "aims_of",
    "allow_contact",
    "combine",
    "grasp",
    "inverse_kinematics",
    "keeping",
    "misses",
    "nearest_solutions",
    "release",
    "require_arm",
    "require_straight",
]
