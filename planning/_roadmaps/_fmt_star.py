"""The fast marching tree, FMT* (Janson, Schmerling, Clark and Pavone, 2015)."""

from __future__ import annotations

import dataclasses
import heapq

import numpy as np

from dispertio_jax._core import Edges, Flags, HostStates, Indices, Numbers, checks, ragged
from dispertio_jax.planning._collision import Keep, MotionCheck
from dispertio_jax.planning._plans import (
    Goals,
    Plan,
    Question,
    Report,
    StageReport,
    Status,
    failure,
    success,
)
from dispertio_jax.planning._robots import Robot
from dispertio_jax.planning._worlds import World
from dispertio_jax.systems import System
from dispertio_jax.systems._neighbours import pair_distances

from ._connection_rule import end_links, fitted_samples, near_pairs

_LOOKAHEAD = 32  # open nodes whose likely motions are checked together


@checks.concrete("use planning.skeleton and planning.route")
def fmt_star(
    system: System,
    samples: Numbers,
    world: World,
    start: Numbers,
    goal: Goals,
    robot: Robot | None = None,
    *,
    radius: float | None = None,
    margin: float | None = None,
    keep: Keep = (),
) -> Plan:
    """Answer one query on the samples by FMT*, which checks few of their motions.

    It has the neighbours of `prm_star` and `query`, and their arguments. So its path is never
    shorter than theirs, and as short where nothing is in the way. `plan.report` counts the checks.

    Args:
        radius: join all states within this distance; by default, the k nearest.
    """
    check = MotionCheck(system, world, robot, margin, keep)
    states = fitted_samples(system, samples)[1]
    radius = None if radius is None else checks.host_number("radius", radius)
    question = Question.of(check, start, goal)
    if question.fault:
        return failure(question, question.fault)

    vertices = states[check.valid(states)]
    links, pairs = end_links(question, vertices, radius), near_pairs(system, vertices, radius)
    edges = np.vstack([pairs, *[pairs[:, ::-1]] * system.symmetric, links.pairs])
    tree = _Tree(check, links.states, edges, links.start)
    route = tree.march_to(set(links.goals.tolist()))
    plan = success(question, links.states[route]) if route else failure(question, Status.NO_ROUTE)
    row = StageReport("fmt*", int(tree.is_checked.sum()), len(states), plan.cost)
    return dataclasses.replace(plan, report=Report([row]))


class _Grouped:
    """The numbers of the edges, by the node at one of their ends."""

    def __init__(self, nodes: Indices, size: int) -> None:
        self._order = np.argsort(nodes, kind="stable")
        self._firsts = np.searchsorted(nodes[self._order], np.arange(size + 1))

    def at(self, nodes: Indices) -> tuple[Indices, Indices]:
        """With each edge's place among the nodes."""
        place, rank = ragged(self._firsts[nodes + 1] - self._firsts[nodes])
        return self._order[self._firsts[nodes][place] + rank], place


class _Tree:
    """It grows from its open nodes, the cheapest first."""

    def __init__(self, check: MotionCheck, states: HostStates, edges: Edges, root: int) -> None:
        self._check, self._states, size = check, states, len(states)
        self._tails, self._heads = edges.T
        self._leaving, self._arriving = (_Grouped(nodes, size) for nodes in edges.T)
        self._lengths = pair_distances(check.system, *states[edges.T]).astype(float)
        self.is_checked, self._is_clear = np.zeros((2, len(edges)), bool)
        self._parents, self._open_costs = np.full(size, -1), np.full(size, np.inf)
        self._parents[root], self._open_costs[root] = root, 0.0
        self._queue = [(0.0, root)]

    def march_to(self, goals: set[int]) -> list[int]:
        """The nodes from the root to the first goal that is reached; or none."""
        while self._queue and self._queue[0][1] not in goals:
            self._expand()
        route = [node for _, node in self._queue[:1]]
        while route and self._parents[route[0]] != route[0]:
            route.insert(0, int(self._parents[route[0]]))
        return route

    def _expand(self) -> None:
        """Each new neighbour of the cheapest node gets one try, from its best open neighbour."""
        edges = self._best_ways_in([self._queue[0][1]])
        edges = edges[self._are_clear(edges)]
        tails, heads = self._tails[edges], self._heads[edges]
        costs = self._open_costs[tails] + self._lengths[edges]
        self._open_costs[heapq.heappop(self._queue)[1]] = np.inf
        self._parents[heads], self._open_costs[heads] = tails, costs
        for entry in zip(costs.tolist(), heads.tolist(), strict=True):
            heapq.heappush(self._queue, entry)

    def _best_ways_in(self, nodes: list[int]) -> Indices:
        near = self._heads[self._leaving.at(np.array(nodes))[0]]
        near = np.unique(near[self._parents[near] < 0])
        edges, place = self._arriving.at(near)
        costs = self._open_costs[self._tails[edges]] + self._lengths[edges]
        firsts = np.searchsorted(place, np.arange(len(near)))
        return edges[np.lexsort((costs, place))[firsts]]

    def _are_clear(self, edges: Indices) -> Flags:
        """A call of the motion check is dear, so it also takes what the next nodes may ask."""
        if not self.is_checked[edges].all():
            soon = [node for _, node in heapq.nsmallest(_LOOKAHEAD, self._queue)]
            asked = self._best_ways_in(soon)
            asked = asked[~self.is_checked[asked]]
            ends = self._states[self._tails[asked]], self._states[self._heads[asked]]
            self._is_clear[asked] = np.isfinite(self._check.lengths(*ends))
            self.is_checked[asked] = True
        return self._is_clear[edges]
