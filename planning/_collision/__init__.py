"""Clearance and the sound motion check."""

from ._blame import why_invalid
from ._check_motions import check_motions
from ._clearance import clearance
from ._motion_check import MotionCheck
from ._setting import checked_parts, is_precise_enough
from ._steering import Motions
from ._sweep import RELATIVE_TOLERANCE
from ._walls import WALLS

__all__ = [
    "RELATIVE_TOLERANCE",
    "WALLS",
    "MotionCheck",
    "Motions",
    "check_motions",
    "checked_parts",
    "clearance",
    "is_precise_enough",
    "why_invalid",
]
