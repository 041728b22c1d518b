"""PRM* (Algorithm 1 of the paper): vertices, neighbours and checked edges."""

import functools
import math
from dataclasses import dataclass
from typing import Any

import networkx as nx
import numpy as np

from dispertio_jax._core import checks
from dispertio_jax.planning._collision import MotionCheck
from dispertio_jax.planning._plans import CertifiedBound, Guarantee, guarantee
from dispertio_jax.planning._robots import Robot
from dispertio_jax.planning._worlds import World
from dispertio_jax.systems import System
from dispertio_jax.systems._interface import contains, wrapped
from dispertio_jax.systems._neighbours import nearest, within

from ._landmarks import Landmarks
from ._routes import Routes


@dataclass(frozen=True, eq=False)
class Roadmap:
    """Node i of the frozen `graph` is `states[i]`; an edge's "weight" is its motion's length.

    `radius` is None under the k-nearest rule, and `guarantee` unless it was built with `certify`.
    """

    states: np.ndarray
    graph: nx.Graph
    radius: float | None
    guarantee: Guarantee | None
    _check: MotionCheck
    _edges: np.ndarray
    _weights: np.ndarray

    @property
    def system(self) -> System:
        return self._check.system

    @property
    def world(self) -> World:
        return self._check.world

    @property
    def robot(self) -> Robot:
        return self._check.robot

    @property
    def margin(self) -> float:
        return self._check.margin

    @functools.cached_property
    def _landmarks(self) -> Landmarks:
        return Landmarks(len(self.states), self._edges, self._weights)

    @functools.cached_property
    def _routes(self) -> Routes:
        return Routes(self._check)

    def __repr__(self) -> str:
        rule = "" if self.radius is None else f", radius {self.radius:.4g}"
        rule += ", certified" if self.guarantee else ""
        return f"Roadmap({len(self.states)} vertices, {len(self._edges)} edges{rule})"


def prm_star(
    system: System,
    samples: Any,
    world: World,
    *,
    robot: Robot | None = None,
    radius: float | None = None,
    margin: float | None = None,
    certify: CertifiedBound | None = None,
    progress: bool = False,
) -> Roadmap:
    """Join the free samples by collision-free optimal motions.

    Args:
        samples: a sample set, or any (n, dim) array of states.
        robot: the body to keep clear; a point by default.
        radius: join all states within this distance. By default each is joined, as in OMPL, to
            its ceil(e (1 + 1/dim) ln i) nearest among those before it.
        margin: every motion that clears obstacles by this much is accepted.
        certify: the result of `dispersion(system, samples)`. It selects the radius rule, by
            default at three times the bound, and makes every plan state what it proves.
        progress: show a bar if standard error is a terminal.
    """
    check = MotionCheck(system, world, robot, margin)
    if hasattr(samples, "rescaled"):
        samples = samples.rescaled(system)
    states = checks.many_states("samples", samples, system.dim)
    if len(outside := np.flatnonzero(~contains(system, states))):
        raise ValueError(
            f"sample {outside[0]} lies outside the system's bounds: {states[outside[0]]}"
        )
    radius = None if radius is None else float(checks.positive("radius", radius))
    claim = None
    if certify is not None:
        claim = guarantee(system, samples, certify, radius, check.robot, check.margin, world.dim)
        radius = claim.radius

    states = wrapped(system, states)
    states = states[check.valid(states)]
    if radius is None:
        later, earlier = _nearest_earlier(system, states)
    else:
        later, earlier, _ = within(system, states, states, radius, np.arange(len(states)))
    return assemble(check, states, np.column_stack([earlier, later]), radius, claim, progress)


def assemble(
    check: MotionCheck,
    states: np.ndarray,
    candidates: np.ndarray,
    radius: float | None,
    claim: Guarantee | None,
    progress: bool = False,
) -> Roadmap:
    """The roadmap of those candidate edges that pass the motion check."""
    starts, goals = states.astype(check.dtype).take(candidates.T, axis=0)
    costs = check.costs(starts, goals, progress)
    edges, weights = candidates[np.isfinite(costs)], costs[np.isfinite(costs)]
    # One Python int for each node, and not for each end of each edge, is smaller and faster.
    graph, nodes = nx.Graph(), np.arange(len(states)).astype(object)
    graph.add_nodes_from(nodes)
    add_edges(graph, nodes[edges], weights)
    states.flags.writeable = False
    return Roadmap(states, nx.freeze(graph), radius, claim, check, edges, weights)


def add_edges(graph: nx.Graph, edges: np.ndarray, weights: np.ndarray) -> None:
    """`add_weighted_edges_from` for nodes that exist, at a third of its cost."""
    adjacency = graph._adj
    for u, v, weight in zip(*edges.T.tolist(), weights.tolist(), strict=True):
        adjacency[u][v] = adjacency[v][u] = {"weight": weight}


def neighbour_count(vertices: Any, dim: int) -> Any:
    """OMPL's k for a roadmap of this many vertices, the new one included."""
    return np.ceil(math.e * (1 + 1 / dim) * np.log(vertices)).astype(int)


def _nearest_earlier(system: System, states: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    later, earlier = [np.zeros(0, int)], [np.zeros(0, int)]
    stop = len(states)
    while stop > 0:
        # Within a half of the order the neighbourhoods are of one size, which pruning needs.
        first = stop // 2 if stop > 360 else 0
        order = np.arange(first, stop)
        counts = neighbour_count(order + 1, system.dim)
        indices, lengths = nearest(system, states[first:stop], states[:stop], counts[-1], order)
        rows, ranks = np.nonzero(
            (np.arange(lengths.shape[1]) < counts[:, None]) & (lengths < np.inf)
        )
        later.insert(0, order[rows])
        earlier.insert(0, indices[rows, ranks])
        stop = first
    return np.concatenate(later), np.concatenate(earlier)
