"""Steering and distance, one class a kind of robot."""

from ._batches import distances
from ._euclidean import Euclidean
from ._laws import Violation, check_system
from ._pytree import static
from ._reeds_shepp import CarMotion, ReedsShepp
from ._system import Motion, System

__all__ = [
    "CarMotion",
    "Euclidean",
    "Motion",
    "ReedsShepp",
    "System",
    "Violation",
    "check_system",
    "distances",
    "static",
]
