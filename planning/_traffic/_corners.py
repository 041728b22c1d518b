"""Where a vehicle may pass the corners of a route that was found for the disc within it."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dispertio_jax._core import HostState, HostStates
from dispertio_jax._geometry import turned
from dispertio_jax.planning._collision import MotionCheck
from dispertio_jax.planning._plans import Goal
from dispertio_jax.planning._robots import Core

from ._traffic import Traffic

_HEADINGS, _VIA_POSES = 16, 60  # More of the latter would compile another search.


def overhang(check: MotionCheck, core: Core | None) -> float:
    """Return how far the body reaches beyond that disc."""
    if core is None or (outline := check.robot.outline) is None:
        return 0.0
    corners = np.linalg.norm(np.asarray(outline) - core.centre, axis=1)
    return float(corners.max() + np.max(check.robot.radii)) - core.radius


class Corners(NamedTuple):
    check: MotionCheck
    core: Core
    traffic: Traffic
    least_room: float

    def vias(
        self, stays: Sequence[tuple[HostState, float, float]], ramp: float, room: float
    ) -> list[Goal | HostStates]:
        """Each stay is a corner, with the times at which the route comes and leaves."""
        if self.check.robot.outline is None:
            return [Goal(point, room / 4) for point, _, _ in stays]
        most = max(_VIA_POSES // len(stays), 2)
        return [self._poses(point, comes, leaves + ramp, most) for point, comes, leaves in stays]

    def _poses(self, point: HostState, comes: float, leaves: float, most: int) -> Goal | HostStates:
        """Return poses at a corner, or beside it, in which a long body is clear while it stays."""
        headings = np.linspace(-np.pi, np.pi, _HEADINGS, endpoint=False)
        places = point - turned(np.tile(self.core.centre, (_HEADINGS, 1)), headings)
        here, reach = np.column_stack([places, headings]), overhang(self.check, self.core)
        around = np.column_stack([np.cos(headings), np.sin(headings), 0 * headings])[::2]
        beside = (here + reach * around[:, None]).reshape(-1, 3)
        for poses, must_be_safe in ((here, True), (beside, True), (here, False)):
            poses = poses[self.check.valid(poses)]
            if must_be_safe and len(poses):
                blocked = self.traffic.blocked(poses, np.full(len(poses), self.least_room))
                is_then = (blocked.begins < leaves) & (blocked.ends > comes)
                poses = np.delete(poses, blocked.rows[is_then], axis=0)
            if len(poses):
                return poses[:: math.ceil(len(poses) / most)]
        return Goal(point, reach + self.core.radius)
