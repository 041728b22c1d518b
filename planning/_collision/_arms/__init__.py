"""The leaves of an arm's motion check, narrow and dense, and its contacts."""

from ._contacts import constraint_walls, nearest, walls_along, walls_at
from ._gaps import Kind, Tolerance
from ._leaves import leaves_of
from ._motions import JointMotion, moving_arm

__all__ = [
    "JointMotion",
    "Kind",
    "Tolerance",
    "constraint_walls",
    "leaves_of",
    "moving_arm",
    "nearest",
    "walls_along",
    "walls_at",
]
