"""Compiling all that a kind of query can need, before the first one comes."""

from __future__ import annotations

import functools
import math

from dispertio_jax._core import checks, on_all_cores
from dispertio_jax.planning._collision import Keep, precise_check
from dispertio_jax.planning._costs import Costs, restricted
from dispertio_jax.planning._robots import Robot
from dispertio_jax.planning._timing import AxisLimits, BodyLimits, VehicleLimits
from dispertio_jax.planning._timing._axes import Loads
from dispertio_jax.planning._timing._vehicles import require_fit
from dispertio_jax.planning._worlds import World
from dispertio_jax.systems import System

from ._answer import forwards
from ._recipes import recipe_for
from ._rehearsal import Rehearsal


@checks.concrete("call it once, before them")
def prepare(
    system: System,
    world: World,
    robot: Robot | None = None,
    costs: Costs | None = None,
    *,
    limits: AxisLimits | BodyLimits | VehicleLimits | None = None,
    keep: Keep = (),
    tool_paths: bool = False,
    moving: bool = False,
) -> None:
    """Compile, on all cores, all that `find_path`, `find_motion` and `shorten` can need.

    Afterwards nothing compiles for any goal, any stage of the search, a plan's figures or the
    message of a failure. That holds for other worlds and robots of the same kinds too.

    Args:
        costs: those that the queries will have. Their values may change later.
        limits: give them if plans are to be timed. Their values may change later too.
        keep: the constraints that the queries will have. Prepare once for each such list.
        tool_paths: also compile what `follow` and `move_straight` need to get round an obstacle.
        moving: also compile what a vehicle needs among moving bodies.
    """
    with precise_check(system, restricted(world, costs), robot, None, keep) as check:
        if limits is not None and system._body_axes == system.dim:
            require_fit(limits, system, check.axis_names)
        rehearsal = Rehearsal.of(check, costs, recipe_for(check))
        jobs = rehearsal.everything(is_timed=limits is not None)
        jobs = [rehearsal.dodge] * bool(tool_paths) + jobs
        jobs += [rehearsal.route_the_core] * bool(moving)
        if isinstance(limits, AxisLimits) and (loads := Loads.of(check, limits)):
            jobs.append(functools.partial(loads.rehearse, rehearsal.question.start))
        if rehearsal.question.costs.reverse == math.inf:
            without_reverse = Rehearsal(forwards(rehearsal.question), rehearsal.recipe)
            jobs = without_reverse.everything(is_timed=False) + jobs
        on_all_cores(jobs)
