"""Lazy search: a graph of candidate motions, and the cheapest clear path that it holds.

As in Lazy PRM (Bohlin and Kavraki, 2000), a motion is checked only when it might lie on the
cheapest path. Here many are checked at once: that path's, and those on the next cheapest.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from dispertio_jax._core import (
    Edges,
    Flags,
    HostState,
    HostStates,
    Indices,
    Values,
    join_rows,
    take_rows,
)
from dispertio_jax.planning._collision import Motions
from dispertio_jax.planning._loops import Path
from dispertio_jax.planning._planar import TwoWaySearch
from dispertio_jax.planning._plans import crowding
from dispertio_jax.systems._interface import confine

from ._pricing import Pricing

START = 0  # the node
UNCHECKED, CLEAR, BLOCKED = range(3)

_FEWEST_CHECKS = 32
_FIRST_CHECKS = 256  # motions; each later turn of a search checks twice as many


class Links(NamedTuple):
    """One row a motion."""

    motions: Motions
    is_optimal: Flags
    verdict: Indices
    crowding: Values  # zero until checked

    @staticmethod
    def of(motions: Motions, *, is_optimal: bool = True, verdict: int = UNCHECKED) -> "Links":
        count = len(motions.length)
        return Links(motions, np.full(count, is_optimal), np.full(count, verdict), np.zeros(count))


def skipping(tails: Indices, heads: Indices, skips: Iterable[int]) -> Edges:
    """From each place in one row of nodes to the places that lie so far on in another."""
    return np.vstack([np.column_stack([tails[:-skip], heads[skip:]]) for skip in skips])


class Graph:
    def __init__(self, pricing: Pricing, start: HostState, goals: HostStates) -> None:
        self.pricing, self.check = pricing, pricing.check
        self.states = np.vstack([start, goals])
        self.goals = np.arange(1, len(self.states))
        self.edges, self._two_way = np.zeros((0, 2), int), np.zeros(0, bool)
        self._links: Links | None = None

    @staticmethod
    def along(pricing: Pricing, path: Path, cuts: Values) -> tuple["Graph", Indices]:
        """A graph that holds a path of one leg, and further nodes at these lengths along it.

        With all its nodes, in order.
        """
        known, lengths = np.asarray(path.states), np.asarray(path.motions.length, float)
        graph = Graph(pricing, known[0], known[-1:])
        waypoints = np.concatenate([[START], graph.add(known[1:-1]), graph.goals])
        links = Links(
            path.motions,
            np.array(path.is_optimal),
            np.full(len(lengths), CLEAR),
            np.array(path.surcharges),
        )
        graph._keep(skipping(waypoints, waypoints, (1,)), links, False)

        marks = np.append(0, np.cumsum(lengths))
        which = np.minimum(np.searchsorted(marks, cuts, side="right"), len(marks) - 1) - 1
        fractions = np.minimum((cuts - marks[which]) / np.maximum(lengths[which], 1e-300), 1)
        states = pricing.check.states_along(path.motions, which, fractions)
        nodes = np.append(waypoints, graph.add(confine(pricing.check.system, states)))
        places = np.append(np.arange(len(marks)), which + fractions * (1 - 1e-9))
        return graph, nodes[np.argsort(places, kind="stable")]

    @property
    def links(self) -> Links:
        assert self._links is not None
        return self._links

    def add(self, states: HostStates, *, are_goals: bool = False) -> Indices:
        nodes = np.arange(len(self.states), len(self.states) + len(states))
        self.states = np.vstack([self.states, states])
        if are_goals:
            self.goals = np.append(self.goals, nodes)
        return nodes

    def offer(self, edges: Edges, *, both_ways: bool = False, only_optimal: bool = False) -> None:
        """Steer these motions; where reversing costs, also those that keep to one gear."""
        if both_ways and not self.check.system.symmetric:
            edges, both_ways = np.vstack([edges, edges[:, ::-1]]), False
        motions = self.check.steer(*self.states[edges.T])
        self._keep(edges, Links.of(motions), both_ways)
        if self.pricing.prices.tries_one_gear and not only_optimal:
            self._offer_one_gear(edges, motions, both_ways)

    def take(self, edges: Edges, two_way: bool) -> None:
        """Add optimal motions that are known to be clear."""
        verdict = UNCHECKED if self.pricing.costs.keep_away else CLEAR
        self._keep(
            edges, Links.of(self.check.steer(*self.states[edges.T]), verdict=verdict), two_way
        )

    def _offer_one_gear(self, edges: Edges, optimal: Motions, both_ways: bool) -> None:
        reverses, has_cusp = optimal.reversed_length > 0, optimal.cusps > 0
        if both_ways:
            reverses, has_cusp = reverses | has_cusp, ~reverses | has_cusp
        wanted = np.vstack([edges[reverses], edges[has_cusp, ::-1]])
        motions = self.check.steer_forwards(*self.states[wanted.T])
        is_back = np.arange(len(wanted)) >= reverses.sum()
        if not both_ways:
            motions, wanted = (
                motions.turned(is_back),
                np.where(is_back[:, None], wanted[:, ::-1], wanted),
            )
        rivals = np.append(np.flatnonzero(reverses), np.flatnonzero(has_cusp))
        worst = self.pricing.of(optimal) + 2 * self.pricing.prices.cusp
        useful = np.flatnonzero(motions.length < (worst + both_ways * optimal.length)[rivals])
        self._keep(
            wanted[useful], Links.of(take_rows(motions, useful), is_optimal=False), both_ways
        )

    def _keep(self, edges: Edges, links: Links, two_way: bool) -> None:
        self.edges = np.vstack([self.edges, edges])
        self._two_way = np.append(self._two_way, np.full(len(edges), two_way))
        self._links = links if self._links is None else join_rows(self._links, links)

    def examine(self, rows: Indices) -> None:
        """Check these links."""
        links, pricing = self.links, self.pricing
        motions = take_rows(links.motions, rows)
        extra = np.where(links.is_optimal[rows], 0, pricing.prices.extra_room)
        clear = self.check.clear(motions, extra)
        links.verdict[rows] = np.where(clear, CLEAR, BLOCKED)
        if pricing.costs.keep_away:
            passed = take_rows(motions, np.flatnonzero(clear))
            links.crowding[rows[clear]] = crowding(self.check, pricing.costs, passed)

    def examine_all(self) -> None:
        self.examine(np.flatnonzero(self.links.verdict == UNCHECKED))

    def sides(self) -> tuple[Flags, Flags]:
        """The nodes that clear motions reach from the start, and those that reach a goal."""
        clear, size = self.links.verdict == CLEAR, len(self.states)
        edges = np.vstack([self.edges[clear], self.edges[clear & self._two_way, ::-1]])
        found = TwoWaySearch(size, edges).run(np.ones(len(edges)), [START], self.goals)
        return np.isfinite(found.before), np.isfinite(found.after)

    def best(self) -> Path | None:
        """The cheapest clear path from the start to a goal."""
        links, arcs = self.links, _Arcs(self)
        batch = max(_FIRST_CHECKS // self.check.effort, _FEWEST_CHECKS)
        search = TwoWaySearch(arcs.size, arcs.edges)
        while True:
            surcharge = np.where(links.verdict == BLOCKED, np.inf, links.crowding)
            prices = arcs.prices + np.append(surcharge, 0)[arcs.link]
            found = search.run(prices, arcs.nodes_of([START]), arcs.nodes_of(self.goals))
            if (route := search.cheapest(found, prices)) is None:
                return None
            route = route[arcs.link[route] >= 0]
            is_open = np.append(links.verdict == UNCHECKED, False)[arcs.link]
            if not is_open[route].any():
                return self._path(arcs.link[route], arcs.is_back[route])

            # Check the cheapest path, and the motions that lie on the next cheapest.
            through = found.before[arcs.edges[:, 0]] + prices + found.after[arcs.edges[:, 1]]
            through[route] = 0
            hopeful = np.flatnonzero(is_open & np.isfinite(through))
            if len(hopeful) > batch:
                hopeful = hopeful[np.argpartition(through[hopeful], batch)[:batch]]
            self.examine(np.unique(arcs.link[hopeful]))
            batch *= 2

    def _path(self, rows: Indices, is_back: Flags) -> Path:
        motions, is_optimal, _, surcharges = take_rows(self.links, rows)
        nodes = np.append(START, np.where(is_back, *self.edges[rows].T))
        return self.pricing.path(
            self.states[nodes], motions.turned(is_back), is_optimal, surcharges
        )


class _Arcs:
    """A graph's links as arcs between (node, gear), with arcs that change gear."""

    def __init__(self, graph: Graph) -> None:
        motions, pricing = graph.links.motions, graph.pricing
        motions = motions._replace(steered=None)  # type: ignore[arg-type]  # not worth copying
        two_way = np.flatnonzero(graph._two_way)
        link = np.append(np.arange(len(graph.edges)), two_way)
        is_back = np.arange(len(link)) >= len(graph.edges)
        if len(two_way):
            motions = join_rows(motions, take_rows(motions, two_way).backwards())
        self.edges, origin, self.prices, self.gears = _gear_arcs(
            len(graph.states),
            np.vstack([graph.edges, graph.edges[two_way, ::-1]]),
            motions,
            pricing.of(motions),
            float(pricing.prices.cusp),
        )
        self.link, self.is_back = np.append(link, -1)[origin], np.append(is_back, False)[origin]
        self.size = self.gears * len(graph.states)

    def nodes_of(self, nodes: Sequence[int] | Indices) -> Indices:
        return (self.gears * np.array(nodes)[:, None] + np.arange(self.gears)).ravel()


def _gear_arcs(
    size: int, edges: Edges, motions: Motions, prices: Values, cusp: float
) -> tuple[Edges, Indices, Values, int]:
    """The arcs, the edge that each comes from or -1, their prices, and the gears of a node."""
    gearless = np.flatnonzero(motions.first_gear == 0)
    if len(gearless) == len(edges):
        return edges, gearless, prices, 1
    in_reverse = np.column_stack([motions.first_gear < 0, motions.last_gear < 0])
    changes = np.arange(2 * size)[:, None] ^ np.array([0, 1])
    arcs = np.vstack([2 * edges + in_reverse, 2 * edges[gearless] + 1, changes])
    origin = np.concatenate([np.arange(len(edges)), gearless, np.full(len(changes), -1)])
    return arcs, origin, np.append(prices, cusp)[origin], 2
