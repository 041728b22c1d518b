"""One call from a map, a robot and a query to a path."""

import os

from dispertio_jax._core import Numbers, checks
from dispertio_jax.planning._collision import MotionCheck
from dispertio_jax.planning._plans import Costs, Goals, Plan, Question, Status, failure
from dispertio_jax.planning._robots import Robot
from dispertio_jax.planning._worlds import World
from dispertio_jax.systems import System

from ._ends import Ends
from ._planner import Planner

TUNE = eval(os.environ.get("TUNE", "{}"))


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
) -> Plan:
    """Plan one query, with no roadmap to build first. The same call gives the same plan."""
    check = MotionCheck(system, world, robot, margin)
    question = Question.of(check, start, goal).with_search(costs, budget)
    ends = Ends(question)
    if ends.fault:
        return failure(question, ends.fault)
    planner = Planner(ends)
    graph = planner.new_graph()
    track = graph.best()
    if (
        track is not None
        and len(track.states) == 2
        and question.costs == Costs()
        and question.has_one_goal
    ):
        return planner.plan(track)
    track = planner.by_guide(graph)
    if track is None and planner.is_cut_off():
        return failure(question, Status.DISCONNECTED)
    track = track or planner.by_growth(graph, budget)
    if track is None:
        return failure(question, Status.NO_ROUTE, added=planner.spent)
    tracks = [track]
    if shorten and TUNE.get("cloud"):
        tracks = [planner.by_cloud(graph, track.price) or track]
    return planner.plan(planner.finished(planner.best_of(tracks) if shorten else track))
