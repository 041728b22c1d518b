"""Clearance and the sound motion check."""

from ._blame import nearest_contacts, why_invalid
from ._check_motions import check_motions, check_wanted
from ._clearance import clearance, contact_at
from ._core_disc import check_of_the_core, planar_core, radius_around_the_pose
from ._engulfing import holds_an_obstacle
from ._motion_check import MotionCheck, precise_check, require_float64
from ._steering import (
    BATCH,
    Motions,
    Steering,
    described,
    follow_one,
    is_flipped,
    sound_motion,
    steer_one,
)
from ._stretches import check_line, check_motion, moving
from ._sweep import engulfs
from ._workspace import (
    JointSpace,
    Keep,
    Workspace,
    checked_parts,
    compact_constraints,
    constraints_of,
    is_precise_enough,
    on_each_platform,
    rounding,
)

__all__ = [
    "BATCH",
    "JointSpace",
    "Keep",
    "MotionCheck",
    "Motions",
    "Steering",
    "Workspace",
    "check_line",
    "check_motion",
    "check_motions",
    "check_of_the_core",
    "check_wanted",
    "checked_parts",
    "clearance",
    "compact_constraints",
    "constraints_of",
    "contact_at",
    "described",
    "engulfs",
    "follow_one",
    "holds_an_obstacle",
    "is_flipped",
    "is_precise_enough",
    "moving",
    "nearest_contacts",
    "on_each_platform",
    "planar_core",
    "precise_check",
    "radius_around_the_pose",
    "require_float64",
    "rounding",
    "sound_motion",
    "steer_one",
    "why_invalid",
]
