"""The cheapest clear way along a chain of states, which may skip some of them.

Each node in turn is linked to the one before it that gives it the lowest price. As in Lazy PRM
(Bohlin and Kavraki, 2000), a link is checked only once all that would be cheaper have failed.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from dispertio_jax._core import (
    AnyArray,
    AnyRows,
    array_module,
    for_range,
    gather,
    only_if,
    repeat_while,
    row,
    stored,
    with_row,
)
from dispertio_jax.planning._costs import Prices

from ._links import LANES, Choice, Offer
from ._table import NO_GOAL, Layout, PathTable, Totals, Waypoint

# How many nodes a link may skip. They come in pairs, since a chain may face both ways by turns.
_SKIPS = np.array([*range(12), 13, 14, 17, 18, 23, 24, 31, 32, 45, 46, 63, 64], np.int32)
# Links also come from where those of the last few nodes do, as in Theta*, and from the leg's start.
_RECENT = LANES - len(_SKIPS) - 1


class Chain(NamedTuple):
    """The first node is the start. The way ends at any of those from `first_end` on."""

    # A state, the leg that ends there, and the first and the last node that it may be linked to.
    nodes: Float[AnyArray, "room dim+3"]
    size: AnyArray
    first_end: AnyArray

    @staticmethod
    def of(
        states: AnyRows, size: AnyArray, first_end: AnyArray, vias: tuple[int, ...] = ()
    ) -> "Chain":
        """Any way passes the nodes that are `vias`."""
        xp, rank = array_module((states, size, first_end)), np.arange(len(states), dtype=np.int32)
        passed = np.searchsorted(vias, rank).astype(np.int32)
        ends_a_leg = (rank >= first_end) | (rank == np.array([*vias, -1])[passed])
        columns = (
            xp.where(ends_a_leg, passed, NO_GOAL),
            np.array([0, *vias])[passed],
            xp.minimum(rank, first_end) - 1,
        )
        return Chain(
            xp.column_stack([states, *(x.astype(states.dtype) for x in columns)]), size, first_end
        )


class Linking(NamedTuple):
    """How far the search along a chain has got."""

    node: Array
    kept_gear: Array  # Each node gets optimal motions, and then perhaps those of one gear.
    best_end: Array
    price: Array  # of that

    @staticmethod
    def begun(dtype: np.dtype) -> "Linking":
        return Linking(
            jnp.int32(1), jnp.zeros((), dtype), jnp.int32(0), jnp.full((), jnp.inf, dtype)
        )


def at_the_start(chain: Chain, path: PathTable) -> PathTable:
    """While a chain is searched, the path's tables have a row for each node."""
    start = chain.nodes[0, :-3]
    first = jnp.concatenate([start, jnp.zeros(path.rows.shape[1] - len(start), start.dtype)])
    totals = with_row(path.totals, 0, jnp.zeros_like(path.totals[0]))
    return PathTable(with_row(path.rows, 0, first), totals, jnp.int32(0))


def links(chain: Chain, path: PathTable, now: Linking) -> Offer:
    own = row(chain.nodes, now.node)
    state, leg, (earliest, latest) = own[:-3], own[-3], own[-2:].astype(np.int32)
    recent = path.totals_at(jnp.maximum(latest - _SKIPS[:_RECENT], 0)).earlier.astype(np.int32)
    tails = stored(jnp.concatenate([latest - _SKIPS, recent, earliest[None]]))
    is_far = (tails < latest - 11) & (tails != jnp.roll(tails, -1))
    are_used = (tails >= earliest) & (is_far | (np.arange(LANES) < len(_SKIPS)))
    return Offer(
        tails=stored(gather(chain.nodes, tails).T[:-3]),
        heads=jnp.broadcast_to(state[:, None], (len(state), LANES)),
        kept_gears=jnp.full(LANES, now.kept_gear),
        legs=jnp.full(LANES, leg),
        are_used=are_used,
        are_known=jnp.arange(LANES) < 2,
        firsts=tails,
        lasts=jnp.full(LANES, now.node),
    )


def link_prices(
    prices: Prices, path: PathTable, now: Linking, offer: Offer, heads: Waypoint
) -> tuple[Array, Array]:
    """Return what the node would cost by each link, and what that has to beat."""
    before = path.totals_at(offer.firsts)
    totals = before.price + prices.onwards(before.arriving, heads.motion)[0]
    so_far = jnp.where(now.kept_gear == 0, jnp.inf, Totals(*row(path.totals, now.node)).price)
    return jnp.where(offer.are_used, totals, jnp.inf), jnp.minimum(so_far, now.price)


def linked(
    layout: Layout,
    prices: Prices,
    chain: Chain,
    now: tuple[PathTable, Linking],
    offer: Offer,
    found: Array,
    choice: Choice,
) -> tuple[PathTable, Linking]:
    """Give the node the link that was chosen, whose row is the one `found`, and go on."""
    (path, linking), is_found = now, choice.candidate >= 0
    tail = row(offer.firsts, jnp.maximum(choice.candidate, 0))
    _, gear = prices.onwards(
        Totals(*row(path.totals, tail)).arriving, layout.unpacked(found).motion
    )
    price, zero = jnp.where(is_found, choice.price, jnp.inf), 0 * found[0]
    totals = stored(
        Totals(price, zero, *gear, jnp.where(is_found, tail, 0), zero, zero, zero).as_row()
    )

    def written(path: PathTable) -> PathTable:
        return path._replace(
            rows=with_row(path.rows, linking.node, found),
            totals=with_row(path.totals, linking.node, totals),
        )

    is_the_best_end = is_found & (linking.node >= chain.first_end)
    has_more_gears = prices.tries_one_gear & (linking.kept_gear >= 0)
    return only_if(is_found | (linking.kept_gear == 0), written, path), Linking(
        node=linking.node + (~has_more_gears).astype(np.int32),
        kept_gear=jnp.where(has_more_gears, 1 - 2 * linking.kept_gear, 0),
        best_end=jnp.where(is_the_best_end, linking.node, linking.best_end),
        price=jnp.where(is_the_best_end, price, linking.price),
    )


def way_to(path: PathTable, end: Array) -> PathTable:
    """Move the rows of the nodes that lead to this one to the front."""

    def step_back(now: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        count, node, totals = now
        earlier = stored(Totals(*row(totals, node)).earlier)
        own = Totals(*stored(row(totals, earlier.astype(np.int32))))._replace(later=node)
        return (
            count + 1,
            earlier.astype(np.int32),
            with_row(totals, earlier.astype(np.int32), own.as_row()),
        )

    size, _, totals = repeat_while(
        lambda now: now[1] > 0, step_back, (jnp.int32(1), end, path.totals)
    )

    def move(index: Array, now: tuple[Array, Array]) -> tuple[Array, Array]:
        node = Totals(*row(totals, now[0])).later.astype(np.int32)
        return node, with_row(now[1], index, stored(row(now[1], node)))

    return PathTable(for_range(1, size, move, (jnp.int32(0), path.rows))[1], totals, size)
