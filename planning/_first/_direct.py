"""One optimal motion, from the start to a goal."""

import math

import numpy as np

from dispertio_jax._core import HostStates
from dispertio_jax._geometry import spread_points
from dispertio_jax.planning._loops import Path, driven
from dispertio_jax.planning._plans import Region
from dispertio_jax.planning._search import START, Search, Stage
from dispertio_jax.systems._neighbours import pair_distances

_FAN, _KEPT = 2048, 16
_NEAR = 4  # turning lengths


def _run(search: Search) -> list[Path | None]:
    graph = search.graph
    for region in search.ends.valid_regions:
        if len(states := _in_easy_reach(search, region)):
            goals = graph.add(states, are_goals=True)
            graph.offer(np.column_stack([np.full_like(goals, START), goals]))
    return [graph.best()]


def _in_easy_reach(search: Search, region: Region) -> HostStates:
    """Near a vehicle, the states of a goal that are cheap to reach may be a thin sliver of it.

    So fan out with two moves, and see which end within the goal.
    """
    start, turning = search.question.start, float(search.system.turning_length)
    apart = math.dist(start[:2], region.table.middles[0, :2])
    if region.is_one_state or not (
        search.check.has_heading and apart - region.goal.tolerance < _NEAR * turning
    ):
        return np.zeros((0, len(start)))
    states, controls = np.tile(start, (_FAN, 1)), np.asarray(search.problem.controls, float)
    for choice, bend, share in (
        spread_points(0, _FAN, 6).T.reshape(2, 3, -1) if len(controls) else ()
    ):
        steered = controls[(choice * len(controls)).astype(int)]
        steered[:, 1] *= np.minimum(2 * bend, 1)
        states = np.asarray(
            driven(states, steered, share**2 * (apart + region.goal.tolerance + turning / 2))
        )
    states = np.vstack([region.nearest(states), region.spread(_FAN)])
    states = states[
        np.argsort(
            pair_distances(search.system, np.broadcast_to(start, states.shape), states),
            kind="stable",
        )
    ]
    states = states[np.unique(np.geomspace(1, len(states), 2 * _KEPT).astype(int)) - 1]
    return states[search.check.valid(states)]


DIRECT = Stage("direct", lambda search: True, _run)
