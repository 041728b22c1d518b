"""Steering and distance, one class a kind of robot."""

from dispertio_jax._core import static

from ._car import CarMotion
from ._differential_drive import DifferentialDrive, DriveMotion
from ._double_integrator import DoubleIntegrator
from ._dubins import Dubins
from ._euclidean import Euclidean
from ._interface import Constraint, Motion, Parts, System, Violation, check_system
from ._neighbours import distances
from ._ramps import RampMotion
from ._reeds_shepp import ReedsShepp
from ._rotations import RigidBody, Rotations

__all__ = [
    "CarMotion",
    "Constraint",
    "DifferentialDrive",
    "DoubleIntegrator",
    "DriveMotion",
    "Dubins",
    "Euclidean",
    "Motion",
    "Parts",
    "RampMotion",
    "ReedsShepp",
    "RigidBody",
    "Rotations",
    "System",
    "Violation",
    "check_system",
    "distances",
    "static",
]
