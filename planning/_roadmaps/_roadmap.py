"""PRM* (Algorithm 1 of the paper): vertices, neighbours and checked edges."""

from __future__ import annotations

import functools
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from dispertio_jax._core import Edges, HostStates, Numbers, Values, checks
from dispertio_jax.planning._collision import MotionCheck
from dispertio_jax.planning._plans import CertifiedBound, Guarantee, guarantee
from dispertio_jax.planning._robots import Robot
from dispertio_jax.planning._worlds import World
from dispertio_jax.systems import System

from ._connection_rule import fitted_samples, near_pairs
from ._landmarks import Landmarks

if TYPE_CHECKING:
    import networkx as nx


@dataclass(frozen=True, eq=False)
class Roadmap:
    """Free samples and the clear motions between them, from `prm_star` or `state_lattice`.

    Attributes:
        states: the vertices, a row each.
        graph: frozen, and a `DiGraph` unless the system is symmetric. Node i is `states[i]`, and
            an edge's "weight" is its motion's length.
        radius: within which states are joined; None under the k-nearest rule.
        guarantee: what its plans prove; None unless it was built with `certify`.
    """

    states: HostStates
    graph: nx.Graph
    radius: float | None
    guarantee: Guarantee | None
    _check: MotionCheck
    _edges: Edges
    _weights: Values

    @property
    def system(self) -> System:
        """The system whose motions its edges are."""
        return self._check.system

    @property
    def world(self) -> World:
        """The world that its edges were checked in."""
        return self._check.given[0]

    @property
    def robot(self) -> Robot:
        """The robot that its edges were checked for."""
        return self._check.given[1]

    @property
    def margin(self) -> float:
        """The margin of that check."""
        return self._check.margin

    @functools.cached_property
    def _landmarks(self) -> Landmarks:
        return Landmarks(len(self.states), self._edges, self._weights, self.system.symmetric)

    def __repr__(self) -> str:
        rule = "" if self.radius is None else f", radius {self.radius:.4g}"
        rule += ", certified" if self.guarantee else ""
        return f"Roadmap({len(self.states)} vertices, {len(self._edges)} edges{rule})"


@checks.concrete("use planning.skeleton and planning.route")
def prm_star(
    system: System,
    samples: Numbers,
    world: World,
    *,
    robot: Robot | None = None,
    radius: float | None = None,
    margin: float | None = None,
    certify: CertifiedBound | None = None,
    progress: bool = False,
) -> Roadmap:
    """Build a PRM* roadmap: join the free samples by collision-free optimal motions.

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
    samples, states = fitted_samples(system, samples)
    radius = None if radius is None else checks.host_number("radius", radius)
    claim = None
    if certify is not None:
        claim = guarantee(system, samples, certify, radius, check.robot, check.margin, world.dim)
        radius = claim.radius

    # Algorithm 1. Start and goal join in `query`, which also finds the shortest path.
    vertices = states[check.valid(states)]  # SampleFree
    candidates = near_pairs(system, vertices, radius)  # Near
    return assemble(check, vertices, candidates, radius, claim, progress)  # CollisionFree


def assemble(
    check: MotionCheck,
    states: HostStates,
    candidates: Edges,
    radius: float | None,
    claim: Guarantee | None,
    progress: bool = False,
) -> Roadmap:
    """The roadmap of those candidate edges that pass the motion check."""
    starts, goals = states.astype(check.dtype).take(candidates.T, axis=0)
    costs = check.lengths(starts, goals, progress)
    edges, weights = candidates[np.isfinite(costs)], costs[np.isfinite(costs)]
    graph = _graph_of(len(states), edges, weights, check.system.symmetric)
    states.flags.writeable = False
    return Roadmap(states, graph, radius, claim, check, edges, weights)


def _graph_of(size: int, edges: Edges, weights: Values, symmetric: bool) -> nx.Graph:
    import networkx as nx  # slow to import

    # One Python int for each node, and not for each end of each edge, is smaller and faster.
    graph, nodes = nx.Graph() if symmetric else nx.DiGraph(), np.arange(size).astype(object)
    graph.add_nodes_from(nodes)
    rows = zip(*nodes[edges].T.tolist(), weights.tolist(), strict=True)
    if not symmetric:
        graph.add_weighted_edges_from(rows)
        return nx.freeze(graph)
    neighbours = dict(graph.adjacency())  # filling these takes a third of the time
    for u, v, weight in rows:
        neighbours[u][v] = neighbours[v][u] = {"weight": weight}
    return nx.freeze(graph)
