"""Which nodes of a graph lie near each other."""

import numpy as np

from dispertio_jax._core import Edges, HostStates, Indices
from dispertio_jax.planning._loops import Metric


def to_nearest(metric: Metric, states: HostStates, nodes: Indices, among: Indices, k: int) -> Edges:
    """From each of the nodes to its k nearest among some others."""
    from scipy.spatial import KDTree  # slow to import

    if not (len(nodes) and len(among)):
        return np.zeros((0, 2), int)
    tree = KDTree(metric.points(states[among]), balanced_tree=False, compact_nodes=False)
    _, near = tree.query(metric.points(states[nodes]), list(range(1, min(k, len(among)) + 1)))
    return np.column_stack([np.repeat(nodes, near.shape[1]), among[near].ravel()])


def distinct(edges: Edges) -> Edges:
    """Each pair of different nodes once, whichever way round."""
    low, high = np.minimum(*edges.T), np.maximum(*edges.T)
    keys = np.unique((low << 32 | high)[low != high])
    return np.column_stack([keys >> 32, keys & (2**32 - 1)])
