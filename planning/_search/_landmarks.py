"""Lower bounds on route lengths for A*, from the triangle inequality with a few landmarks."""

import numpy as np
from scipy.sparse import csgraph

from dispertio_jax._core import sparse_graph

_COUNT = 12


class Landmarks:
    """The roadmap's components, and distances within the largest from far-apart vertices."""

    def __init__(self, size: int, edges: np.ndarray, weights: np.ndarray) -> None:
        graph = sparse_graph(size, np.vstack([edges, edges[:, ::-1]]), np.tile(weights, 2))
        self.components = csgraph.connected_components(graph, directed=False)[1]
        self._covered = self.components == np.bincount(self.components, minlength=1).argmax()
        self._distances = np.zeros((_COUNT, size))
        apart = np.where(self._covered, np.inf, -1)
        for row in self._distances if size else ():
            row[self._covered] = csgraph.dijkstra(graph, indices=apart.argmax())[self._covered]
            apart = np.minimum(apart, row)

    def bounds(self, exits: np.ndarray, exit_costs: np.ndarray) -> np.ndarray:
        """From each vertex to a goal that is reached from vertex exits[i] at exit_costs[i]."""
        bounds = np.zeros(len(self._covered))
        if (inside := self._covered[exits]).any():
            at_exits, costs = self._distances[:, exits[inside]], exit_costs[inside]
            beyond = (at_exits + costs).min(axis=1, keepdims=True) - self._distances
            before = self._distances - (at_exits - costs).max(axis=1, keepdims=True)
            bounds = np.maximum(beyond, before).max(axis=0) * self._covered
        return bounds

    def merged_components(self, size: int, edges: np.ndarray) -> np.ndarray:
        """Component labels once the roadmap has grown to `size` nodes and gained these edges."""
        known = self.components.max(initial=-1) + 1
        labels = np.append(self.components, known + np.arange(size - len(self.components)))
        joins = sparse_graph(labels[-1] + 1, labels[edges], np.ones(len(edges)))
        return csgraph.connected_components(joins, directed=False)[1][labels]
