"""Clearance and the sound motion check."""

from ._motion_check import MotionCheck, Steering, check_motions

__all__ = ["MotionCheck", "Steering", "check_motions"]
