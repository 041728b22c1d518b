"""Leaving the path for other samples where that is cheaper: a roadmap's, or a cloud's."""

import numpy as np
from scipy.sparse import csgraph

from dispertio_jax._core import Indices
from dispertio_jax.planning._loops import Path
from dispertio_jax.planning._planar import detours, sparse_graph
from dispertio_jax.planning._plans import Costs
from dispertio_jax.planning._roadmaps import Roadmap
from dispertio_jax.planning._search import (
    CLEAR,
    START,
    Graph,
    Search,
    Stage,
    distinct,
    length_of,
    skipping,
    to_nearest,
)
from dispertio_jax.systems._interface import spread_states

_STATIONS = 24
_LINKS = 12  # from each station, or each state of the cloud
_ROADMAP_EDGES, _COSTED_EDGES = 1000, 4000  # those that lie on the shortest routes
_CLOUD, _CLOUD_DRAWS = 256, 8192


def _applies(search: Search) -> bool:
    if search.vias:
        return False
    if search.means.roadmap is not None:
        is_its_best = search.means.is_known_clear and search.question.costs == Costs()
        return search.can_improve and not is_its_best
    return search.can_improve and search.check.has_heading and search.check.robot.outline is None


def _run(search: Search) -> list[Path | None]:
    path = search.paths[0]
    graph, stations = Graph.along(
        search.pricing, path, (np.arange(_STATIONS) + 0.5) / _STATIONS * length_of(path)
    )
    graph.offer(skipping(stations, stations, (1, 2, 3)))
    if search.means.roadmap is None:
        _add_cloud(search, graph, path)
    else:
        _add_roadmap(search, graph, stations, search.means.roadmap)
    return [graph.best()]


def _add_roadmap(search: Search, graph: Graph, stations: Indices, roadmap: Roadmap) -> None:
    vertices = graph.add(roadmap.states)
    graph.offer(to_nearest(search.metric, graph.states, stations, vertices, _LINKS), both_ways=True)
    graph.examine_all()

    clear, edges = graph.links.verdict == CLEAR, vertices[roadmap._edges]
    lengths = np.append(graph.links.motions.length[clear], roadmap._weights)
    matrix = sparse_graph(len(graph.states), np.vstack([graph.edges[clear], edges]), lengths)
    before, after = csgraph.dijkstra(matrix, False, [START, graph.goals[0]])
    through = (before[edges] + after[edges[:, ::-1]]).min(axis=1) + roadmap._weights
    wanted = _ROADMAP_EDGES if search.question.costs == Costs() else _COSTED_EDGES
    if len(edges) > wanted:
        edges = edges[np.sort(np.argpartition(through, wanted)[:wanted])]
    graph.take(edges, roadmap.system.symmetric)


def _add_cloud(search: Search, graph: Graph, path: Path) -> None:
    """Evenly spread states, from among those that could lie on a cheaper path."""
    given, ends = search.means.samples, np.asarray(path.states)[[0, -1], :2]
    states = spread_states(search.system, 0, _CLOUD_DRAWS) if given is None else given
    states = states[detours(states[:, :2], ends) < path.price][: 2 * _CLOUD]
    graph.add(states[search.check.sides_free(states)][:_CLOUD])
    nodes = np.arange(len(graph.states))
    graph.offer(
        distinct(to_nearest(search.metric, graph.states, nodes, nodes, _LINKS)), both_ways=True
    )


SPLICE = Stage("splice", _applies, _run)
