"""Clearance and the sound motion check."""

from ._blame import why_invalid
from ._check_motions import check_motions
from ._clearance import clearance
from ._motion_check import MotionCheck
from ._steering import Motions
from ._sweep import RELATIVE_TOLERANCE

__all__ = [
    "RELATIVE_TOLERANCE",
    "MotionCheck",
    "Motions",
    "check_motions",
    "clearance",
    "why_invalid",
]
