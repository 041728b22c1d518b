"""One optimal motion cannot be shortened, but its mirror image may be as short and reverse less."""

import numpy as np

from dispertio_jax.planning._loops import Path, driven
from dispertio_jax.planning._search import Search, Stage, length_of


def _applies(search: Search) -> bool:
    reverses = search.paths[0].motions.reversed_length.any()
    return (
        not (search.can_improve or search.vias)
        and bool(reverses)
        and len(search.system.controls()) > 0
    )


def _run(search: Search) -> list[Path]:
    """By lengths and not by prices, in which a further waypoint would outweigh the gain."""
    direct, controls = search.paths[0], np.tile(search.system.controls(), (2, 1))
    starts, goals = (np.tile(state, (len(controls), 1)) for state in direct.states)
    lengths = length_of(direct) * np.repeat([0.25, 0.5], len(controls) // 2)
    vias = np.asarray(search.metric.confined(driven(starts, controls, lengths)))
    motions = search.check.steer(np.vstack([starts, vias]), np.vstack([vias, goals]))
    totals, backwards = (
        x.reshape(2, -1).sum(axis=0) for x in (motions.length, motions.reversed_length)
    )
    is_better = totals <= length_of(direct) * (1 + search.check.length_rounding)
    is_better &= backwards < direct.motions.reversed_length[0] - search.check.margin
    is_better &= search.check.clear(motions).reshape(2, -1).all(axis=0)
    if not is_better.any():
        return [direct]
    via = vias[np.where(is_better, backwards, np.inf).argmin()]
    return [search.pricing.through(np.array([starts[0], via, goals[0]]))]


MIRROR = Stage("mirror", _applies, _run)
