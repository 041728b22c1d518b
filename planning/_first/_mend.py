"""A path from elsewhere: keep what is clear of it, and bridge the rest with a tree."""

import functools
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from dispertio_jax._core import Indices
from dispertio_jax.planning._loops import Path
from dispertio_jax.planning._search import START, Graph, Search, Stage, bridge, skipping

_Bridge: TypeAlias = Callable[[Search, Graph, Indices, Indices, int], bool]
_SKIPS = (1, 2, 3, 5, 8, 13, 21, 34, 55)
_ROOTS = 64  # on either side of a gap
_BUDGET = 1024  # for each gap; a longer search does better with a guide


def _applies(search: Search) -> bool:
    return search.means.known is not None and not search.means.is_known_clear


def _run(bridge: _Bridge, search: Search) -> list[Path | None]:
    known = search.means.known
    assert known is not None
    graph, inner = Graph(search.pricing, known[0], known[-1:]), known[1:-1]
    nodes = np.concatenate([[START], graph.add(inner[search.check.valid(inner)]), graph.goals])
    graph.offer(skipping(nodes, nodes, _SKIPS))
    graph.examine_all()
    while (last := np.flatnonzero((reached := graph.sides()[0])[nodes])[-1]) < len(nodes) - 1:
        budget = min(_BUDGET, search.budget - search.tally["samples"])
        tails, heads = nodes[reached[nodes]][::-1], nodes[last + 1 :]
        if not bridge(search, graph, tails[:_ROOTS], heads[:_ROOTS], budget):
            return []
        graph.examine_all()
    return [graph.best()]


def mending(bridge: _Bridge) -> Stage:
    """Return the stage, with this way to join the two sides of a gap."""
    return Stage("mend", _applies, functools.partial(_run, bridge))


MEND = mending(bridge)
