"""A good path from a roadmap."""

from __future__ import annotations

import dataclasses
import functools
import math

from dispertio_jax._core import Budget, Clock, Numbers, checks
from dispertio_jax.planning._collision import Keep, MotionCheck
from dispertio_jax.planning._costs import Costs, restricted
from dispertio_jax.planning._plans import Goals, Plan, Question, failure
from dispertio_jax.planning._roadmaps import Overlay, Roadmap, question_for

from ._answer import answer
from ._recipes import recipe_for


@checks.concrete("use planning.route or planning.cost_to_go")
def solve(
    roadmap: Roadmap,
    start: Numbers,
    goal: Goals,
    *,
    costs: Costs | None = None,
    budget: Budget = 4000,
    shorten: bool = True,
    keep: Keep = (),
    progress: bool = False,
    time_limit: float | None = None,
) -> Plan:
    """Query the roadmap, add samples where that fails, and shorten the path.

    Args:
        shorten: False returns the first path found.
        goal: a state, a `Goal`, a `PoseGoal`, or a list of these, of which the best is taken.
        costs: what to make least; by default the length, which is then no more than `query`'s.
        budget: the most samples to try. A guide through the map's free space counts as one.
        keep: a `Constraint` or a list of them. The route is mended where it breaks one.
        progress: show a bar for a long search, if standard error is a terminal.
        time_limit: seconds after which the best path so far is returned; compiling is not counted.
            The roadmap's own query always runs to its end.

    The roadmap is left unchanged, and the same call gives the same plan.
    """
    clock, most_samples = Clock.for_search(budget, time_limit)
    question = question_for(roadmap, start, goal).with_search(costs, most_samples)
    question = dataclasses.replace(question, clock=clock)
    if question.fault:
        return failure(question, question.fault)
    plain, by_length = Overlay(roadmap, question).plan(), question.costs == Costs()
    recipe = recipe_for(question.check)
    recipe = recipe._replace(given=recipe.given._replace(name="roadmap route", is_thorough=False))
    route = plain._wrapped if plain.solved else None
    search = functools.partial(
        answer, recipe=recipe, shortens=shorten, given=route, shows_progress=progress
    )
    check, world = question.check, restricted(question.check.world, costs)
    # The roadmap's edges were not checked for any of these.
    if keep or question.costs.reverse == math.inf or world is not check.world:
        with check.precision():
            check = MotionCheck(check.system, world, check.robot, check.margin, keep)
        return search(
            Question.of(check, start, goal, clock).with_search(costs, most_samples),
            samples=roadmap.states,
        )
    if plain.solved and by_length and not shorten:
        return plain
    plan = search(question, samples=roadmap.states)
    if plain.solved and not plan.solved and clock.is_up:
        plan = dataclasses.replace(plain, report=plan.report)
    if plain.solved and by_length:
        if plan.cost > plain.cost * (1 + question.check.length_rounding):
            return dataclasses.replace(plain, report=plan.report)
        plan = dataclasses.replace(plan, cost=min(plan.cost, plain.cost))
    # The theorem bounds the length of the shortest route, which a path with costs may exceed.
    keeps_claim = by_length or not plan.solved
    return dataclasses.replace(plan, guarantee=plain.guarantee if keeps_claim else None)
