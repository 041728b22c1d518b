"""One turn of making a path cheaper.

A stage offers motions. Those that could pay are checked, and the path becomes the cheapest way
through the clear ones and its own. So it never collides, whatever is offered.
"""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from dispertio_jax._core import AnyArray, SameTree, after_each, first_wanted, gather, short_kernel
from dispertio_jax.planning._collision import (
    BATCH,
    FREE,
    Ask,
    Motions,
    Setting,
    sound_batch,
    steer_batch_forwards,
    sweep_batch,
)
from dispertio_jax.planning._plans import crowding_batch

from ._cheapest import cheapest
from ._offers import OFFERED, Candidates, Path, Proposer, Stations, stations_on
from ._prices import Prices
from ._problem import Problem

_MOST_CLEAR = 512
# Stop once so many turns gain only this part of the price. Gaps are dearer to measure, and rougher.
_STOP, _STOP_KEEPING_AWAY = (2, 3e-4), (2, 2e-3)


def stalling(prices: Prices) -> tuple[int, float]:
    return _STOP_KEEPING_AWAY if prices.keeps_away else _STOP


class _Links(NamedTuple):
    tails: Array
    heads: Array
    motions: Motions
    is_optimal: Array
    is_a_join: Array
    is_open: AnyArray  # it may pay, and has not been checked
    surcharges: Array  # infinite unless it is known to be clear


def take_turn(
    setting: Setting,
    problem: Problem,
    propose: Proposer,
    path: Path,
    turn: AnyArray,
    gears: Array,
    may_move_end: Array,
) -> tuple[Path, Array]:
    """With the number of motions checked.

    `gears` are those in which the robot comes to the path and goes on from it, or zero.
    """
    prices, stations = problem.prices, stations_on(problem, path, turn)
    offer = propose(problem, path, stations, turn, may_move_end)
    links = _worth_it(prices, offer, sound_batch(setting, *offer.ends))
    if prices.tries_one_gear:
        ways = (
            steer_batch_forwards(setting.system, ends) for ends in (offer.ends, offer.ends[::-1])
        )
        links = _with_one_gear(prices, offer, links, *ways)

    def checked(links: _Links, asked: Array) -> _Links:
        answers = sweep_batch(setting, np.int32(Ask.WHETHER_CLEAR), links.motions.steered, asked)
        crowding = (
            crowding_batch((setting, prices.keep_away), (links.motions, answers))
            if prices.keeps_away
            else answers
        )
        is_open, surcharges = _answered(
            links[-2:], asked, answers, crowding, np.array(prices.keeps_away)
        )
        return links._replace(is_open=is_open, surcharges=surcharges)

    def offered(from_new_nodes: bool, links: _Links) -> Array:
        return _offered(prices, links, stations.size, np.array(from_new_nodes))

    def best(known: _Links, trusts_joins: bool) -> tuple[Path, Array, Array]:
        return _best(
            prices, path, stations, offer, known, gears, links.is_open, np.array(trusts_joins)
        )

    # Joins run along the path, so nearly all are clear. Only those that it wants are checked.
    questions = (
        functools.partial(offered, False),
        functools.partial(offered, True),
        lambda known: best(known, True)[1],
    )
    better, _, count = best(after_each(questions, checked, links), False)
    return better, count


def _rows(tree: SameTree, which: Array) -> SameTree:
    return jax.tree.map(lambda rows: gather(rows, which), tree)


@short_kernel
def _worth_it(prices: Prices, offer: Candidates, motions: Motions) -> _Links:
    is_open, is_a_join = (
        prices.of_motions(motions) < offer.most,
        jnp.arange(BATCH) < BATCH - OFFERED,
    )
    return _Links(
        offer.tails,
        offer.heads,
        motions,
        jnp.ones(BATCH, bool),
        is_a_join,
        is_open,
        jnp.full_like(offer.most, jnp.inf),
    )


@short_kernel
def _with_one_gear(
    prices: Prices, offer: Candidates, links: _Links, ahead: Motions, back: Motions
) -> _Links:
    """Where reversing or stopping costs, a motion that keeps to one gear may be the cheaper."""
    optimal = links.motions
    zigzags = (optimal.turns > 1) & prices.has_spins
    most = jnp.minimum(
        offer.most,
        prices.of_motions(optimal) + 2 * (prices.cusp + prices.turn * float(prices.has_spins)),
    )
    kinds = [links]
    for motions, differs in (
        (ahead, optimal.reversed_length > 0),
        (back.backwards(), optimal.cusps > 0),
    ):
        is_open = (
            (differs | zigzags) & (prices.of_motions(motions) < most) & (optimal.length < jnp.inf)
        )
        kinds.append(links._replace(motions=motions, is_optimal=~links.is_optimal, is_open=is_open))
    joined = jax.tree.map(
        lambda *parts: jnp.stack(parts, axis=1).reshape(-1, *parts[0].shape[1:]), *kinds
    )
    kept = first_wanted(joined.is_open, BATCH)
    return _rows(joined, kept)._replace(is_open=kept < len(joined.is_open))


def _whole(prices: Prices, links: _Links, wanted: Array) -> Array:
    """The stretches that ask about these links."""
    zero = jnp.zeros_like(links.surcharges)
    extra = jnp.where(links.is_optimal, zero, prices.extra_room)
    return jnp.stack([zero, zero + 1, extra, zero, jnp.where(wanted & links.is_open, FREE, zero)])


@short_kernel
def _offered(prices: Prices, links: _Links, stations: Array, from_new_nodes: Array) -> Array:
    """First those from the stations; then those from new nodes that may be in reach."""
    scores = jnp.where(links.is_open | (links.surcharges < jnp.inf), 1, 0).astype(np.int32)
    can_be_reached = jnp.zeros(BATCH, np.int32).at[links.heads].max(scores, mode="drop") > 0
    wanted = jnp.where(from_new_nodes, gather(can_be_reached, links.tails), links.tails < stations)
    return _whole(prices, links, wanted & ~links.is_a_join)


@short_kernel
def _answered(
    before: tuple[AnyArray, Array], asked: Array, answers: Array, crowding: Array, keeps_away: Array
) -> tuple[AnyArray, Array]:
    surcharges = jnp.where(answers == FREE, jnp.where(keeps_away, crowding, 0), before[1])
    return before[0] & (asked[-1] == 0), surcharges


@short_kernel
def _best(
    prices: Prices,
    path: Path,
    stations: Stations,
    offer: Candidates,
    links: _Links,
    gears: Array,
    was_open: Array,
    trusts_joins: Array,
) -> tuple[Path, Array, Array]:
    """The cheapest path, the stretches that ask about its joins, and the links checked so far."""
    along = gather(stations.spent, links.heads) - gather(stations.spent, links.tails)
    guess = jnp.maximum(along - prices.of_motions(links.motions), 0)
    surcharges = jnp.where(trusts_joins & links.is_a_join & links.is_open, guess, links.surcharges)
    kept = first_wanted(surcharges < jnp.inf, _MOST_CLEAR)
    is_own = jnp.arange(1, len(path.states), dtype=np.int32) < path.size

    own = stations.waypoints[:-1], stations.waypoints[1:], path.motions, path.is_optimal
    tails, heads, motions, is_optimal = jax.tree.map(
        lambda ours, new: jnp.concatenate([ours, gather(new, kept)]), own, tuple(links[:4])
    )
    surcharges = jnp.append(
        jnp.where(is_own, path.surcharges, jnp.inf),
        jnp.where(kept < BATCH, gather(surcharges, kept), jnp.inf),
    )
    is_end = offer.is_goal & (offer.legs == path.legs[-1])
    way = cheapest(
        prices,
        tails,
        heads,
        motions,
        prices.of_motions(motions) + surcharges,
        is_end,
        gears,
        len(is_own),
    )

    nodes = jnp.pad(gather(heads, way.edges), (1, 0))
    motions, is_optimal, surcharges = _rows((motions, is_optimal, surcharges), way.edges)
    states, legs = _rows((offer.states, offer.legs), nodes)
    better = Path(states, legs, motions, is_optimal, surcharges, way.price, way.size + 1)
    fits = (way.price < jnp.inf) & (way.size < len(path.states))
    used = gather(jnp.pad(kept, (len(is_own), 0), constant_values=BATCH), way.edges)
    joins = _whole(prices, links, jnp.zeros(BATCH, bool).at[used].set(True, mode="drop"))
    checked = (was_open & ~links.is_open).sum(dtype=np.int32)
    return jax.tree.map(functools.partial(jnp.where, fits), better, path), joins, checked
