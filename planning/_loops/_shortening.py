"""Making a path cheaper, in one compiled loop.

In each turn a stage offers motions. Those that could pay are checked, and the path becomes the
cheapest way through the clear ones and its own. So it never collides, whatever is offered.
"""

import functools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from dispertio_jax._core import (
    SameTree,
    States,
    Tree,
    first_wanted,
    gather,
    on_wanted,
    varying,
)
from dispertio_jax.planning._collision import (
    FREE,
    Ask,
    Motions,
    Stretches,
    forward_motions,
    keeps_limits,
    optimal_motions,
    sweep,
)
from dispertio_jax.planning._plans import crowding_of

from ._cheapest import cheapest
from ._offers import Offer, Path, Proposer, Stations, stations_on
from ._problem import Problem

CAPACITY = 64  # waypoints
_CHECKED_AT_ONCE, _MOST_CLEAR = 512, 640
# Stop once so many turns gain only this part of the price. Gaps are dearer to measure, and rougher.
_STOP, _STOP_KEEPING_AWAY = (3, 4e-4), (2, 2e-3)


class Shortened(NamedTuple):
    path: Path
    checked: Array


class _Links(NamedTuple):
    tails: Array
    heads: Array
    motions: Motions
    is_optimal: Array


def shortened(
    proposers: Sequence[Proposer],
    problem: Problem,
    path: Path,
    schedule: Array,
    gears: Array,
    may_move_end: Array,
) -> Shortened:
    """`schedule` has a row a turn, up to a -1: its proposer, and its number for that one.

    It ends early once little is gained.
    `gears` are those in which the robot comes to the path and goes on from it, or zero.
    """
    patience, stalled = _STOP_KEEPING_AWAY if problem.prices.keeps_away else _STOP

    def goes_on(carry: tuple[Shortened, Array, Array]) -> Array:
        (now, _), turn, earlier = carry
        has_stalled = (turn >= patience) & ~(earlier[0] * (1 - stalled) > now.price)
        return (turn < len(schedule)) & (gather(schedule, turn)[0] >= 0) & ~has_stalled

    def take_turn(carry: tuple[Shortened, Array, Array]) -> tuple[Shortened, Array, Array]:
        (now, checked), turn, earlier = carry
        proposer, number = gather(schedule, turn)
        stations = stations_on(problem, now, number + 1000 * proposer)
        offers = _of_one_shape(proposers, problem, now, stations, number, may_move_end)
        better, count = _best_path(problem, now, stations, lax.switch(proposer, offers), gears)
        return Shortened(better, checked + count), turn + 1, jnp.append(earlier[1:], now.price)

    first = Shortened(path, jnp.int32(0)), jnp.int32(0), jnp.zeros(patience, path.states.dtype)
    return lax.while_loop(goes_on, take_turn, varying(first))[0]


def _of_one_shape(proposers: Sequence[Proposer], *arguments: Tree) -> list[Callable[[], Offer]]:
    traced = [jax.jit(propose) for propose in proposers]  # so that each is traced only once
    shapes = [propose.eval_shape(*arguments) for propose in traced]
    widest = jax.tree.map(
        lambda *all_of_them: max(all_of_them, key=lambda x: x.shape[0]), *filter(None, shapes)
    )

    def offered(propose: Proposer, helps: bool) -> Offer:
        blank = jax.tree.map(lambda like: jnp.zeros(like.shape, like.dtype), widest)
        if helps:
            blank = jax.tree.map(
                lambda all, some: all.at[: len(some)].set(some), blank, propose(*arguments)
            )
        return varying(blank)

    return [
        functools.partial(offered, *pair) for pair in zip(traced, map(bool, shapes), strict=True)
    ]


def _best_path(
    problem: Problem, path: Path, stations: Stations, offer: Offer, gears: Array
) -> tuple[Path, Array]:
    states, legs, is_goal = map(jnp.concatenate, zip(stations[:3], offer[:3], strict=True))
    links, is_worth_it, is_a_join = _steered(problem, states, stations, offer)
    in_order = gather(legs - is_goal.astype(np.int32), links.heads) == gather(legs, links.tails)
    surcharges, checked = _checked(
        problem, links, is_worth_it & in_order, is_a_join & in_order, len(states)
    )

    kept = first_wanted(surcharges < jnp.inf, _MOST_CLEAR)
    own = _Links(
        stations.waypoints[:-1], stations.waypoints[1:], path.motions, jnp.asarray(path.is_optimal)
    )
    is_own = jnp.arange(1, len(path.states), dtype=np.int32) < path.size
    links = jax.tree.map(lambda ours, new: jnp.concatenate([ours, gather(new, kept)]), own, links)
    surcharges = jnp.concatenate(
        [
            jnp.where(is_own, path.surcharges, jnp.inf),
            jnp.where(kept < len(surcharges), gather(surcharges, kept), jnp.inf),
        ]
    )
    costs = problem.prices.of_motions(links.motions) + surcharges
    is_end = is_goal & (legs == path.legs[-1])
    way = cheapest(
        problem.prices,
        links.tails,
        links.heads,
        links.motions,
        costs,
        is_end,
        gears,
        len(path.states) - 1,
    )

    (_, heads, motions, is_optimal), nodes = _rows(links, way.edges), jnp.zeros(1, np.int32)
    nodes = jnp.append(nodes, heads)
    better = Path(
        gather(states, nodes),
        gather(legs, nodes),
        motions,
        is_optimal,
        gather(surcharges, way.edges),
        way.price,
        way.size + 1,
    )
    fits = (way.price < jnp.inf) & (way.size < len(path.states))
    return jax.tree.map(functools.partial(jnp.where, fits), better, path), checked


def _rows(tree: SameTree, which: Array) -> SameTree:
    return jax.tree.map(lambda rows: gather(rows, which), tree)


def _steered(
    problem: Problem, states: States, stations: Stations, offer: Offer
) -> tuple[_Links, Array, Array]:
    """The offer's motions, and the joins from each cut to the waypoints beside it.

    Where reversing costs, also the motions between the same nodes that keep to one gear.
    """
    prices, cuts = problem.prices, jnp.arange(len(stations.marks), dtype=np.int32)
    is_cut = (cuts < stations.size) & ~stations.is_waypoint
    tails = jnp.concatenate([stations.before, cuts, offer.tails])
    heads = jnp.concatenate([cuts, stations.after, offer.heads])
    most = jnp.concatenate(
        [*[jnp.where(is_cut, jnp.inf, -1).astype(offer.most.dtype)] * 2, offer.most]
    )
    is_a_join = jnp.arange(len(tails), dtype=np.int32) < 2 * len(cuts)
    a, b = gather(states, tails), gather(states, heads)
    motions = optimal_motions(problem.system, a, b)
    is_sound = keeps_limits(problem.setting, a, b, motions.steered)
    links = _Links(tails, heads, motions, jnp.ones(len(tails), bool))
    if prices.tries_one_gear:
        is_back = jnp.arange(2 * len(tails), dtype=np.int32) >= len(tails)
        one_gear = forward_motions(problem.system, jnp.vstack([a, b]), jnp.vstack([b, a])).turned(
            is_back
        )
        zigzags = (motions.turns > 1) & prices.has_spins
        differs = jnp.concatenate(
            [(motions.reversed_length > 0) | zigzags, (motions.cusps > 0) | zigzags]
        )
        joins = 2 * (prices.cusp + prices.turn * prices.has_spins)
        rival = jnp.tile(jnp.minimum(most, prices.of_motions(motions) + joins), 2)
        others = _Links(jnp.tile(tails, 2), jnp.tile(heads, 2), one_gear, jnp.zeros_like(is_back))
        links = jax.tree.map(lambda *parts: jnp.concatenate(parts), links, others)
        most, is_a_join = (
            jnp.concatenate([most, jnp.where(differs, rival, -1)]),
            jnp.tile(is_a_join, 3),
        )
        is_sound = jnp.tile(is_sound, 3)
    links = lax.optimization_barrier(links)
    may_pay = is_sound & (prices.of_motions(links.motions) < most)
    return links, may_pay & ~is_a_join, may_pay & is_a_join


def _checked(
    problem: Problem, links: _Links, offered: Array, joins: Array, nodes: int
) -> tuple[Array, Array]:
    """The surcharges. A join is checked only if a clear motion of the offer needs it."""
    setting, prices, total = problem.setting, problem.prices, len(offered)

    def check_some(some: Array) -> Array:
        motions, is_optimal = _rows((links.motions, links.is_optimal), some)
        zero, is_real = jnp.zeros_like(motions.length), some < total
        extra = jnp.where(is_optimal, zero, prices.extra_room)
        whole = Stretches(zero, zero + 1, extra, zero, jnp.where(is_real, FREE, zero))
        is_clear = (
            sweep(setting, int(Ask.WHETHER_CLEAR), motions.steered, whole, setting.lanes) == FREE
        )
        crowding = (
            crowding_of(setting, prices.keep_away, motions, is_clear) if prices.keeps_away else zero
        )
        return jnp.where(is_clear, crowding, jnp.inf)

    def check_round(
        carry: tuple[Array, Array, Array], _: None
    ) -> tuple[tuple[Array, Array, Array], None]:
        wanted, surcharges, count = carry
        surcharges = on_wanted(check_some, wanted, surcharges, _CHECKED_AT_ONCE)

        def touched(ends: Array) -> Array:
            return (
                jnp.zeros(nodes, bool)
                .at[jnp.where(surcharges < jnp.inf, ends, nodes)]
                .set(True, mode="drop")
            )

        # A join leads to where a clear motion begins, or from where one ends.
        is_needed = gather(touched(links.tails), links.heads) | gather(
            touched(links.heads), links.tails
        )
        return (joins & is_needed, surcharges, count + wanted.sum(dtype=np.int32)), None

    first = offered, jnp.full_like(links.motions.length, jnp.inf), jnp.int32(0)
    return lax.scan(check_round, varying(first), length=2)[0][1:]
