"""Graphs as arrays, for SciPy."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import csgraph, csr_array

from dispertio_jax._core import Edges, Indices, Values


def sparse_graph(size: int, edges: np.ndarray, weights: np.ndarray) -> csr_array:
    """Edges of weight zero stay edges: SciPy counts every stored entry."""
    return csr_array((weights, tuple(edges.T.astype(np.int32))), shape=(size, size))


def follow_pointers(pointers: Indices, first: int) -> Indices:
    """`first`, the node that it points to, and so on, up to one that points nowhere."""
    route = [first]
    while (node := pointers[route[-1]]) >= 0:
        route.append(node)
    return np.array(route)


class Distances(NamedTuple):
    before: Values  # from the nearest source
    after: Values  # to the nearest sink
    onward: Indices  # the next node on the way there
    sources: Indices


class TwoWaySearch:
    """Shortest paths from sources and to sinks in one call, for fixed arcs with changing weights.

    Arcs may be parallel, and an infinite weight takes one out.
    """

    def __init__(self, size: int, arcs: Edges) -> None:
        self._size, self._arcs = size, arcs
        tails = np.append(arcs[:, 0], arcs[:, 1] + size).astype(np.min_scalar_type(2 * size))
        order = np.argsort(tails, kind="stable")  # small integers sort in linear time
        heads = np.append(arcs[:, 1], arcs[:, 0] + size)[order].astype(np.int32)
        rows = np.append(0, np.bincount(tails, minlength=2 * size).cumsum()).astype(np.int32)
        self._graph = csr_array((np.zeros(len(heads)), heads, rows), shape=(2 * size, 2 * size))
        self._order = order % max(len(arcs), 1)

    def run(
        self, weights: Values, sources: Sequence[int] | Indices, sinks: Sequence[int] | Indices
    ) -> Distances:
        self._graph.data[:] = weights[self._order]
        roots, size = np.append(sources, np.add(sinks, self._size)), self._size
        distances, previous, _ = csgraph.dijkstra(
            self._graph, indices=roots, min_only=True, return_predecessors=True
        )
        return Distances(
            distances[:size], distances[size:], previous[size:] - size, np.array(sources)
        )

    def cheapest(self, found: Distances, weights: Values) -> Indices | None:
        """The arcs of the shortest path from a source to a sink."""
        source = found.sources[found.after[found.sources].argmin()]
        if np.isinf(found.after[source]):
            return None
        tails, heads = self._arcs.T
        used = np.flatnonzero(found.onward[tails] == heads)
        used = used[np.lexsort((weights[used], tails[used]))]
        lightest = used[np.diff(tails[used], prepend=-1) != 0]  # of parallel arcs
        leaving = np.zeros(self._size, int)
        leaving[tails[lightest]] = lightest
        return leaving[follow_pointers(found.onward, source)[:-1]]
