"""Ending at another state of the goal, or passing another of a via point."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from dispertio_jax._core import draws, first_wanted, gather, stored
from dispertio_jax.planning._loops import Offer, Path, Problem, Stations, driven, proposer

_TRIES, _KEPT, _LINKS = 1024, 64, 4
_SHRINK, _SIZE_RANGE = 0.8, 100


@proposer
def goal_moves(
    problem: Problem, path: Path, stations: Stations, turn: Array, may_move_end: Array
) -> Offer:
    system, metric, dim = problem.system, problem.metric, problem.system.dim
    kind, size, back, on, row, *unit = draws(turn * _TRIES + 2**22, 5 + dim, _TRIES)
    rows = (jnp.arange(_TRIES, dtype=np.int32) + turn * _TRIES) % len(problem.goals.legs)
    goals, cube = (
        jax.tree.map(lambda column: gather(column, rows), problem.goals),
        jnp.stack(unit, axis=1),
    )

    def reached(legs: Array) -> Array:
        """The station at which the path has passed so many goals."""
        return (stations.legs[:, None] < legs[None]).sum(axis=0, dtype=np.int32)

    first, here, last = (jnp.minimum(reached(goals.legs + k), stations.size - 1) for k in range(3))
    is_end = goals.legs + 1 == path.legs[-1]
    is_due = (goals.legs >= path.legs[0]) & (goals.legs < path.legs[-1]) & (may_move_end | ~is_end)

    def some_way(limit: Array, share: Array) -> Array:
        steps = ((abs(limit - here) + 1).astype(share.dtype) ** share).astype(np.int32)
        return here + jnp.sign(limit - here) * steps

    tails, heads = some_way(first, back), some_way(last, on)
    a, x, b = (gather(stations.states, nodes) for nodes in (tails, here, heads))
    span = gather(stations.marks, heads) - gather(stations.marks, tails)
    wishes = metric.shifted(
        x,
        (2 * cube - 1) * (span * _SHRINK ** turn.astype(span.dtype) * _SIZE_RANGE**-size)[:, None],
    )
    # Others lie as near as can be to where the path comes from, or on the way on from there.
    ahead = a + size[:, None] * jax.vmap(system.difference)(a, b)
    if len(problem.controls) and metric.has_heading:
        controls = gather(problem.controls, (row * len(problem.controls)).astype(np.int32))
        steered = controls * jnp.stack([jnp.ones_like(on), jnp.minimum(2 * unit[0], 1)], axis=1)
        ahead = jnp.where((kind < 0.7)[:, None], driven(a, steered, size * span), ahead)
    wishes = jnp.where((kind < 0.5)[:, None], wishes, ahead)
    states = jnp.where(
        (kind < 0.85)[:, None], goals.nearest(system, wishes), goals.spread(system, cube)
    )
    states = stored(jax.vmap(system.normalize)(states))

    is_due &= (goals.tolerances == 0) | (metric.confined(states) == states).all(axis=1)
    lengths = problem.distances(a, states) + jnp.where(is_end, 0, problem.distances(states, b))
    gains = gather(stations.spent, heads) - gather(stations.spent, tails) - lengths
    kept = first_wanted(is_due & (gains > 2 * problem.prices.waypoint + 1e-3 * span), _KEPT)

    # Each is joined to the stations that it was judged by, and to a few others.
    own, shares = (
        functools.partial(gather, index=kept),
        draws(turn * _KEPT + 2**23, _LINKS - 1, _TRIES),
    )
    tails = jnp.concatenate(
        [own(nodes) for nodes in (tails, *(some_way(first, x) for x in shares))]
    )
    heads = jnp.concatenate([own(nodes) for nodes in (heads, *(some_way(last, x) for x in shares))])
    new = jnp.tile(len(stations.marks) + jnp.arange(_KEPT, dtype=np.int32), _LINKS)
    is_real, onward = jnp.tile(kept < _TRIES, _LINKS), jnp.tile(~own(is_end), _LINKS)
    most = gather(stations.spent, heads) - gather(stations.spent, tails)
    most = jnp.concatenate([jnp.where(is_real, most, -1), jnp.where(is_real & onward, most, -1)])
    return Offer(
        own(states),
        own(goals.legs) + 1,
        kept < _TRIES,
        jnp.append(tails, new),
        jnp.append(new, heads),
        most,
    )
