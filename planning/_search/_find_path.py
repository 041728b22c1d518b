"""One call from a map, a robot and a query to a path."""

import contextlib

from dispertio_jax._core import Numbers, best_precision, checks
from dispertio_jax.planning._collision import Keep, MotionCheck, checked_parts, is_precise_enough
from dispertio_jax.planning._plans import Costs, Goals, Plan, Question, failure
from dispertio_jax.planning._robots import Robot
from dispertio_jax.planning._worlds import World
from dispertio_jax.systems import System

from ._ends import Ends
from ._planner import Planner


@checks.concrete("use planning.skeleton and planning.route")
def find_path(
    system: System,
    world: World,
    start: Numbers,
    goal: Goals,
    robot: Robot | None = None,
    costs: Costs | None = None,
    shorten: bool = True,
    *,
    margin: float | None = None,
    budget: int = 20_000,
    keep: Keep = (),
) -> Plan:
    """Plan one query, with no roadmap to build first. The same call gives the same plan.

    Args:
        goal: a state, a `Goal`, or a list of either, of which the best is taken.
        robot: the body to keep clear; a point by default.
        costs: what to make least; by default the length.
        shorten: False returns the first path found.
        margin: every motion that clears obstacles by this much is accepted.
        budget: the most samples to try. A way through the map's free space counts as one.
        keep: a `Constraint` or a list of them, which hold all along the path.

    It works in JAX's precision, or in float64 where coordinates are too large for that.
    """
    world, robot, wanted = checked_parts(system, world, robot, margin)
    with contextlib.nullcontext() if is_precise_enough(system, world, wanted) else best_precision():
        check = MotionCheck(system, world, robot, margin, keep)
        question = Question.of(check, start, goal).with_search(costs, budget)
        ends = Ends(question)
        if ends.fault:
            return failure(question, ends.fault)
        planner = Planner(ends)
        return planner.plan(planner.direct().best(), shorten)
