"""Random detours, after OMPL's `perturbPath`.

One leaves the path, passes a new state near a later place on it, and rejoins it. With no new
state it is a shortcut. At a via point or at the goal, the new state is another of that goal's.
"""

import functools
import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from dispertio_jax._core import (
    atan2,
    draws,
    each,
    for_range,
    gather,
    only_if,
    row,
    select,
    stored,
    with_row,
    wrap,
)
from dispertio_jax.planning._collision import Workspace, follow_one
from dispertio_jax.planning._costs import Prices, driven
from dispertio_jax.systems._interface import short_way

from ._links import LANES, Objective, Offer
from ._table import NO_GOAL, Layout, PathTable, Waypoint


class DetourSettings(NamedTuple):
    """Places on the path are counted in motions."""

    at_a_waypoint_share: float = 0.6  # of the new states, which take the place of a waypoint
    at_the_goal_share: float = 0.2  # if the path may end elsewhere
    shortcut_share: float = 0.2
    from_a_waypoint_share: float = 0.6  # of the places where a detour leaves or rejoins
    shortest_span: float = 0.1  # from either of those to the middle
    longest_span: float = 2.5
    largest_offset: float = 0.7  # of the new state, as a share of the detour's length
    offset_range: float = 100.0  # Offsets vary so much in all,
    axis_range: float = 16.0  # and so much from axis to axis.
    most_turn: float = 2.0  # radians, for an offset as large as the detour is long
    same_gears_share: float = 0.5  # where motions may keep to one gear
    # A round has so many turns for each waypoint. It has stalled if it gains only so much.
    turns_a_waypoint: int = 6
    least_gain: float = 1.5e-3
    catching_up: float = 0.5  # A rival has also stalled if it gains only so much of its lag.
    most_stalls: int = 2
    most_rounds: int = 24


SETTINGS = DetourSettings()
# A detour has four motions: to the new state, from it, and those that join it to the waypoints.
PARTS, _DRIVING_ORDER = 4, np.array([2, 0, 1, 3], np.int32)
_DETOURS = LANES // PARTS


class _Places(NamedTuple):
    """Each has a row for where the detours leave, for their middles, and for where they rejoin."""

    places: Array
    states: Array
    lengths: Array  # from the start
    arriving: Waypoint  # at the end of the motion that each lies on


def detours(
    space: Workspace, layout: Layout, objective: Objective, path: PathTable, turn: Array
) -> Offer:
    dim, metric = space.system.dim, objective.metric
    unit = draws(turn * _DETOURS, 13 + 2 * dim, _DETOURS)
    how, size, gears, *for_goals = unit[6:13]
    places, states, lengths, arriving = _drawn_places(space, layout, objective, path, unit[:6])
    (leaving, middle, rejoining), (a, x, b) = places, states.swapaxes(0, 1)
    legs = jnp.where(places == jnp.ceil(places), arriving.leg, NO_GOAL)
    is_at_a_goal, goes_on = legs[1] != NO_GOAL, rejoining > middle

    span = lengths[2] - lengths[0] + 1e-30
    size = SETTINGS.largest_offset * span * SETTINGS.offset_range**-size
    cube, stretches = unit[13 : 13 + dim], SETTINGS.axis_range ** -unit[13 + dim :]
    offsets = list((2 * cube - 1) * stretches * size[None])
    if metric.has_heading:
        offsets[2] *= jnp.minimum(1, SETTINGS.most_turn * metric.scales[2] / span)
    x = metric.shifted(x, stored(jnp.stack(offsets)))
    if objective.prices.has_spins:  # It would have to stop for any other heading.
        ahead = atan2(*select(goes_on, (b - x)[1::-1], (x - a)[1::-1]))
        x = jnp.concatenate([x[:2], (x[2] + wrap(ahead - x[2], math.pi))[None], x[3:]])
    to_goals = functools.partial(
        _on_goals, space, objective, legs[1], (a, b), span, jnp.stack(for_goals), cube
    )
    x = stored(metric.confined(only_if(is_at_a_goal.any(), to_goals, stored(x)), is_at_a_goal))
    is_a_shortcut = ~is_at_a_goal & (how < SETTINGS.shortcut_share)

    firsts, lasts = jnp.floor(leaving).astype(np.int32), jnp.ceil(rejoining).astype(np.int32)
    first, last = (stored(gather(path.rows[:, :dim], rows).T) for rows in (firsts, lasts))
    kept = arriving.kept_gear
    drawn = jnp.floor(3 * (gears - SETTINGS.same_gears_share) / (1 - SETTINGS.same_gears_share)) - 1
    new_gears = (jnp.where(gears < SETTINGS.same_gears_share, own, drawn) for own in kept[1:])
    no, none = jnp.zeros(_DETOURS, bool), jnp.full_like(middle, NO_GOAL)
    return Offer(
        tails=jnp.hstack([a, select(is_a_shortcut, a, x), first, b]),
        heads=jnp.hstack([x, b, a, last]),
        kept_gears=jnp.where(
            objective.prices.tries_one_gear, jnp.hstack([*new_gears, kept[0], kept[2]]), 0
        ),
        legs=jnp.hstack([legs[1], legs[2], none, arriving.leg[2]]),
        are_used=jnp.hstack(
            [~is_a_shortcut, goes_on, leaving > jnp.floor(leaving), rejoining < jnp.ceil(rejoining)]
        ),
        are_known=jnp.hstack([no, no, ~no, ~no]),
        firsts=jnp.tile(firsts, PARTS),
        lasts=jnp.tile(lasts, PARTS),
    )


def _drawn_places(
    space: Workspace, layout: Layout, objective: Objective, path: PathTable, unit: Array
) -> _Places:
    (kind, where), spans, snaps = unit[:2], unit[2:4], unit[4:6]
    end = (path.size - 1).astype(unit.dtype)
    middle = jnp.clip(where, 0.001, 0.999) * end
    is_a_waypoint = (kind < SETTINGS.at_a_waypoint_share) & (end > 1)
    middle = jnp.where(is_a_waypoint, 1 + jnp.floor(where * (end - 1)), middle)
    middle = stored(
        jnp.where(objective.has_choice & (kind > 1 - SETTINGS.at_the_goal_share), end, middle)
    )

    spans = SETTINGS.longest_span * (SETTINGS.shortest_span / SETTINGS.longest_span) ** spans
    leaving, rejoining = middle - spans[0], middle + spans[1]
    leaving = jnp.where(snaps[0] < SETTINGS.from_a_waypoint_share, jnp.floor(leaving), leaving)
    rejoining = jnp.where(snaps[1] < SETTINGS.from_a_waypoint_share, jnp.ceil(rejoining), rejoining)
    earliest = path.totals_at(jnp.ceil(middle).astype(np.int32)).earlier
    latest = path.totals_at(middle.astype(np.int32)).later
    places = stored(
        jnp.concatenate([jnp.maximum(leaving, earliest), middle, jnp.minimum(rejoining, latest)])
    )

    rows, lacking = jnp.ceil(places).astype(np.int32), jnp.ceil(places) - places
    arriving = layout.unpacked(stored(gather(path.rows, rows).T))
    motions = arriving.motion
    axes = each(lambda x: list(follow_one(space.system, *x)), (*motions[:2], 1 - lacking), 1)
    between = objective.metric.confined(jnp.stack([stored(axis) for axis in axes]))
    states = stored(select(lacking > 0, between, arriving.state))
    lengths = path.totals_at(rows).length - lacking * motions.length
    found = _Places(places, states, lengths, arriving)
    return jax.tree.map(lambda x: x.reshape(*x.shape[:-1], 3, _DETOURS), found)


def _on_goals(
    space: Workspace,
    objective: Objective,
    legs: Array,
    ends: tuple[Array, Array],
    span: Array,
    unit: Array,
    cube: Array,
    wishes: Array,
) -> Array:
    """Move new states onto the goals of these legs, from near the old or from on the way there."""
    (which, kind, how_far, which_control), (a, b), metric = unit, ends, objective.metric
    first, count = gather(objective.legs, jnp.maximum(legs, 0).astype(np.int32)).T
    rows = first + (which * count.astype(which.dtype)).astype(np.int32)
    goals = jax.tree.map(lambda column: gather(column, rows), objective.goals)
    ahead = a + how_far[None] * short_way(space.system, b - a)
    if len(metric.controls) and metric.has_heading:
        forwards, turning = gather(
            metric.controls, (which_control * len(metric.controls)).astype(np.int32)
        ).T
        controls = jnp.stack([forwards, turning * jnp.minimum(2 * cube[0], 1)])
        ahead = select(kind < 0.7, driven(a, controls, how_far * span), ahead)
    near = select(
        kind < 0.85, select(kind < 0.5, wishes, ahead), goals.spread(space.system, cube.T).T
    )
    return select(legs != NO_GOAL, goals.nearest(space.system, stored(near).T).T, wishes)


def detour_prices(
    prices: Prices, path: PathTable, offer: Offer, heads: Waypoint
) -> tuple[Array, Array]:
    """Return what each detour adds to the path's price, and what that has to beat."""
    first, last = (path.totals_at(rows[:_DETOURS]) for rows in (offer.firsts, offer.lasts))
    total, gear = 0 * first.price, first.arriving
    for part in _DRIVING_ORDER:
        lanes = slice(part * _DETOURS, (part + 1) * _DETOURS)
        motions = jax.tree.map(lambda x, lanes=lanes: x[..., lanes], heads.motion)
        price, after = prices.onwards(gear, motions)
        total, gear = select(offer.are_used[lanes], (total + price, after), (total, gear))
    old = last.price - first.price
    added = (
        total
        + prices.of_joins(gear, last.leaving)
        - old
        - prices.of_joins(last.arriving, last.leaving)
    )
    noise = prices.noise * (old - (last.length - first.length))
    added += jnp.maximum(noise, 0) + 4 * jnp.finfo(old.dtype).eps * last.price
    has_room = path.size + PARTS < len(path.rows)
    added = jnp.where(has_room & (added < jnp.inf), added, jnp.inf)
    return jnp.concatenate([added, jnp.full(LANES - _DETOURS, jnp.inf, added.dtype)]), 0 * added[0]


def with_detour(path: PathTable, offer: Offer, rows: Array, detour: Array) -> PathTable:
    """Put the motions of one detour in the place of those that it goes round."""
    first, last = row((offer.firsts, offer.lasts), detour)
    uses = row(offer.are_used.reshape(PARTS, _DETOURS).T, detour).astype(np.int32)
    path = path.with_room(first, last, uses.sum(dtype=np.int32))

    def put(rank: Array, now: tuple[Array, Array]) -> tuple[Array, Array]:
        part = row(_DRIVING_ORDER, rank)
        own = row(rows, detour + part * _DETOURS)
        table = only_if(row(uses, part) > 0, lambda table: with_row(table, now[0], own), now[1])
        return now[0] + row(uses, part), table

    return path._replace(rows=for_range(0, PARTS, put, (first + 1, path.rows))[1])
