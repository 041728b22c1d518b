"""Safe-interval path planning (Phillips and Likhachev, 2011), for a robot that can stop at once.

A node's time is cut into the intervals in which it is clear. Within one it is best to be early, so
each is a vertex with one label. All that are about as promising as the best are expanded together.
"""

from typing import NamedTuple

import numpy as np

from dispertio_jax._core import Edges, Indices, Values, ragged

from ._traffic import Blocked

_TOGETHER = 0.04  # of the least time to a goal


class Schedule(NamedTuple):
    nodes: Indices
    arrivals: Values
    departures: Values


def _safe_intervals(count: int, blocked: Blocked) -> tuple[Indices, Values, Values]:
    """Return their nodes in order, and when they begin and end."""
    finite = np.append(blocked.begins, blocked.ends[blocked.ends < np.inf])
    never = 2 * finite.max(initial=0) + 1
    rows = np.append(blocked.rows, np.arange(count))
    begins = np.append(blocked.begins, np.full(count, never))
    ends = np.append(blocked.ends.clip(max=never), np.full(count, never))
    order = np.argsort(begins + 2 * never * rows)
    rows, begins, offsets = rows[order], begins[order], 2 * never * rows[order]
    free_from = np.append(0, np.maximum.accumulate(ends[order] + offsets)[:-1]) - offsets
    free_from = free_from.clip(0)
    is_safe = begins > free_from + 1e-9 * never
    return rows[is_safe], free_from[is_safe], np.where(begins == never, np.inf, begins)[is_safe]


def earliest(
    edges: Edges,
    seconds: Values,
    blocked: Blocked,
    to_go: Values,
    start_time: float,
    latest: float,
) -> Schedule | None:
    """Go from node 0 to stay at any node whose lower bound `to_go` is zero. Edges go both ways."""
    nodes, begins, ends = _safe_intervals(len(to_go), blocked)
    tails, heads = np.concatenate([edges, edges[:, ::-1]]).T
    order = np.argsort(tails, kind="stable")
    heads, seconds = heads[order], np.tile(seconds, 2)[order]
    first_edges, first_intervals = (
        np.searchsorted(x, np.arange(len(to_go) + 1)) for x in (tails[order], nodes)
    )
    degrees, interval_counts = np.diff(first_edges), np.diff(first_intervals)

    arrivals, departures = np.full((2, len(nodes)), np.inf)
    parents, bounds = np.full(len(nodes), -1), to_go[nodes]
    are_goals = np.flatnonzero((bounds == 0) & (ends == np.inf))
    is_open = (nodes == 0) & (begins <= start_time) & (start_time < ends)
    arrivals[is_open] = start_time
    while len(waiting := np.flatnonzero(is_open)) and len(are_goals):
        promises, best = arrivals[waiting] + bounds[waiting], min(arrivals[are_goals].min(), latest)
        if promises.min() >= best:
            break
        now = waiting[promises <= promises.min() + _TOGETHER * to_go[0]]
        is_open[now] = False
        owner, rank = ragged(degrees[nodes[now]])
        tail, edge = now[owner], first_edges[nodes[now]][owner] + rank
        owner, rank = ragged(interval_counts[heads[edge]])
        tail, head, step = (
            tail[owner],
            first_intervals[heads[edge]][owner] + rank,
            seconds[edge][owner],
        )
        # For the first half of an edge its tail must be clear, and then its head.
        arrive = np.maximum(arrivals[tail] + step, begins[head] + step / 2)
        is_better = (
            (arrive - step / 2 <= ends[tail]) & (arrive <= ends[head]) & (arrive < arrivals[head])
        )
        tail, head, arrive, step = (x[is_better] for x in (tail, head, arrive, step))
        np.minimum.at(arrivals, head, arrive)
        won = arrive == arrivals[head]
        parents[head[won]], departures[head[won]], is_open[head] = (
            tail[won],
            (arrive - step)[won],
            True,
        )

    if not len(are_goals) or arrivals[last := are_goals[arrivals[are_goals].argmin()]] >= latest:
        return None
    way = [int(last)]
    while parents[way[0]] >= 0:
        way.insert(0, parents[way[0]])
    return Schedule(nodes[way], arrivals[way], np.append(departures[way[1:]], arrivals[last]))
