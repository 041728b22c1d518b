"""Small detours. One leaves the path at a station, passes a point near a later one, and rejoins.

Thousands are drawn and their cost is estimated; those that would be cheaper are checked. It is
OMPL's `perturbPath`, many at a time.
"""

import functools

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from dispertio_jax._core import States, draws, first_wanted, gather, stored
from dispertio_jax.planning._loops import (
    Offer,
    Path,
    Problem,
    Proposer,
    Stations,
    among_stations,
    bearings,
    joined_offers,
    proposer,
)
from dispertio_jax.planning._search import Search, Stage, after_turns

from ._goal_moves import goal_moves

_TRIES, _KEPT = 1536, 128
_AT_WAYPOINT, _FROM_WAYPOINT = 0.6, 0.7  # how often the point and the ends lie at waypoints
_WIDER = 0.3  # how often an end lies one waypoint farther out
_LONGEST_SPAN = 10  # stations either side
_FIRST_SIZE, _SHRINK = 0.7, 0.85  # of the point's offset, as a part of the detour's length
_SIZE_RANGE, _AXIS_RANGE = 10, 16  # offsets vary this much in all, and from axis to axis
_MOST_TURN = 2.0  # radians, for a size of one
_LEAST_GAIN = 0.04  # of the offset
TURNS = 18


@functools.partial(proposer, fixed=1)
def _detours(
    tries_one_gear: bool,
    problem: Problem,
    path: Path,
    stations: Stations,
    turn: Array,
    may_move_end: Array,
) -> Offer:
    metric, dim = problem.metric, problem.system.dim
    unit = draws(turn * _TRIES, 7 + 2 * dim, _TRIES)
    first, middle, last = _stations_of_detours(path, stations, unit[:6])
    if problem.prices.has_spins:  # Each corner is a stop, so some detours replace two by one.
        first = jnp.where(unit[4] < _WIDER, gather(stations.before, first), first)
        last = jnp.where(unit[5] < _WIDER, gather(stations.after, last), last)
    span = gather(stations.marks, last) - gather(stations.marks, first) + 1e-30
    sizes = span * _SIZE_RANGE ** -unit[6] * _FIRST_SIZE * _SHRINK ** turn.astype(span.dtype)
    offsets = (2 * unit[7 : 7 + dim] - 1) * _AXIS_RANGE ** -unit[7 + dim :] * sizes[None]
    if metric.has_heading:
        offsets = offsets.at[2].multiply(jnp.minimum(1, _MOST_TURN * metric.scales[2] / span))
    a, x, b = (gather(stations.states, nodes) for nodes in (first, middle, last))
    x = jnp.asarray(metric.shifted(x, stored(offsets).T))
    if problem.prices.has_spins:  # It would have to stop for any other heading.
        x = x.at[:, 2].set(bearings(x, b))
    x = stored(jnp.asarray(metric.confined(x)))

    most = gather(stations.spent, last) - gather(stations.spent, first)
    kept = first_wanted(
        most - _estimates(problem, tries_one_gear, a, x, b) > _LEAST_GAIN * sizes, _KEPT
    )
    first, last, most = (
        gather(first, kept),
        gather(last, kept),
        jnp.where(kept < _TRIES, gather(most, kept), -1),
    )
    new = len(stations.marks) + jnp.arange(_KEPT, dtype=np.int32)
    edges = jnp.append(first, new), jnp.append(new, last), jnp.tile(most, 2)
    offer = Offer(gather(x, kept), gather(stations.legs, first), jnp.zeros(_KEPT, bool), *edges)
    # Short cuts take out the waypoints that earlier detours have left behind.
    nodes, waypoints = jnp.arange(len(stations.marks), dtype=np.int32), stations.waypoints
    return joined_offers(
        [
            offer,
            among_stations(stations, waypoints[:-2], waypoints[2:]),
            among_stations(stations, waypoints[:-3], waypoints[3:]),
            among_stations(stations, nodes, nodes + 2 + 2 * ((nodes + turn) % 2)),
        ]
    )


def _stations_of_detours(path: Path, stations: Stations, unit: Array) -> tuple[Array, Array, Array]:
    (at_waypoint, place), spans, snaps = unit[:2], unit[2:4], unit[4:6]
    inner = gather(
        stations.waypoints, 1 + (place * (path.size - 2).astype(place.dtype)).astype(np.int32)
    )
    anywhere = (place * stations.size.astype(place.dtype)).astype(np.int32)
    middle = jnp.where((at_waypoint < _AT_WAYPOINT) & (path.size > 2), inner, anywhere)
    back, on = (_LONGEST_SPAN**spans).astype(np.int32)
    first = jnp.where(
        snaps[0] < _FROM_WAYPOINT, gather(stations.before, middle), jnp.maximum(middle - back, 0)
    )
    last = jnp.where(
        snaps[1] < _FROM_WAYPOINT,
        gather(stations.after, middle),
        jnp.minimum(middle + on, stations.size - 1),
    )
    return first, middle, last


def _estimates(problem: Problem, tries_one_gear: bool, a: States, x: States, b: States) -> Array:
    """About what it costs to go from a to b by way of x, with no obstacle about."""
    prices, tails, heads = problem.prices, jnp.vstack([a, x]), jnp.vstack([x, b])
    lengths = problem.distances(tails, heads).reshape(2, -1).sum(axis=0)
    if not tries_one_gear:
        return lengths
    forwards = jax.vmap(problem.system.steer_forwards)(
        jnp.vstack([tails, heads]), jnp.vstack([heads, tails])
    )
    ahead, back = forwards.length.reshape(2, 2, -1)
    back = back * (1 + prices.reverse)
    one_cusp = jnp.minimum(ahead[0] + back[1], back[0] + ahead[1]) + prices.cusp
    any_way = (1 + jnp.maximum(prices.reverse, 0)) * lengths + 2 * prices.cusp
    return jnp.minimum(
        jnp.minimum(ahead.sum(axis=0), back.sum(axis=0)), jnp.minimum(one_cusp, any_way)
    )


def detours(problem: Problem) -> Proposer:
    return functools.partial(_detours, problem.prices.tries_one_gear)


def _run(search: Search) -> list[Path]:
    cycle = [detours(search.problem), *[goal_moves] * search.has_choice]
    paths, first = search.paths, 0
    if len(paths) > 1:
        paths, first = [after_turns(search, path, cycle, range(1)) for path in paths], 1
    return [
        after_turns(
            search, min(paths, key=lambda path: float(path.price)), cycle, range(first, TURNS)
        )
    ]


DETOURS = Stage("detours", lambda search: search.can_improve, _run)
