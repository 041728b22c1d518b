"""One call from a map, a robot and a query to a path."""

from __future__ import annotations

import functools
from collections.abc import Sequence

from dispertio_jax._core import Budget, Clock, Numbers, checks
from dispertio_jax.planning._collision import (
    Keep,
    precise_check,
)
from dispertio_jax.planning._costs import Costs, restricted
from dispertio_jax.planning._plans import Goals, Plan, Question
from dispertio_jax.planning._roadmaps import fitted_samples
from dispertio_jax.planning._robots import Robot
from dispertio_jax.planning._worlds import World
from dispertio_jax.systems import System

from ._answer import answer
from ._lead_in import with_lead_in
from ._recipes import recipe_for
from ._vias import via_regions


@checks.concrete("use planning.find_route, or planning.route on a skeleton")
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
    budget: Budget = 20_000,
    samples: Numbers | None = None,
    through: Sequence[Goals] = (),
    keep: Keep = (),
    progress: bool = False,
    time_limit: float | None = None,
    escape: float = 0.0,
) -> Plan:
    """Plan one query, with no roadmap to build first. The same call gives the same plan.

    Args:
        goal: a state, a `Goal`, a `PoseGoal`, or a list of these, of which the best is taken.
        robot: the body to keep clear; a point by default.
        costs: what to make least; by default the length.
        shorten: False returns the first path found.
        margin: every motion that clears obstacles by this much is accepted.
        budget: the most samples to try. A guide through the map's free space counts as one.
            An earlier plan's `budget` gives that plan again, even if a time limit ended it.
        samples: a sample set or any states, which the trees grow towards in order.
        through: states, positions or goals to pass in order.
        keep: a `Constraint` or a list of them, which hold all along the path.
        progress: show a bar for a long search, if standard error is a terminal.
        time_limit: seconds after which the best path so far is returned; compiling is not counted.
        escape: a start that is up to this deep in contact may leave it, and never goes deeper.

    It works in JAX's precision, or in float64 where coordinates are too large for that.
    """
    clock, most_samples = Clock.for_search(budget, time_limit)
    with precise_check(system, restricted(world, costs), robot, margin, keep) as check:
        question = Question.of(check, start, goal, clock).with_search(costs, most_samples)
        targets = None if samples is None else fitted_samples(system, samples)[1]
        vias, recipe = via_regions(question, through), recipe_for(check)
        search = functools.partial(
            answer,
            recipe=recipe,
            shortens=shorten,
            vias=vias,
            samples=targets,
            shows_progress=progress,
        )
        return with_lead_in(question, checks.host_number("escape", escape, or_zero=True), search)
