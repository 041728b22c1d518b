"""Rough nearness among states, for choosing which motions to try."""

import math

import numpy as np

from dispertio_jax._core import Edges, HostState, HostStates, Indices, Values
from dispertio_jax.planning._collision import MotionCheck
from dispertio_jax.systems import System
from dispertio_jax.systems._interface import (
    has_heading,
    has_plain_norm,
    host_box,
    is_built_in,
)
from dispertio_jax.systems._neighbours import axis_scales


class Nearness:
    """States as points whose plain distance is about how far the body moves between them."""

    def __init__(self, check: MotionCheck) -> None:
        self.system, self.has_heading = check.system, check.has_heading
        with check.precision():
            self.scales = _scales(check.system)
        if (outline := check.robot.outline) is not None:
            self.scales[2] = max(self.scales[2], np.hypot(*np.asarray(outline).T).max() / 2)
        lower, upper = host_box(self.system)
        self._wraps = np.array(self.system.wraps)
        self._radii = ((upper - lower) / (2 * math.pi))[self._wraps]
        self.extent = float(((upper - lower) * self.scales).max())

    def points(self, states: HostStates) -> HostStates:
        angles, sizes = states[:, self._wraps] / self._radii, self._radii * self.scales[self._wraps]
        flat = (states * self.scales)[:, ~self._wraps]
        return np.hstack([flat, sizes * np.cos(angles), sizes * np.sin(angles)])

    def nearest(self, queries: HostStates, states: HostStates, k: int) -> tuple[Values, Indices]:
        """The distances and indices of the k nearest states, a row for each query."""
        from scipy.spatial import KDTree  # slow to import

        tree = KDTree(self.points(states), balanced_tree=False, compact_nodes=False)
        return tree.query(self.points(queries), list(range(1, min(k, len(states)) + 1)))

    def pairs(self, states: HostStates, nodes: Indices, among: Indices, k: int) -> Edges:
        """From each of the nodes to its k nearest among some others."""
        if not (len(nodes) and len(among)):
            return np.zeros((0, 2), int)
        _, near = self.nearest(states[nodes], states[among], k)
        return np.column_stack([np.repeat(nodes, near.shape[1]), among[near].ravel()])

    def shifted(self, states: HostStates, which: Indices, offsets: HostStates) -> HostStates:
        """states[which], moved by distances that lie along and across the heading, if any.

        The results may leave the system's box.
        """
        steps = offsets / self.scales
        if self.has_heading:
            sin, cos = np.sin(states[:, 2])[which], np.cos(states[:, 2])[which]
            ahead, left = steps[:, 0], steps[:, 1]
            steps[:, 0], steps[:, 1] = cos * ahead - sin * left, sin * ahead + cos * left
        return states.take(which, axis=0) + steps


def _scales(system: System) -> HostState:
    if has_heading(system) and is_built_in(system):
        return np.array([1, 1, float(system.turning_length)])
    return np.ones(system.dim) if has_plain_norm(system) else axis_scales(system).astype(float)


def distinct(edges: Edges) -> Edges:
    """Each pair of different nodes once, whichever way round."""
    low, high = np.minimum(*edges.T), np.maximum(*edges.T)
    keys = np.unique((low << 32 | high)[low != high])
    return np.column_stack([keys >> 32, keys & (2**32 - 1)])
