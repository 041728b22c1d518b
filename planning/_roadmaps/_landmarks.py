"""Lower bounds on route lengths for A*, from the triangle inequality with a few landmarks."""

import numpy as np
import scipy

from dispertio_jax._core import Edges, Indices, Values
from dispertio_jax._geometry import sparse_graph

_COUNT = 12


class Landmarks:
    """The roadmap's components, and distances within the largest from far-apart vertices.

    One-way edges are taken both ways, which can only lower the bounds.
    """

    def __init__(self, size: int, edges: Edges, weights: Values, symmetric: bool) -> None:
        graph = sparse_graph(size, edges, weights)
        self.components = scipy.sparse.csgraph.connected_components(graph, directed=False)[1]
        if symmetric:
            graph = sparse_graph(size, np.vstack([edges, edges[:, ::-1]]), np.tile(weights, 2))
        self._covered = self.components == np.bincount(self.components, minlength=1).argmax()
        self._distances = np.zeros((_COUNT, size))
        apart = np.where(self._covered, np.inf, -1)
        for row in self._distances if size else ():
            found = scipy.sparse.csgraph.dijkstra(graph, directed=symmetric, indices=apart.argmax())
            row[self._covered] = found[self._covered]
            apart = np.minimum(apart, row)

    def bounds(self, exits: Indices, exit_costs: Values) -> Values:
        """From each vertex to a goal that is reached from vertex exits[i] at exit_costs[i]."""
        bounds = np.zeros(len(self._covered))
        if (inside := self._covered[exits]).any():
            at_exits, costs = self._distances[:, exits[inside]], exit_costs[inside]
            beyond = (at_exits + costs).min(axis=1, keepdims=True) - self._distances
            before = self._distances - (at_exits - costs).max(axis=1, keepdims=True)
            bounds = np.maximum(beyond, before).max(axis=0) * self._covered
        return bounds
