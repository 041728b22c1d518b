"""Fresh trees. A long body cannot shorten its way into turning somewhere else."""

from dispertio_jax.planning._loops import Path
from dispertio_jax.planning._plans import all_cusps
from dispertio_jax.planning._search import Search, Stage, join_sides, leaders

from ._shortcuts import cut_short

_SKIPS = (1000, 2000)  # where in the sequence of targets each begins
_LEAST_BUDGET, _MOST_BUDGET = 96, 192
_AGREEMENT = 0.1  # Once a fresh tree gives about the same price, another seldom helps.


def _applies(search: Search) -> bool:
    is_solid = search.check.robot.outline is not None
    return (
        search.can_improve
        and not search.vias
        and is_solid
        and all_cusps(search.paths[0].motions) > 0
    )


def _run(search: Search) -> list[Path]:
    budget = min(max(2 * search.spent, _LEAST_BUDGET), _MOST_BUDGET, search.budget)
    paths = list(search.paths)
    for skip in _SKIPS:
        graph = search.direct_graph()
        if join_sides(search, graph, budget, skip=skip) and (path := graph.best()):
            paths.append(cut_short(search, path))
            if abs(float(paths[-1].price / paths[0].price) - 1) < _AGREEMENT:
                break
    return leaders(paths)


RESTARTS = Stage("restarts", _applies, _run)
