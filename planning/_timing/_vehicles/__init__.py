"""Timing for cars and differential drives, which steer as they drive."""

from ._vehicles import is_a_vehicle, rehearse_vehicle, require_fit, timed_vehicle

__all__ = ["is_a_vehicle", "rehearse_vehicle", "require_fit", "timed_vehicle"]
