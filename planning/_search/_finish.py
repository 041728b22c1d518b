"""From a search's best path to waypoints that the system's optimal motions join."""

import numpy as np

from dispertio_jax.planning._loops import Path

from ._graph import BLOCKED, Graph, skipping
from ._pricing import Pricing

_CUTS_A_PART, _SKIPS = 4, (1, 2, 3, 4, 5, 6, 8, 10, 13)


def finished(pricing: Pricing, path: Path) -> Path | None:
    """A plan steers anew between its waypoints, so those very motions must be clear.

    They need not be those that the search checked: it may have kept to one gear, broken a tie the
    other way, or taken a part of a motion on trust.
    """
    lenient = Pricing(pricing.check.for_checked_motions(), pricing.costs)
    legs = [
        _as_it_is(lenient, leg)
        or _with_optimal_motions(pricing, leg)
        or _with_optimal_motions(lenient, leg)
        for leg in pricing.legs(path)
    ]
    return pricing.joined([leg for leg in legs if leg]) if all(legs) else None


def _as_it_is(pricing: Pricing, path: Path) -> Path | None:
    if not path.is_optimal.all():
        return None
    states = np.asarray(path.states)
    motions = pricing.check.steer(states[:-1], states[1:])
    found = pricing.path(states, motions, np.asarray(path.is_optimal), np.asarray(path.surcharges))
    is_as_cheap = found.price <= path.price + pricing.check.margin
    return found if is_as_cheap and pricing.check.clear(motions).all() else None


def _with_optimal_motions(pricing: Pricing, path: Path) -> Path | None:
    """The same curve. A short enough piece of it is an optimal motion."""
    parts = np.asarray(pricing.check.parts(path.motions).lengths, float)
    begins = np.cumsum(parts).reshape(parts.shape) - parts
    shares = np.arange(_CUTS_A_PART) / _CUTS_A_PART
    graph, nodes = Graph.along(
        pricing, path, (begins[parts > 0, None] + parts[parts > 0, None] * shares).ravel()
    )
    own, graph.links.verdict[:] = graph.edges, BLOCKED
    graph.offer(np.vstack([own, skipping(nodes, nodes, _SKIPS)]), only_optimal=True)
    return graph.best()
