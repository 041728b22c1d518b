"""A grid and the centres of its cells, fitted to a box: hexagonal in a plane, and BCC in space."""

import itertools

import numpy as np

from dispertio_jax._core import Flags, HostState, HostStates, Indices
from dispertio_jax._geometry import divide
from dispertio_jax.systems._interface import System, host_box

_TRIED = np.geomspace(1 / 1.8, 1.8, 49)  # times the count of layers that would give cubes


def centred_lattice(box: System, n: int) -> HostStates:
    """Exactly n states. Those that the lattice leaves over go into some of its holes."""
    lower, upper = host_box(box)
    layers = _best_layers(upper - lower, np.array(box.wraps), n)
    # Every index of a point is even, or every one is odd.
    indices = np.vstack([2 * _indices((layers + 1 - odd) // 2) + odd for odd in (0, 1)])
    steps = (upper - lower) / layers
    states = lower + (indices + 0.5) * steps
    hole = _deepest_holes(steps[None])[0]
    while (missing := n - len(states)) > 0:
        some = states[
            np.linspace(0, len(states), min(missing, len(states)), endpoint=False, dtype=int)
        ]
        states = np.vstack([states, some + np.where(some + hole < upper, hole, -hole)])
        hole = hole / 2
    return states


def _indices(counts: Indices) -> np.ndarray:
    return np.indices(tuple(counts)).reshape(len(counts), -1).T


def _best_layers(sides: HostState, wraps: Flags, n: int) -> Indices:
    """Along each axis, for the least covering radius with at most n points."""
    usual = np.array(divide(sides, n * 2 ** (len(sides) - 1)))
    choices = [np.unique(np.maximum(np.round(count * _TRIED), 2)).astype(int) for count in usual]
    choices[usual.argmax()] = np.array([2])
    layers = np.array(list(itertools.product(*choices)))
    layers += wraps * (layers % 2)  # around a seam the pattern must close

    def points(layers: np.ndarray) -> Indices:
        return ((layers + 1) // 2).prod(axis=1) + (layers // 2).prod(axis=1)

    # The longest axis gets as many layers as there is room for.
    layers[:, usual.argmax()] = 2 * np.maximum(n // points(layers), 1)
    radii = np.linalg.norm(_deepest_holes(sides / layers), axis=1)
    return layers[np.where(points(layers) <= n, radii, np.inf).argmin()]


def _deepest_holes(steps: HostStates) -> HostStates:
    """For rows of steps between layers, the farthest corner of a point's Voronoi cell."""
    corners = []
    for order in itertools.permutations(range(steps.shape[1])):
        corner, left = np.zeros_like(steps), (steps**2).sum(axis=1) / 2
        for axis in order:
            corner[:, axis] = np.minimum(steps[:, axis], left / steps[:, axis])
            left -= corner[:, axis] * steps[:, axis]
        corners.append(corner)
    return np.array(corners)[np.linalg.norm(corners, axis=2).argmax(axis=0), np.arange(len(steps))]
