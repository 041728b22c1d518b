"""Steering and distance, one class a kind of robot."""

from dispertio_jax._core import static

from ._euclidean import Euclidean
from ._interface import Motion, System, Violation, check_system
from ._neighbours import distances
from ._reeds_shepp import CarMotion, ReedsShepp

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
