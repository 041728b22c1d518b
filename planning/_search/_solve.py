"""A good path from a roadmap."""

import numpy as np
from scipy.sparse import csgraph

from dispertio_jax._core import Edges, Numbers, checks, sparse_graph
from dispertio_jax.planning._plans import Costs, Goals, Plan, Status, failure

from ._ends import Ends
from ._graph import START, Graph
from ._planner import Planner
from ._query import Overlay, question_for
from ._roadmap import Roadmap

_COSTED_EDGES = 6000  # of the roadmap, those nearest to its shortest routes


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
    overlay, planner = Overlay(roadmap, ends), Planner(ends)
    plain, by_length = overlay.plan(), question.costs == Costs()
    if plain.solved:
        tracks = [planner.pricing.path(plain.waypoints)]
        if not by_length:
            tracks = [_near_routes(overlay, planner, plain.cost).best() or tracks[0]]
        if shorten and (rival := planner.by_guide(planner.new_graph(), tracks[0].price)):
            tracks.append(rival)
        planner.spent = 0
    else:
        graph = planner.new_graph()
        track = planner.by_guide(graph) if budget else None
        if track is None and planner.is_cut_off():
            return failure(question, Status.DISCONNECTED, plain.guarantee)
        if track is None:
            _add_roadmap(overlay, graph, roadmap._edges)
            track = planner.by_growth(graph, budget)
        if track is None:
            return failure(question, Status.NO_ROUTE, plain.guarantee, planner.spent)
        tracks = [track]
    best = planner.finished(planner.best_of(tracks) if shorten else tracks[0])
    plan = planner.plan(best, plain.guarantee if by_length else None)
    return plain if by_length and plain.cost <= plan.cost else plan


def _add_roadmap(overlay: Overlay, graph: Graph, edges: Edges) -> None:
    roadmap = overlay.roadmap
    used = np.unique(np.append(edges, overlay.candidates))
    nodes = np.full(len(overlay.states), START)
    is_vertex, is_goal = used < overlay.start, used > overlay.start
    nodes[used[is_vertex]] = graph.add(overlay.states[used[is_vertex]])
    nodes[used[is_goal]] = graph.add(overlay.states[used[is_goal]], are_goals=True)
    graph.offer(nodes[overlay.candidates])
    graph.take(nodes[edges], roadmap.system.symmetric)


def _near_routes(overlay: Overlay, planner: Planner, length: float) -> Graph:
    roadmap, graph = overlay.roadmap, planner.new_graph()
    edges = np.vstack([roadmap._edges, overlay.links])
    weights = np.append(roadmap._weights, overlay._lengths)
    matrix = sparse_graph(len(overlay.states), edges, weights)
    directed = not roadmap.system.symmetric
    before = csgraph.dijkstra(matrix, directed, overlay.start)
    after = csgraph.dijkstra(matrix.T, directed, overlay.goals, min_only=True)
    u, v = roadmap._edges.T
    through = before[u] + after[v]
    if not directed:
        through = np.minimum(through, before[v] + after[u])
    order = np.argsort(through + roadmap._weights, kind="stable")
    _add_roadmap(overlay, graph, roadmap._edges[order[:_COSTED_EDGES]])
    return graph
