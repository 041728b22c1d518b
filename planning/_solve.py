"""The call for someone who just wants a good path."""

import dataclasses
from typing import Any

from ..systems import _checks
from ._plan import Plan, Status
from ._query import Search
from ._repair import repair
from ._roadmap import Roadmap
from ._shorten import shortened


def solve(
    roadmap: Roadmap, start: Any, goal: Any, *, budget: int = 4000, shorten: bool = True
) -> Plan:
    """Query the roadmap, add samples where that fails, and shorten the path.

    At most `budget` samples are tried, and none if the map's free space does not join start and
    goal. The roadmap is left unchanged, and the same call gives the same plan.
    """
    budget = _checks.count("budget", budget, minimum=0)
    search = Search(roadmap, start, goal)
    plan = search.plan()
    if plan.status is Status.NO_ROUTE:
        if roadmap._routes.rule_out(*search.states[[search.start, search.goal]]):
            return search.failure(Status.DISCONNECTED)
        plan = search.plan(added=repair(search, budget))
    if plan.solved and shorten:
        waypoints, cost = shortened(search.check, plan.waypoints)
        if cost < plan.cost:
            return dataclasses.replace(plan, waypoints=waypoints, cost=cost)
    return plan
