"""The cheapest way through some priced motions: Bellman and Ford's, over nodes and gears."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from dispertio_jax._core import AnyArray, gather, in_any_case, stored, varying
from dispertio_jax.planning._collision import Motions

from ._prices import Prices


class Way(NamedTuple):
    edges: Array  # in order, and then the last again
    size: Array  # how many are real; more than there is room for, if the way is too long
    price: Array


def cheapest(
    prices: Prices,
    tails: Array,
    heads: Array,
    motions: Motions,
    costs: AnyArray,
    is_end: Array,
    gears: Array,
    room: int,
) -> Way:
    """From node 0, arriving there in gears[0], to an end that is left in gears[1]; or in none."""
    nodes, modes = len(is_end), 4 if prices.has_spins else 2 if prices.has_gears else 1
    # A mode says whether the robot last drove in reverse, and whether it is spinning.
    mode = jnp.arange(modes, dtype=np.int32)[:, None]
    gear, is_spinning = jnp.where(mode & 1 > 0, -1, 1).astype(costs.dtype), mode > 1
    joins = jnp.where(gear * motions.first_gear[None] < 0, prices.cusp, 0)
    joins -= jnp.where(is_spinning & motions.first_spins[None], prices.turn, 0)
    reverses = jnp.where(motions.last_gear[None] == 0, gear, motions.last_gear[None]) < 0
    onward = reverses.astype(np.int32) + 2 * motions.last_spins[None].astype(np.int32)
    sources = (mode * nodes + tails[None]).ravel()
    targets = (onward % modes * nodes + heads[None]).ravel()
    weights = stored(joins + costs[None]).ravel()

    def by_each_arc(reached: Array) -> Array:
        """Every arc adds something, however cheap it is, so that no way can run in a circle."""
        behind = gather(reached, sources)
        return behind + jnp.maximum(weights, behind * (2 * jnp.finfo(behind.dtype).eps))

    def relax(carry: tuple[Array, Array]) -> tuple[Array, Array]:
        better = (
            carry[0]
            .at[targets]
            .min(by_each_arc(carry[0]), mode="drop", wrap_negative_indices=False)
        )
        return better, (better < carry[0]).any()

    def changes(to_gear: Array) -> Array:
        return jnp.where(gear * to_gear < 0, prices.cusp, 0).astype(costs.dtype)

    is_start = (jnp.arange(nodes, dtype=np.int32) == 0)[None] & ~is_spinning
    first = jnp.where(is_start, changes(gears[0]), jnp.inf).ravel()
    reached = lax.while_loop(
        lambda carry: in_any_case(carry[1]), relax, varying((first, jnp.array(True)))
    )[0]

    is_last = (by_each_arc(reached) <= gather(reached, targets)) & (targets % nodes > 0)
    arcs = jnp.where(is_last, jnp.arange(len(sources), dtype=np.int32), -1)
    arriving = jnp.full(len(reached), -1, np.int32).at[targets].max(arcs, mode="drop")
    totals = jnp.where(
        is_end[None], reached.reshape(modes, nodes) + changes(gears[1]), jnp.inf
    ).ravel()

    def step_back(carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        size, arc, backwards = carry
        return (
            size + 1,
            gather(arriving, gather(sources, arc)),
            backwards.at[size].set(arc, mode="drop"),
        )

    last = (jnp.int32(0), arriving[totals.argmin()], jnp.zeros(room, np.int32))
    size, _, backwards = lax.while_loop(
        lambda carry: (carry[1] >= 0) & (carry[0] <= room), step_back, varying(last)
    )
    order = jnp.maximum(size - 1 - jnp.arange(room, dtype=np.int32), 0)
    return Way(gather(backwards, order) % len(tails), size, totals.min())
