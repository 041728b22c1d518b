"""Rotations and poses in space. A pose is a 4 x 4 matrix, and a quaternion is (x, y, z, w)."""

from typing import TypeAlias

import numpy as np
from jaxtyping import Float

from . import checks
from ._pytree import array_module
from ._types import AnyArray, Numbers

Pose: TypeAlias = Float[np.ndarray, "4 4"]
NO_TURN = (0.0, 0.0, 0.0, 1.0)


def rotations(quaternions: Float[AnyArray, "n 4"]) -> Float[AnyArray, "n 3 3"]:
    xp = array_module(quaternions)
    x, y, z, w = quaternions.T * xp.sqrt(2 / (quaternions**2).sum(axis=1))[None]
    rows = [
        [1 - y * y - z * z, x * y - z * w, x * z + y * w],
        [x * y + z * w, 1 - x * x - z * z, y * z - x * w],
        [x * z - y * w, y * z + x * w, 1 - x * x - y * y],
    ]
    return xp.moveaxis(xp.array(rows), -1, 0)


def as_pose(name: str, value: Numbers) -> Pose:
    """From a position, a position and a quaternion, or a matrix."""
    given, pose = checks.untraced(name, checks.finite(name, value)), np.eye(4)
    if given.shape == (4, 4):
        turn = given[:3, :3]
        if not np.allclose(turn @ turn.T, np.eye(3), atol=1e-6) or np.linalg.det(turn) < 0:
            raise ValueError(f"{name} must be a rigid motion, with no scale or mirror")
        pose[:3] = given[:3]
        return pose
    if given.shape not in ((3,), (7,)) or (len(given) == 7 and not given[3:].any()):
        raise ValueError(
            f"{name} must be (x, y, z), those and a quaternion (x, y, z, w), or a 4 x 4 matrix"
        )
    pose[:3, 3] = given[:3]
    if len(given) == 7:
        pose[:3, :3] = rotations(given[None, 3:])[0]
    return pose


def moved(points: np.ndarray, pose: np.ndarray) -> np.ndarray:
    """Rows of (x, y, z), from a pose's own frame to the one that it is given in."""
    return points @ pose[:3, :3].T + pose[:3, 3]
