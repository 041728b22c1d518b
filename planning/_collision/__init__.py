"""Clearance and the sound motion check."""

from ._blame import why_invalid
from ._check_motions import check_motions, check_wanted, lanes_for
from ._clearance import clearance
from ._motion_check import MotionCheck
from ._setting import Keep, Setting, checked_parts, constraints_of, is_precise_enough, rounding
from ._steering import Motions, follow_one, is_flipped
from ._sweep import engulfs
from ._walls import WALLS

__all__ = [
    "WALLS",
    "Keep",
    "MotionCheck",
    "Motions",
    "Setting",
    "check_motions",
    "check_wanted",
    "checked_parts",
    "clearance",
    "constraints_of",
    "engulfs",
    "follow_one",
    "is_flipped",
    "is_precise_enough",
    "lanes_for",
    "rounding",
    "why_invalid",
]
