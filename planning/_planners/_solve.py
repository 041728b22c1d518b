"""A good path from a roadmap."""

from __future__ import annotations

import dataclasses
import math

from dispertio_jax._core import Numbers, checks
from dispertio_jax.planning._collision import Keep, MotionCheck
from dispertio_jax.planning._first import ROADMAP_ROUTE
from dispertio_jax.planning._plans import Costs, Ends, Goals, Plan, Question, failure
from dispertio_jax.planning._roadmaps import Overlay, Roadmap, question_for
from dispertio_jax.planning._search import Means

from ._answer import answer
from ._recipes import recipe_for


@checks.concrete("use planning.route or planning.cost_to_go")
def solve(
    roadmap: Roadmap,
    start: Numbers,
    goal: Goals,
    *,
    costs: Costs | None = None,
    budget: int = 4000,
    shorten: bool = True,
    keep: Keep = (),
    progress: bool = False,
) -> Plan:
    """Query the roadmap, add samples where that fails, and shorten the path.

    Args:
        shorten: False returns the first path found.
        goal: a state, a `Goal`, a `PoseGoal`, or a list of these, of which the best is taken.
        costs: what to make least; by default the length, which is then no more than `query`'s.
        budget: the most samples to try. A guide through the map's free space counts as one.
        keep: a `Constraint` or a list of them. The route is mended where it breaks one.
        progress: show a bar for a long search, if standard error is a terminal.

    The roadmap is left unchanged, and the same call gives the same plan.
    """
    question = question_for(roadmap, start, goal).with_search(costs, budget)
    ends = Ends(question)
    if ends.fault:
        return failure(question, ends.fault)
    plain, by_length = Overlay(roadmap, ends).plan(), question.costs == Costs()
    recipe = recipe_for(question.check)
    first, route = (
        (ROADMAP_ROUTE, recipe.mend, *recipe.first),
        plain._wrapped if plain.solved else None,
    )
    if keep or question.costs.reverse == math.inf:  # The roadmap's edges were not checked for that.
        check = question.check
        with check.precision():
            check = MotionCheck(check.system, check.world, check.robot, check.margin, keep)
        means = Means(first, recipe.improve, None, roadmap.states, route, progress=progress)
        return answer(Question.of(check, start, goal).with_search(costs, budget), means, shorten)
    if plain.solved and by_length and not shorten:
        return plain
    means = Means(first, recipe.improve, roadmap, None, route, plain.solved, progress)
    plan = answer(question, means, shorten)
    if plain.solved and by_length:
        if plan.cost > plain.cost * (1 + question.check.length_rounding):
            return dataclasses.replace(plain, report=plan.report)
        plan = dataclasses.replace(plan, cost=min(plan.cost, plain.cost))
    # The theorem bounds the length of the shortest route, which a path with costs may exceed.
    keeps_claim = by_length or not plan.solved
    return dataclasses.replace(plan, guarantee=plain.guarantee if keeps_claim else None)
