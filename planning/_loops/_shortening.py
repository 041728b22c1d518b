"""One turn of making a path cheaper.

A stage offers motions. Those that could pay are checked, and the path becomes the cheapest way
through the clear ones and its own. A part of one of its own motions is taken on trust, so whoever
takes the last turn must check the result once more.
"""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from dispertio_jax._core import (
    AnyArray,
    Number,
    SameTree,
    States,
    first_wanted,
    gather,
    norm,
    short_kernel,
    stored,
)
from dispertio_jax.planning._collision import (
    BATCH,
    FREE,
    Ask,
    Motions,
    Setting,
    sound_batch,
    states_on,
    steer_batch_forwards,
    sweep_batch,
)
from dispertio_jax.planning._plans import crowding_batch

from ._cheapest import cheapest
from ._offers import JOINS, Path, Proposer, Stations, filled, stations_on
from ._prices import Prices
from ._problem import Problem

_MOST_CLEAR = 512
_PROBES, _SAME_CURVE = (0.15, 0.55, 0.85), 1 / 128  # shares of a join; of the margin
# Stop once so many turns gain only this part of the price. Gaps are dearer to measure, and rougher.
_STOP, _STOP_KEEPING_AWAY = (3, 3e-4), (2, 2e-3)


def stalling(prices: Prices) -> tuple[int, float]:
    return _STOP_KEEPING_AWAY if prices.keeps_away else _STOP


class _Links(NamedTuple):
    tails: Array
    heads: Array
    motions: Motions
    is_optimal: AnyArray


def take_turn(
    setting: Setting,
    problem: Problem,
    propose: Proposer,
    path: Path,
    turn: AnyArray,
    gears: AnyArray,
    may_move_end: AnyArray,
) -> tuple[Path, Array]:
    """With the number of motions checked.

    `gears` are those in which the robot comes to the path and goes on from it, or zero.
    """
    prices, stations = problem.prices, stations_on(problem, path, turn)
    offer = propose(problem, path, stations, turn, may_move_end)
    motions = sound_batch(setting, *offer.ends)
    links = _Links(offer.tails, offer.heads, motions, np.ones(BATCH, bool))
    asked, is_along = _worth_it(problem, path, stations, offer.most, links)
    if prices.tries_one_gear:
        ahead, back = (
            steer_batch_forwards(setting.system, ends) for ends in (offer.ends, offer.ends[::-1])
        )
        links, asked, is_along = _with_one_gear(
            problem, path, stations, offer.most, links, (asked, is_along), ahead, back
        )
    answers = sweep_batch(setting, np.int32(Ask.WHETHER_CLEAR), links.motions.steered, asked).least
    crowding = None
    if prices.keeps_away:
        crowding = crowding_batch((setting, prices.keep_away), (links.motions, answers + is_along))
    nodes = offer.states, offer.legs, offer.is_goal
    found = asked, answers, is_along, crowding
    return _best(prices, path, stations.waypoints, nodes, links, found, gears)


def _rows(tree: SameTree, which: Array) -> SameTree:
    return jax.tree.map(lambda rows: gather(rows, which), tree)


def _are_along(
    problem: Problem, path: Path, stations: Stations, most: Array, links: _Links
) -> Array:
    """Which joins are a part of the path's own curve. Steering may have found another."""
    tails, heads, motions, _ = jax.tree.map(lambda rows: rows[:JOINS], links)
    which = (stations.waypoints[1:, None] <= tails[None]).sum(axis=0, dtype=np.int32)
    is_along = problem.prices.of_motions(motions) < most[:JOINS]
    is_along &= gather(path.surcharges, which) < jnp.inf
    if not problem.system.straight:
        own = _rows(path.motions, which)
        begin = gather(stations.places, tails)
        end = jnp.where(gather(stations.is_waypoint, heads), 1, gather(stations.places, heads))

        def strays(share: Array) -> Array:
            there = states_on(problem.system, own, begin + share * (end - begin))
            here = states_on(problem.system, motions, share + 0 * begin)
            apart = jax.vmap(problem.system.difference)(stored(here), stored(there))
            return norm((apart * problem.metric.scales[None]).T)

        apart = jax.vmap(strays)(jnp.asarray(_PROBES, begin.dtype))
        is_along &= (apart < _SAME_CURVE * problem.margin).all(axis=0)
    return filled(jnp.asarray(is_along), BATCH).astype(most.dtype)


def _whole(extra: Number, wanted: AnyArray) -> Array:
    """The stretches that ask about the wanted motions, but never about a join."""
    zero = jnp.zeros(BATCH)
    wanted &= np.arange(BATCH) >= JOINS
    return jnp.stack([zero, zero + 1, zero + extra, zero, jnp.where(wanted, FREE, zero)])


@short_kernel
def _worth_it(
    problem: Problem, path: Path, stations: Stations, most: Array, links: _Links
) -> tuple[Array, Array]:
    """What to ask of the motions that may pay; and ones for those that need no asking."""
    may_pay = problem.prices.of_motions(links.motions) < most
    return _whole(0.0, may_pay), _are_along(problem, path, stations, most, links)


@short_kernel
def _with_one_gear(
    problem: Problem,
    path: Path,
    stations: Stations,
    most: Array,
    links: _Links,
    known: tuple[Array, Array],
    ahead: Motions,
    back: Motions,
) -> tuple[_Links, Array, Array]:
    """Where reversing or stopping costs, a motion that keeps to one gear may be the cheaper."""
    prices, optimal = problem.prices, links.motions
    zigzags = (optimal.turns > 1) & prices.has_spins
    spared = 2 * (prices.cusp + prices.turn * float(prices.has_spins))
    most = jnp.minimum(most, prices.of_motions(optimal) + spared)
    kinds = [(links, known[0].T, known[1])]
    for motions, differs in (
        (ahead, optimal.reversed_length > 0),
        (back.backwards(), optimal.cusps > 0),
    ):
        own_most = jnp.where((differs | zigzags) & (optimal.length < jnp.inf), most, -1)
        own = links._replace(motions=motions, is_optimal=~links.is_optimal)
        asked = _whole(prices.extra_room, prices.of_motions(motions) < own_most)
        kinds.append((own, asked.T, _are_along(problem, path, stations, own_most, own)))
    joined = jax.tree.map(
        lambda *parts: jnp.stack(parts, axis=1).reshape(-1, *parts[0].shape[1:]), *kinds
    )
    kept = first_wanted(joined[1][:, -1] + joined[2] > 0, BATCH)
    (links, asked, is_along), is_real = _rows(joined, kept), kept < len(kinds) * BATCH
    return links, jnp.where(is_real[None], asked.T, 0), jnp.where(is_real, is_along, 0)


@short_kernel
def _best(
    prices: Prices,
    path: Path,
    waypoints: Array,
    nodes: tuple[States, Array, Array],
    links: _Links,
    found: tuple[Array, Array, Array, Array | None],
    gears: Array,
) -> tuple[Path, Array]:
    """The cheapest path, and how many motions were checked."""
    (states, legs, is_goal), (asked, answers, is_along, crowding) = nodes, found
    is_clear = (answers == FREE) | (is_along > 0)
    surcharges = jnp.where(is_clear, 0 * answers if crowding is None else crowding, jnp.inf)
    kept = first_wanted(surcharges < jnp.inf, _MOST_CLEAR)
    is_own = jnp.arange(1, len(path.states), dtype=np.int32) < path.size

    own = waypoints[:-1], waypoints[1:], path.motions, path.is_optimal
    tails, heads, motions, is_optimal = jax.tree.map(
        lambda ours, new: jnp.concatenate([ours, gather(new, kept)]), own, tuple(links)
    )
    surcharges = jnp.append(
        jnp.where(is_own, path.surcharges, jnp.inf),
        jnp.where(kept < BATCH, gather(surcharges, kept), jnp.inf),
    )
    is_end = is_goal & (legs == path.legs[-1])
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

    passed = jnp.pad(gather(heads, way.edges), (1, 0))
    motions, is_optimal, surcharges = _rows((motions, is_optimal, surcharges), way.edges)
    better = Path(
        *_rows((states, legs), passed), motions, is_optimal, surcharges, way.price, way.size + 1
    )
    fits = (way.price < jnp.inf) & (way.size < len(path.states))
    checked = (asked[-1] > 0).sum(dtype=np.int32)
    return jax.tree.map(functools.partial(jnp.where, fits), better, path), checked
