"""The example's arm with six axes, with few spheres, and pinocchio's view of it."""

import functools

import numpy as np
from scipy.spatial.transform import Rotation
from support import ROOT, oracle

from benchmarks.exact_arm import ExactArm
from dispertio_jax import planning

URDF = ROOT / "examples" / "gripper_arm.urdf"
HOME = np.array([0, 0, 0, 0, 0.0, 0])
TABLE, WALL = (0.3, 0, -0.02, 1.2, 1.4, 0.04), (0.62, 0.05, 0.2, 0.4, 0.04, 0.4)
SCENE = planning.Scene([TABLE, WALL], names=["table", "wall"])
LEFT, RIGHT = (0.55, 0.35, 0.15, 0, 0, 0, 1), (0.55, -0.3, 0.15, 0, 0, 0, 1)


@functools.cache
def arm():
    return planning.load_urdf(URDF, hold={"fingers": 0.0}, mounted=True, overshoot=0.011)


def exact(scene=SCENE):
    oracle("pinocchio")
    return ExactArm(URDF, arm(), scene)


def poses(states, link="grip"):
    judge = exact()
    return np.array([judge.pose(state, link) for state in np.asarray(states, float)])


def misses(states, pose):
    """Metres and radians, by pinocchio and SciPy."""
    found, pose = poses(states), np.asarray(pose, float)
    if pose.shape == (7,):
        place, turn = pose[:3], Rotation.from_quat(pose[3:])
    else:
        place, turn = pose[:3, 3], Rotation.from_matrix(pose[:3, :3])
    angles = (turn.inv() * Rotation.from_matrix(found[:, :3, :3])).magnitude()
    return np.linalg.norm(found[:, :3, 3] - place, axis=1), angles


def is_at(states, pose):
    metres, radians = misses(states, pose)
    return bool(len(metres) and metres.max() <= 1e-3 and radians.max() <= 1e-2)


def state_at(pose, scene=SCENE):
    goal = planning.PoseGoal("grip", pose)
    return np.asarray(planning.inverse_kinematics(arm(), goal, scene, near=HOME)[0][0], float)
