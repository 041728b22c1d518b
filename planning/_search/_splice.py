"""Leaving a path for other samples where that is cheaper: a roadmap's, or a cloud's."""

import numpy as np
from scipy.sparse import csgraph

from dispertio_jax._core import Indices, sparse_graph
from dispertio_jax.planning._planar import detours
from dispertio_jax.planning._plans import Costs
from dispertio_jax.systems._interface import spread_states

from ._graph import START, Graph, skipping
from ._nearness import Nearness, distinct
from ._roadmap import Roadmap
from ._shorten import even_cuts
from ._track import CLEAR, Pricing, Track

_LINKS = 12  # from each station, or each state of the cloud
_ROADMAP_EDGES, _COSTED_EDGES = 1000, 4000  # those that lie on the shortest routes
_CLOUD, _CLOUD_DRAWS = 256, 8192
_THINNING = 4


def _stations(pricing: Pricing, track: Track) -> tuple[Graph, Indices]:
    graph, (nodes, _, _) = Graph.with_stations(pricing, track, even_cuts(track))
    graph.offer(skipping(nodes, nodes, (1, 2, 3)))
    return graph, nodes


def by_roadmap(pricing: Pricing, near: Nearness, track: Track, roadmap: Roadmap) -> Track:
    graph, stations = _stations(pricing, track)
    vertices, symmetric = graph.add(roadmap.states), roadmap.system.symmetric
    graph.offer(near.pairs(graph.states, stations, vertices, _LINKS), both_ways=True)
    graph.examine_all()

    clear, edges = graph.links.verdict == CLEAR, vertices[roadmap._edges]
    lengths = np.append(graph.links.motions.length[clear], roadmap._weights)
    matrix = sparse_graph(len(graph.states), np.vstack([graph.edges[clear], edges]), lengths)
    before, after = csgraph.dijkstra(matrix, False, [START, graph.goals[0]])
    through = (before[edges] + after[edges[:, ::-1]]).min(axis=1) + roadmap._weights
    wanted = _ROADMAP_EDGES if pricing.costs == Costs() else _COSTED_EDGES
    if len(edges) > wanted:
        edges = edges[np.sort(np.argpartition(through, wanted)[:wanted])]
    graph.take(edges, symmetric)
    return graph.best() or track


def by_cloud(pricing: Pricing, near: Nearness, track: Track) -> Track:
    """With evenly spread states, from among those that could lie on a cheaper path."""
    graph, _ = _stations(pricing, track)
    states = spread_states(near.system, 0, _CLOUD_DRAWS)
    states = states[detours(states[:, :2], track.states[[0, -1], :2]) < track.price][: 2 * _CLOUD]
    graph.add(states[pricing.check.sides_free(states)][:_CLOUD])
    nodes = np.arange(len(graph.states))
    graph.offer(distinct(near.pairs(graph.states, nodes, nodes, _LINKS)), both_ways=True)
    return graph.best() or track


def add_backbone(graph: Graph, near: Nearness, roadmap: Roadmap) -> None:
    """The roadmap's vertices, with few of its edges but enough to keep it in one piece."""
    others, vertices = np.arange(len(graph.states)), graph.add(roadmap.states)
    graph.offer(near.pairs(graph.states, others, vertices, _LINKS), both_ways=True)
    edges, symmetric = roadmap._edges, roadmap.system.symmetric
    numbered = sparse_graph(len(vertices), edges, 1.0 + np.arange(len(edges)))
    kept = csgraph.minimum_spanning_tree(numbered).data.astype(int) - 1
    if not symmetric:
        kept = np.union1d(kept, np.arange(0, len(edges), _THINNING))
    graph.take(vertices[edges[kept]], symmetric)
