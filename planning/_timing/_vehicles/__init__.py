"""Timing for cars and differential drives, which steer as they drive."""

from ._moving import MovingVehicle
from ._optimiser import constraint_gaps
from ._vehicles import is_a_vehicle, rehearse_vehicle, require_fit, timed_vehicle
from ._zones import driving

__all__ = [
    "MovingVehicle",
    "constraint_gaps",
    "driving",
    "is_a_vehicle",
    "rehearse_vehicle",
    "require_fit",
    "timed_vehicle",
]
