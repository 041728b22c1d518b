"""What an arm does with its hand: poses to reach, constraints to keep, things to grasp."""

from ._constraints import Inside, Upright, keeping
from ._grasping import allow_contact, grasp, release
from ._inverse import MOST_SOLUTIONS, Fault, Task, inverse_kinematics, nearest_solutions
from ._newton import Aim, Descent, Reach, aims_of, descended, misses
from ._pose_goal import TOLERANCE, PoseGoal, require_arm, require_straight

__all__ = [
    "MOST_SOLUTIONS",
    "TOLERANCE",
    "Aim",
    "Descent",
    "Fault",
    "Inside",
    "PoseGoal",
    "Reach",
    "Task",
    "Upright",
    "aims_of",
    "allow_contact",
    "descended",
    "grasp",
    "inverse_kinematics",
    "keeping",
    "misses",
    "nearest_solutions",
    "release",
    "require_arm",
    "require_straight",
]
