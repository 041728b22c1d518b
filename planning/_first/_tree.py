"""A bidirectional tree, from all that the earlier stages have reached on either side."""

import numpy as np
from scipy.sparse import csgraph

from dispertio_jax.planning._loops import Path
from dispertio_jax.planning._planar import sparse_graph
from dispertio_jax.planning._roadmaps import Roadmap
from dispertio_jax.planning._search import Search, Stage, join_sides, to_nearest

_LINKS, _THINNING = 12, 4


def _applies(search: Search) -> bool:
    return search.has_budget and (bool(search.guides) or not search.aims.are_cut_off)


def _run(search: Search) -> list[Path | None]:
    graph, guide = search.graph, next(iter(search.guides), None)
    if search.means.roadmap is not None:
        _add_backbone(search, search.means.roadmap)
        if path := graph.best():
            return [path]
    return [graph.best()] if join_sides(search, graph, search.budget - search.spent, guide) else []


def _add_backbone(search: Search, roadmap: Roadmap) -> None:
    """The roadmap's vertices, with few of its edges but enough to keep it in one piece."""
    graph = search.graph
    others, vertices = np.arange(len(graph.states)), graph.add(roadmap.states)
    graph.offer(to_nearest(search.metric, graph.states, others, vertices, _LINKS), both_ways=True)
    edges, symmetric = roadmap._edges, roadmap.system.symmetric
    numbered = sparse_graph(len(vertices), edges, 1.0 + np.arange(len(edges)))
    kept = csgraph.minimum_spanning_tree(numbered).data.astype(int) - 1
    if not symmetric:
        kept = np.union1d(kept, np.arange(0, len(edges), _THINNING))
    graph.take(vertices[edges[kept]], symmetric)


TREE = Stage("tree", _applies, _run)
