"""A good path from a roadmap."""

import dataclasses

from dispertio_jax._core import Numbers, checks
from dispertio_jax.planning._plans import Costs, Goals, Plan, failure

from ._ends import Ends
from ._planner import Planner, rounding_of_lengths
from ._query import Overlay, question_for
from ._roadmap import Roadmap


@checks.concrete("use planning.route or planning.cost_to_go")
def solve(
    roadmap: Roadmap,
    start: Numbers,
    goal: Goals,
    *,
    costs: Costs | None = None,
    budget: int = 4000,
    shorten: bool = True,
) -> Plan:
    """Query the roadmap, add samples where that fails, and shorten the path.

    Args:
        goal: a state, a `Goal`, or a list of either, of which the best is taken.
        costs: what to make least; by default the length, which is then no more than `query`'s.
        budget: the most samples to try. A way through the map's free space counts as one.

    The roadmap is left unchanged, and the same call gives the same plan.
    """
    question = question_for(roadmap, start, goal).with_search(costs, budget)
    ends = Ends(question)
    if ends.fault:
        return failure(question, ends.fault)
    plain, by_length = Overlay(roadmap, ends).plan(), question.costs == Costs()
    if plain.solved and by_length and not shorten:
        return plain
    planner = Planner(ends, roadmap)
    plan = planner.plan(planner.known(plain._wrapped) if plain.solved else None, shorten)
    if plain.solved and by_length:
        if plan.cost > plain.cost * (1 + rounding_of_lengths(question.check)):
            return plain
        plan = dataclasses.replace(plan, cost=min(plan.cost, plain.cost))
    # The theorem bounds the length of the shortest route, which a path with costs may exceed.
    keeps_claim = by_length or not plan.solved
    return dataclasses.replace(plan, guarantee=plain.guarantee if keeps_claim else None)
