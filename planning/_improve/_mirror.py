"""One optimal motion cannot be shortened, but its mirror image may be as short and reverse less."""

import numpy as np

from dispertio_jax.planning._loops import Path, driven
from dispertio_jax.planning._search import START, Graph, Search, Stage, length_of


def _applies(search: Search) -> bool:
    reverses = search.paths[0].motions.reversed_length.any()
    return (
        not (search.can_improve or search.vias)
        and bool(reverses)
        and len(search.system.controls()) > 0
    )


def _run(search: Search) -> list[Path]:
    direct, controls = search.paths[0], np.tile(search.system.controls(), (2, 1))
    graph, _ = Graph.along(search.pricing, direct, np.zeros(0))
    lengths = length_of(direct) * np.repeat([0.25, 0.5], len(controls) // 2)
    states = driven(np.tile(direct.states[0], (len(controls), 1)), controls, lengths)
    vias = graph.add(np.asarray(search.metric.confined(states)))
    graph.offer(np.array([pair for via in vias for pair in ((START, via), (via, graph.goals[0]))]))
    rival = graph.best() or direct
    return [
        rival
        if length_of(rival) <= length_of(direct) * (1 + search.check.length_rounding)
        else direct
    ]


MIRROR = Stage("mirror", _applies, _run)
