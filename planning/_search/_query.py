"""Answering a query on a roadmap without changing it."""

from typing import Any

import networkx as nx
import numpy as np

from dispertio_jax._core import checks
from dispertio_jax.planning._plans import Plan, Status
from dispertio_jax.systems._interface import contains, wrapped
from dispertio_jax.systems._neighbours import pair_distances

from ._roadmap import Roadmap, add_edges, neighbour_count

_ROUNDING = 1e-4  # keeps the heuristic below sums of rounded edge lengths


def query(roadmap: Roadmap, start: Any, goal: Any) -> Plan:
    """The shortest route through the roadmap, as in the paper; `solve` finds better ones.

    Start and goal are joined to it by its own rule, and the direct motion is tried too.
    """
    return Search(roadmap, start, goal).plan()


class Search:
    """A roadmap with start, goal and any further states laid over it."""

    def __init__(self, roadmap: Roadmap, start: Any, goal: Any) -> None:
        if not isinstance(roadmap, Roadmap):
            raise TypeError(f"roadmap must come from prm_star, got {type(roadmap).__name__}")
        self.roadmap, self.check, system = roadmap, roadmap._check, roadmap.system
        start, goal = (
            checks.one_state(*named, system.dim) for named in (("start", start), ("goal", goal))
        )
        ends = wrapped(system, np.array([start, goal]))
        size = len(roadmap.states)
        self.start, self.goal = size, size + 1
        self.states = np.vstack([roadmap.states, ends])
        self.graph = nx.Graph()
        self.graph._adj.update(roadmap.graph._adj)  # shared until `link` copies an entry
        self.graph._node.update(roadmap.graph._node)
        self.graph.add_nodes_from([self.start, self.goal])

        with self.check.precision():
            both = np.repeat(ends, size, axis=0), np.tile(roadmap.states, (2, 1))
            self._to_ends = pair_distances(system, *both).reshape(2, size)
        pairs = [[self.start, self.start], [self.goal, self.goal], [self.start, self.goal]]
        for end, distances in zip((self.start, self.goal), self._to_ends, strict=True):
            pairs += [[end, vertex] for vertex in self._neighbours(distances).tolist()]
        edges = np.array(pairs)
        costs = self.costs(edges)
        self._valid = np.isfinite(costs[:2]) & contains(system, ends)
        self._direct = costs[2]
        clear = np.isfinite(costs) & (edges[:, 0] != edges[:, 1])
        self.edges, self._weights = edges[clear], costs[clear]
        self._attach(self.edges, self._weights)

    def _neighbours(self, distances: np.ndarray) -> np.ndarray:
        if (reach := self.roadmap.radius) is not None:
            return np.flatnonzero(distances <= reach)
        k = min(neighbour_count(len(distances) + 1, self.roadmap.system.dim), len(distances))
        close = np.flatnonzero(distances <= (np.partition(distances, k - 1)[k - 1] if k else -1))
        return close[np.argsort(distances[close], kind="stable")[:k]]

    def costs(self, edges: np.ndarray) -> np.ndarray:
        return self.check.costs(self.states[edges[:, 0]], self.states[edges[:, 1]])

    def _attach(self, edges: np.ndarray, weights: np.ndarray) -> None:
        for node in np.unique(edges).tolist():
            self.graph._adj[node] = dict(self.graph._adj[node])
        add_edges(self.graph, edges, weights)

    def add(self, states: np.ndarray) -> np.ndarray:
        """Make nodes of these states."""
        nodes = np.arange(len(self.states), len(self.states) + len(states))
        self.states = np.vstack([self.states, states])
        self.graph.add_nodes_from(nodes.tolist())
        return nodes

    def link(self, edges: np.ndarray) -> None:
        """Add those of the edges that pass the motion check."""
        edges = np.unique(np.sort(edges[edges[:, 0] != edges[:, 1]], axis=1), axis=0)
        costs = self.costs(edges)
        clear = np.isfinite(costs)
        self._attach(edges[clear], costs[clear])
        self.edges = np.vstack([self.edges, edges[clear]])

    def components(self) -> np.ndarray:
        """A label for each node, equal where a route joins them."""
        return self.roadmap._landmarks.merged_components(len(self.states), self.edges)

    def plan(self, added: int = 0) -> Plan:
        if not self._valid.all():
            return self.failure(Status.GOAL_INVALID if self._valid[0] else Status.START_INVALID)
        if np.isfinite(self._direct):
            route, cost = [self.start, self.goal], float(self._direct)
        elif (labels := self.components())[self.start] == labels[self.goal]:
            bound = self._bounds()
            route = nx.astar_path(self.graph, self.start, self.goal, lambda node, _: bound[node])
            cost = nx.path_weight(self.graph, route, "weight")
        else:
            return self.failure(Status.NO_ROUTE, added)
        return Plan(
            Status.SOLVED, cost, self.states[route], self.roadmap.guarantee, added, self.check
        )

    def failure(self, status: Status, added: int = 0) -> Plan:
        claim = self.roadmap.guarantee if self._valid.all() else None
        return Plan(status, np.inf, self.states[:0].copy(), claim, added, self.check)

    def _bounds(self) -> list[float]:
        """For each node, a length that no route to the goal undercuts."""
        bounds = np.zeros(len(self.states))
        bounds[: self.start] = self._to_ends[1]
        if len(self.states) == self.goal + 1:  # further states would be shortcuts past landmarks
            exits = self.edges[:, 0] == self.goal
            through = self.roadmap._landmarks.bounds(self.edges[exits, 1], self._weights[exits])
            bounds[: self.start] = np.maximum(bounds[: self.start], through)
        return (bounds * (1 - _ROUNDING)).tolist()
