"""Steering some motions at once, and checking the candidates among them, cheapest first."""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Bool, Float, Int

from dispertio_jax._core import (
    AnyArray,
    array_module,
    for_range,
    only_if,
    padded,
    repeat_while,
    room_for,
    row,
    select,
    stored,
    with_row,
)
from dispertio_jax.planning._collision import (
    Workspace,
    check_motion,
    described,
    moving,
    sound_motion,
)
from dispertio_jax.planning._costs import CROWDING, Metric, Prices
from dispertio_jax.planning._plans import GoalSets
from dispertio_jax.systems._interface import Steered, defines

from ._table import Layout, Waypoint

LANES, GOAL_CAPACITY = 32, 64
# A motion that was accepted once, or a part of it, is held to so much of the floor. It is also
# looked at closely enough that it is then sure to pass.
_FLOOR_AGAIN, _FINEST_AGAIN = 7 / 8, 1 / 16


class Objective(NamedTuple):
    """What a path is to make least, and where its legs may end."""

    prices: Prices
    metric: Metric
    goals: GoalSets
    legs: Int[AnyArray, "goals 2"]  # for each leg, the first of its goals and how many there are
    has_choice: Bool[AnyArray, ""]  # whether the last may end at more than one state

    @staticmethod
    def of(
        prices: Prices, metric: Metric, goals: GoalSets, counts: list[int], has_choice: bool
    ) -> "Objective":
        """The goals come leg by leg, with so many for each."""
        room = room_for(sum(counts), GOAL_CAPACITY)
        rows, xp = np.arange(room) % sum(counts), array_module(goals)
        legs = padded(np.column_stack([np.cumsum(counts) - counts, counts]).astype(np.int32), room)
        goals = jax.tree.map(lambda column: xp.asarray(column)[rows], goals)
        return Objective(prices, metric, goals, legs, np.array(has_choice))


class Offer(NamedTuple):
    """A motion in each lane. One or several make a candidate."""

    tails: Float[Array, "dim lanes"]
    heads: Float[Array, "dim lanes"]
    kept_gears: Array
    legs: Array  # that end at the heads
    are_used: Array
    are_known: Array  # They are likely to have been accepted before.
    firsts: Array  # the rows of the path, or the nodes, between which each candidate runs
    lasts: Array


def steered(space: Workspace, prices: Prices, offer: Offer) -> Waypoint:
    """Return the waypoints at the heads. A motion that may not be used is infinitely long."""
    system, gears = space.system, offer.kept_gears
    each = functools.partial(jax.vmap, in_axes=-1, out_axes=-1)
    motions, flipped, are_sound = each(functools.partial(sound_motion, space))(
        offer.tails, offer.heads
    )

    def in_one_gear(optimal: Steered) -> Steered:
        ends = (stored(select(gears < 0, a, b)) for a, b in ((offer.heads, offer.tails), offer[:2]))
        return select(gears != 0, each(system.steer_forwards)(*ends), optimal)

    if defines(system, "steer_forwards"):
        motions = only_if(jnp.asarray(prices.tries_one_gear), in_one_gear, motions)
    found = each(functools.partial(described, system))(
        motions, jnp.where(gears == 0, flipped, gears < 0)
    )
    found = found._replace(length=jnp.where(are_sound, found.length, jnp.inf))
    return Waypoint(offer.heads, found, gears, jnp.zeros_like(gears), offer.legs)


class Choice(NamedTuple):
    """The state of the search for the cheapest candidate that is clear."""

    prices: Float[Array, " lanes"]  # of those that are still to be checked, without their toll
    tolls: Float[Array, " lanes"]  # of each motion
    candidate: Array  # the best so far, or -1
    price: Array  # its own, or the one to beat
    checked: Array
    work: Array


def cheapest_clear(
    space: Workspace,
    layout: Layout,
    prices: Prices,
    offer: Offer,
    rows: Array,
    parts: Array,
    first: Choice,
) -> Choice:
    """Check candidates until none can beat the best. Each has a lane in each of `parts` blocks."""
    stride, dtype = jax.lax.div(np.int32(LANES), parts), rows.dtype
    room = jnp.asarray(prices.room, dtype)

    def try_cheapest(now: Choice) -> Choice:
        candidate = stored(now.prices.argmin().astype(np.int32))

        def check_part(part: Array, so_far: tuple[Array, Choice]) -> tuple[Array, Choice]:
            price, now = so_far
            lane = candidate + part * stride
            waypoint, is_known = (
                layout.unpacked(stored(row(rows, lane))),
                row(offer.are_known, lane),
            )
            floor = space.floor + abs(waypoint.kept_gear) * prices.extra_room
            own = space._with(
                floor=jnp.where(is_known, _FLOOR_AGAIN * floor, floor),
                finest=jnp.where(is_known, _FINEST_AGAIN * floor, space.finest),
            )
            weight, is_used = CROWDING * waypoint.motion.length, row(offer.are_used, lane)
            paid, work = 0 * price, now.work
            for term in prices.tolls:  # They are quicker than the check, and may spare it.
                left = jnp.where(is_used, now.price - price - paid, 0)
                more, more_work = term(space.system, waypoint.motion.steered, left)
                paid, work = paid + more, work + more_work
            is_due = is_used & (price + paid < now.price) if prices.tolls else is_used
            most = (now.price - price - paid) / jnp.maximum(weight, 1e-30)
            body = moving(own, waypoint.motion.steered)
            checked = check_motion(own, body, room=room, most_shortfall=most, is_due=is_due)
            toll = jnp.where(is_used, weight * checked.shortfall + paid, 0)
            return jnp.where(checked.is_clear | ~is_used, price + toll, jnp.inf), now._replace(
                tolls=with_row(now.tolls, lane, toll),
                checked=now.checked + is_due.astype(np.int32),
                work=work + checked.work,
            )

        begun = stored(row(now.prices, candidate)), now
        price, now = for_range(0, parts, check_part, begun, lambda _, x: x[0] < now.price)
        return now._replace(
            prices=with_row(now.prices, candidate, jnp.inf),
            candidate=jnp.where(price < now.price, candidate, now.candidate),
            price=jnp.minimum(price, now.price),
        )

    return repeat_while(lambda now: now.prices.min() < now.price, try_cheapest, first)
