"""The call for someone who just wants a good path."""

import dataclasses
from typing import Any

from dispertio_jax._core import checks
from dispertio_jax.planning._collision import MotionCheck
from dispertio_jax.planning._plans import Plan, Status
from dispertio_jax.planning._search import Roadmap, Search, direct_route, repair, shortened


def solve(
    roadmap: Roadmap, start: Any, goal: Any, *, budget: int = 4000, shorten: bool = True
) -> Plan:
    """Query the roadmap, add samples where that fails, and shorten the path.

    At most `budget` samples are added, and none if the map's free space does not join start and
    goal. The roadmap is left unchanged, and the same call gives the same plan.
    """
    budget = checks.count("budget", budget, minimum=0)
    search = Search(roadmap, start, goal)
    plan, ends = search.plan(), search.states[[search.start, search.goal]]
    if plan.status is Status.NO_ROUTE:
        if roadmap._routes.rule_out(*ends):
            return search.failure(Status.DISCONNECTED)
        plan = search.plan(added=repair(search, budget))
    if not (shorten and plan.solved and len(plan.waypoints) > 2):
        return plan
    plan = _shortest(plan, search.check, plan)
    rival = direct_route(roadmap, ends, plan.cost)
    return plan if rival is None else _shortest(plan, search.check, rival)


def _shortest(plan: Plan, check: MotionCheck, candidate: Plan) -> Plan:
    waypoints, cost = shortened(check, candidate.waypoints)
    return dataclasses.replace(plan, waypoints=waypoints, cost=cost) if cost < plan.cost else plan
