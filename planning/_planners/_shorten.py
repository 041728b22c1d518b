"""A path from anywhere, checked, mended and shortened."""

from __future__ import annotations

import numpy as np

from dispertio_jax._core import Budget, Clock, HostStates, Numbers, checks
from dispertio_jax.planning._collision import Keep, MotionCheck, precise_check
from dispertio_jax.planning._costs import Costs, restricted
from dispertio_jax.planning._plans import Plan, Question
from dispertio_jax.planning._robots import Robot
from dispertio_jax.planning._worlds import World
from dispertio_jax.systems import System
from dispertio_jax.systems._interface import wrapped

from ._answer import answer
from ._recipes import recipe_for


@checks.concrete("use planning.find_route")
def shorten(
    system: System,
    world: World,
    waypoints: Numbers | Plan,
    robot: Robot | None = None,
    costs: Costs | None = None,
    *,
    margin: float | None = None,
    budget: Budget = 20_000,
    keep: Keep = (),
    progress: bool = False,
    time_limit: float | None = None,
) -> Plan:
    """Check a path, mend it where it collides, and make it cheaper. Its two ends stay.

    Args:
        waypoints: an earlier plan, or states from start to goal. A vehicle's may be (x, y)
            alone, and it then faces along them. A double integrator's may be positions, at rest.

    The other arguments are those of `find_path`, whose search takes over if mending fails.
    """
    clock, most_samples = Clock.for_search(budget, time_limit)
    with precise_check(system, restricted(world, costs), robot, margin, keep) as check:
        states = given_states(check, waypoints)
        question = Question.of(check, states[0], states[-1], clock).with_search(costs, most_samples)
        known = np.vstack(
            [wrapped(system, states[:-1]), question.regions[0].some_states(states[0])]
        )
        return answer(question, recipe_for(check), True, given=known, shows_progress=progress)


def given_states(check: MotionCheck, given: Numbers | Plan) -> HostStates:
    waypoints = given.waypoints if isinstance(given, Plan) else given
    rows = checks.untraced(
        "waypoints", checks.finite("waypoints", getattr(waypoints, "states", waypoints))
    )
    if rows.ndim != 2 or len(rows) < 2:
        raise ValueError(f"waypoints must be two or more rows of states, got shape {rows.shape}")
    if check.has_heading and check.system.dim == 3 and rows.shape[1] == 2:
        rows = rows[np.append(True, np.diff(rows, axis=0).any(axis=1))]
        rows = rows if len(rows) > 1 else rows[[0, 0]]
        dx, dy = np.gradient(rows, axis=0).T
        rows = np.column_stack([rows, np.arctan2(dy, dx)])
    if rows.shape[1] == check.system._body_axes:
        rows = np.pad(rows, ((0, 0), (0, check.system.dim - rows.shape[1])))
    return checks.host_states("waypoints", rows, check.system.dim)
