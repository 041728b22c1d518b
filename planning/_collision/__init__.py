"""Clearance and the sound motion check."""

from ._blame import why_invalid
from ._check_motions import check_motions, check_wanted, keeps_limits, lanes_for, sides_clear
from ._clearance import clearance, contact_at
from ._gaps import as_length
from ._joint_space import JointSpace
from ._motion_check import MotionCheck, sound_batch, sweep_batch
from ._questions import FREE, Ask, Stretches
from ._setting import (
    Keep,
    Setting,
    checked_parts,
    compact_constraints,
    constraints_of,
    is_precise_enough,
    rounding,
)
from ._steering import (
    BATCH,
    Motions,
    follow_one,
    is_flipped,
    optimal_motions,
    states_on,
    steer_batch_forwards,
    steer_one,
)
from ._sweep import engulfs, sweep

__all__ = [
    "BATCH",
    "FREE",
    "Ask",
    "JointSpace",
    "Keep",
    "MotionCheck",
    "Motions",
    "Setting",
    "Stretches",
    "as_length",
    "check_motions",
    "check_wanted",
    "checked_parts",
    "clearance",
    "compact_constraints",
    "constraints_of",
    "contact_at",
    "engulfs",
    "follow_one",
    "is_flipped",
    "is_precise_enough",
    "keeps_limits",
    "lanes_for",
    "optimal_motions",
    "rounding",
    "sides_clear",
    "sound_batch",
    "states_on",
    "steer_batch_forwards",
    "steer_one",
    "sweep",
    "sweep_batch",
    "why_invalid",
]
