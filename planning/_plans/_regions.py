"""From what the user gives as a goal to regions. A pose becomes its nearest valid solutions."""

import numpy as np

from dispertio_jax._core import Clock, HostState, checks, host_jit, short_kernel
from dispertio_jax.planning._collision import MotionCheck, why_invalid
from dispertio_jax.planning._manipulation import (
    MOST_SOLUTIONS,
    Fault,
    PoseGoal,
    Task,
    misses,
    nearest_solutions,
    require_arm,
    require_straight,
)
from dispertio_jax.systems._interface import host_box

from ._goal import Goal, Goals, Region, goals_in

_nearest_solutions = host_jit(nearest_solutions, one_thread=True, title="inverse kinematics")
_misses = short_kernel(misses)


def regions_of(
    check: MotionCheck, goal: Goals, start: HostState, clock: Clock | None = None
) -> list[Region]:
    """If the clock runs out among many poses, the later goals are left out."""
    regions: list[Region] = []
    goals = goals_in(goal)
    for one in goals:
        if isinstance(one, PoseGoal):
            if clock and len(regions) > 1 and not clock.allows_more(growth=1):
                break
            regions += _solutions(check, one, start)[: max(MOST_SOLUTIONS // len(goals), 2)]
            continue
        plain = (
            one if isinstance(one, Goal) else Goal(checks.host_state("goal", one, check.system.dim))
        )
        regions.append(Region(check.system, check.robot, check.world.dim, plain))
    return regions


class _Solution(Region):
    """A state that reaches a pose; or if none is valid, the one that fails by least."""

    is_whole = False

    def __init__(self, check: MotionCheck, goal: PoseGoal, state: HostState, fault: int) -> None:
        super().__init__(check.system, check.robot, check.world.dim, Goal(state))
        self._pose_goal, self._fault, self.is_empty = goal, fault, fault != Fault.NONE

    def why_invalid(self, check: MotionCheck, start: HostState) -> str:
        return why_unreached(check, self._pose_goal, self.some_states(start)[0], self._fault)


def _solutions(check: MotionCheck, goal: PoseGoal, start: HostState) -> list[Region]:
    arm = require_arm(check.robot, goal)
    require_straight(check.system, goal)
    with check.precision():
        found = _nearest_solutions(Task.of(check.space, arm, goal, start.astype(check.dtype)))
    states, faults = np.asarray(found.states, float), np.asarray(found.faults).tolist()
    states = np.clip(states, *host_box(check.system))  # The limits were rounded.
    count = max(faults.count(Fault.NONE), 1)
    return [_Solution(check, goal, *row) for row in zip(states[:count], faults, strict=False)]


def why_unreached(check: MotionCheck, goal: PoseGoal, state: HostState, fault: int) -> str:
    if fault != Fault.MISSES:
        return (
            f"is within reach, but no solution is valid; the best one {why_invalid(check, state)}"
        )
    with check.precision():
        task = Task.of(check.space, require_arm(check.robot, goal), goal, state)
        missed = np.asarray(_misses(task.reach, task.aims, state[None].astype(check.dtype)))[..., 0]
    shortfalls = []
    for part, (metres, radians) in zip(goal._parts, missed, strict=True):
        amounts = [f"{metres:.3g} m"] * bool(metres > part.tolerance / 2)
        amounts += [f"{radians:.3g} rad"] * bool(radians > part.angle_tolerance / 2)
        shortfalls += [f"{part.link} stays {' and '.join(amounts)} from it"] * bool(amounts)
    kept = " within its constraints" * bool(check.space.constraints)
    return f"is out of reach{kept}: at best {', and '.join(shortfalls)}"
