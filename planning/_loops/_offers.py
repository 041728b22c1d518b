"""A path of fixed shape, stations along it, and the motions that a stage offers in its place."""

import functools
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Bool, Float, Int

from dispertio_jax._core import (
    AnyArray,
    AnyRows,
    AnyScalar,
    States,
    Tree,
    draws,
    gather,
    host_jit,
    short_kernel,
    stored,
)
from dispertio_jax.planning._collision import BATCH, Motions, states_on

from ._problem import Problem

CAPACITY, CUTS = 64, 96  # waypoints, and stations between them
NEW_NODES = 192  # the most that an offer may have
JOINS = 2 * (CAPACITY + CUTS)  # the first motions of a batch, which join the cuts to the path
OFFERED = BATCH - JOINS
_FEWEST_CUTS, _CUTS_A_MOTION = 24, 3
_EACH = 10  # the most motions from one station, in a whole offer


class Path(NamedTuple):
    """In a loop its rows are filled up with the last one, and `count` says how many are real."""

    states: AnyRows
    legs: Int[AnyArray, " waypoints"]  # the goals passed so far; it rises at each, and at the end
    motions: Motions
    is_optimal: Bool[AnyArray, " motions"]
    surcharges: Float[AnyArray, " motions"]  # for crowding; infinite if the motion collides
    price: AnyScalar
    size: Int[AnyArray, ""]


class Stations(NamedTuple):
    """The waypoints, and states between them, in order. Station i is node i of an offer."""

    states: States
    legs: Array
    is_goal: Array  # a path must pass such a node to get into its leg
    marks: Array  # the length up to each
    places: Array  # how much of its motion lies before each
    spent: Array  # the price up to each
    before: Array  # the waypoints on either side of each, or else the path's ends
    after: Array
    waypoints: Array
    size: Array

    @property
    def is_waypoint(self) -> Array:
        return jnp.zeros(len(self.marks), bool).at[self.waypoints].set(True)


class Offer(NamedTuple):
    """New nodes, which are numbered after the stations, and motions among all of them."""

    states: States
    legs: Array
    is_goal: Array
    tails: Array
    heads: Array
    most: Array  # a motion that costs more than this is not worth checking


class Candidates(NamedTuple):
    """An offer with the stations, and the joins from each cut to the waypoints beside it."""

    states: States
    legs: Array
    is_goal: Array
    tails: Array
    heads: Array
    most: Array
    ends: tuple[States, States]


# From a problem, a path, its stations, the number of the turn, and whether the end may move.
Proposer: TypeAlias = Callable[[Problem, Path, Stations, AnyArray, AnyArray], Candidates]


def proposer(propose: Callable[..., Offer], fixed: int = 0) -> Callable[..., Candidates]:
    """Compiled by itself. Any further arguments come first, and `fixed` of them are static."""

    @functools.wraps(propose)
    def in_full(*arguments: Tree) -> Candidates:
        stations, offer = arguments[-3], propose(*arguments)
        nodes = (
            jnp.concatenate([own, filled(new, NEW_NODES)])
            for own, new in zip(stations[:3], offer[:3], strict=True)
        )
        states, legs, is_goal = nodes
        cuts = jnp.arange(len(stations.marks), dtype=np.int32)
        tails = jnp.concatenate([stations.before, cuts, filled(offer.tails, OFFERED)])
        heads = jnp.concatenate([cuts, stations.after, filled(offer.heads, OFFERED)])
        joins = jnp.where((cuts < stations.size) & ~stations.is_waypoint, jnp.inf, 0).astype(
            states.dtype
        )
        most = jnp.concatenate([joins, joins, filled(offer.most, OFFERED)])
        in_order = gather(legs - is_goal.astype(np.int32), heads) == gather(legs, tails)
        ends = gather(states, tails), gather(states, heads)
        return Candidates(states, legs, is_goal, tails, heads, jnp.where(in_order, most, 0), ends)

    return host_jit(in_full, fixed=fixed, one_thread=True)


def filled(rows: Array, size: int) -> Array:
    return jnp.pad(rows, [(0, size - len(rows))] + [(0, 0)] * (rows.ndim - 1))


@short_kernel
def stations_on(problem: Problem, path: Path, turn: Array) -> Stations:
    """Half of the cuts are spread over the length, and half over the motions."""
    motions, rank = path.motions, jnp.arange(len(path.states), dtype=np.int32)
    is_real = rank[1:] < path.size
    lengths = jnp.where(is_real, motions.length, 0)
    prices = problem.prices.of_motions(motions) + path.surcharges
    prices += jnp.where(rank[1:] < path.size - 1, problem.prices.of_joins(motions), 0)
    marks, spent = (
        jnp.cumsum(jnp.pad(x, (1, 0)))
        for x in (lengths, jnp.where(is_real, jnp.minimum(prices, 1e20), 0))
    )

    moves = (path.size - 1).astype(marks.dtype)
    shares = stored((marks / jnp.maximum(marks[-1], 1e-30) + rank.astype(marks.dtype) / moves) / 2)
    count = jnp.clip(_CUTS_A_MOTION * (path.size - 1), _FEWEST_CUTS, CUTS)
    cut = jnp.arange(CUTS, dtype=np.int32)
    places = stored(
        (cut.astype(marks.dtype) + 0.05 + 0.9 * draws(turn, 1, 1)[0]) / count.astype(marks.dtype)
    )
    is_past = (shares[1:, None] <= places[None]) & (rank[1:, None] < path.size - 1)
    which = is_past.sum(axis=0, dtype=np.int32)
    low, high = gather(shares, which), gather(shares, which + 1)
    fractions = stored(jnp.clip((places - low) / (high - low), 0, 1))
    own = jax.tree.map(lambda rows: gather(rows, which), motions)
    states = problem.metric.confined(states_on(problem.system, own, fractions))

    size, total = count + path.size, len(rank) + CUTS
    cuts_before = ((which[None] < rank[:, None]) & (cut < count)[None]).sum(axis=1, dtype=np.int32)
    waypoints = jnp.minimum(rank + cuts_before, size - 1)
    cuts = jnp.where(cut < count, cut + which + 1, total)

    def merged(at_waypoints: AnyArray, at_cuts: AnyArray) -> Array:
        rows = jnp.broadcast_to(at_waypoints[-1], (total, *at_waypoints.shape[1:]))
        return rows.at[waypoints].set(at_waypoints).at[cuts].set(at_cuts, mode="drop")

    def between(totals: Array) -> Array:
        return merged(totals, gather(totals, which) + fractions * gather(jnp.diff(totals), which))

    last = jnp.minimum(rank, path.size - 1)
    return Stations(
        states=merged(path.states, states),
        legs=merged(path.legs, gather(path.legs, which)),
        is_goal=merged(path.legs > gather(path.legs, last - 1), jnp.zeros(CUTS, bool)),
        marks=between(marks),
        places=merged(0 * marks, fractions),
        spent=between(spent),
        before=merged(gather(waypoints, last - 1), gather(waypoints, which)),
        after=merged(gather(waypoints, rank + 1), gather(waypoints, which + 1)),
        waypoints=waypoints,
        size=size,
    )


def in_equal_shares(stations: Stations, count: int, turn: Array) -> tuple[Array, Array]:
    """Pairs of stations: from each, to some that lie ever farther on."""
    rank, tails = jnp.divmod(jnp.arange(count, dtype=np.int32), stations.size)
    each = jnp.minimum(count / stations.size.astype(stations.marks.dtype), count * _EACH / OFFERED)
    dtype, left = stations.marks.dtype, stations.size - 1 - tails
    share = (rank.astype(dtype) + draws(turn * count, 1, count)[0]) / each
    growing = (jnp.maximum(left, 1).astype(dtype) ** share + 0.5).astype(np.int32)
    heads = jnp.where(rank == 0, stations.size - 1, tails + jnp.maximum(growing, rank))
    return tails, jnp.where(share <= 1, heads, tails)


def joined_offers(offers: Sequence[Offer]) -> Offer:
    """The nodes of any but the first must be numbered to follow those before."""
    return Offer(*map(jnp.concatenate, zip(*offers, strict=True)))


def among_stations(
    stations: Stations, tails: Array, heads: Array, allowance: AnyScalar | float = 0.0
) -> Offer:
    """Motions that are worth checking if they cost less than the path does between their ends."""
    most = gather(stations.spent, heads) - gather(stations.spent, tails) + allowance
    most = jnp.where((heads < stations.size) & (tails < heads), most, -1)
    return Offer(stations.states[:0], stations.legs[:0], stations.is_goal[:0], tails, heads, most)
