"""The disc within a planar robot. Where it cannot pass, neither can the robot."""

import numpy as np

from dispertio_jax._geometry import polygon_distance
from dispertio_jax.planning._robots import Core, Disc, Point
from dispertio_jax.systems import Euclidean
from dispertio_jax.systems._interface import host_box

from ._motion_check import MotionCheck


def planar_core(check: MotionCheck) -> Core | None:
    """Return the robot's core, if it moves about a plane that does not wrap."""
    is_planar = check.world.dim == 2 and list(check.positions) == [0, 1] and not check.is_seamless
    return check.robot.core if is_planar else None


def check_of_the_core(check: MotionCheck, core: Core) -> MotionCheck:
    """Return one for that disc alone, which moves straight."""
    lower, upper = host_box(check.system)
    disc = Disc(core.radius) if core.radius else Point()
    return MotionCheck(Euclidean(lower[:2], upper[:2]), check.world, disc, check.margin)


def radius_around_the_pose(check: MotionCheck) -> float | None:
    if (core := planar_core(check)) is None:
        return None
    radius = core.radius - float(np.hypot(*core.centre))
    if (outline := check.robot.outline) is not None:
        depth = -polygon_distance(np.asarray(outline), np.zeros(2))
        radius = float(depth + np.min(check.robot.radii))
    return radius if radius >= 0 else None
