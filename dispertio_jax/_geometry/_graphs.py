"""Graphs as arrays, for SciPy."""

import numpy as np
import scipy

from dispertio_jax._core import Indices


def sparse_graph(size: int, edges: np.ndarray, weights: np.ndarray) -> "scipy.sparse.csr_array":
    """Edges of weight zero stay edges: SciPy counts every stored entry."""
    return scipy.sparse.csr_array((weights, tuple(edges.T.astype(np.int32))), shape=(size, size))


def follow_pointers(pointers: Indices, first: int) -> Indices:
    """`first`, the node that it points to, and so on, up to one that points nowhere."""
    route = [first]
    while (node := pointers[route[-1]]) >= 0:
        route.append(node)
    return np.array(route)
