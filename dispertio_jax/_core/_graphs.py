"""Graphs as arrays, for SciPy."""

import numpy as np
from scipy.sparse import csr_array


def sparse_graph(size: int, edges: np.ndarray, weights: np.ndarray) -> csr_array:
    """Edges of weight zero stay edges: SciPy counts every stored entry."""
    return csr_array((weights, tuple(edges.T.astype(np.int32))), shape=(size, size))
