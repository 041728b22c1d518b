"""The direct motion of an arm, pushed out of the obstacles as an elastic band."""

import numpy as np

from dispertio_jax.planning._improve import bands
from dispertio_jax.planning._loops import Path
from dispertio_jax.planning._search import Search, Stage, after_turns


def _applies(search: Search) -> bool:
    """The user's own samples are there to be compared, so they get no such help."""
    return (
        search.check.setting.has_straight_arm and search.has_budget and search.means.samples is None
    )


def _run(search: Search) -> list[Path]:
    graph = search.graph
    nearest = graph.edges[np.argmin(graph.links.motions.length)]
    search.tally.update(samples=1)
    line = search.pricing.through(graph.states[nearest], is_clear=False)
    return [after_turns(search, line, [bands(search.check.setting)], range(1))]


PUSHED_LINE = Stage("pushed line", _applies, _run)
