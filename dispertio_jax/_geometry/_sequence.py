"""A low-discrepancy sequence for probes and perturbations, computed from its index."""

import numpy as np


def spread_points(first: int, count: int, dim: int) -> np.ndarray:
    """Points of the unit cube: multiples of the generalised golden ratio's powers, modulo one."""
    ratio = 2.0
    for _ in range(64):
        ratio = (1 + ratio) ** (1 / (dim + 1))
    indices = np.arange(first + 1, first + count + 1)[:, None]
    return (0.5 + indices * ratio ** -np.arange(1, dim + 1)) % 1
