"""A path of any system's motions, in two tables of a fixed size."""

import itertools
import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from dispertio_jax._core import for_range, gather, kept_shapes, row, stored, with_row
from dispertio_jax.planning._collision import Motions, described, steer_one
from dispertio_jax.planning._costs import Gear, Prices
from dispertio_jax.systems import System

NO_GOAL = -1


class Waypoint(NamedTuple):
    """A state, and the motion that arrives there."""

    state: Array
    motion: Motions
    kept_gear: Array  # 1 or -1 if the motion was made to keep to that gear; 0 if it is optimal
    toll: Array  # what that motion costs for the places that it passes
    leg: Array  # the one that ends here, at a via point or the goal; or NO_GOAL


def _any_waypoint(dtype: np.dtype, system: System) -> Waypoint:
    state, zero = jnp.zeros(system.dim, dtype), jnp.zeros((), dtype)
    return Waypoint(state, described(system, *steer_one(system, state, state)), zero, zero, zero)


class Layout:
    """How a `Waypoint` lies in a row of numbers, so that one step moves all of it."""

    def __init__(self, system: System, dtype: np.dtype) -> None:
        example = kept_shapes(_any_waypoint, 1, np.dtype(dtype), system)
        self._leaves, self._structure = jax.tree.flatten(example)
        ends = np.cumsum([0, *(math.prod(leaf.shape) for leaf in self._leaves)]).tolist()
        self._slices = list(itertools.starmap(slice, itertools.pairwise(ends)))
        self.width, self.dtype = ends[-1], dtype

    def packed(self, waypoints: Waypoint) -> Float[Array, "width lanes"]:
        """Join waypoints whose lanes are their last axis."""
        leaves = jax.tree.leaves(waypoints)
        return jnp.concatenate([x.reshape(-1, x.shape[-1]).astype(self.dtype) for x in leaves])

    def with_tolls(self, rows: Array, tolls: Array) -> Array:
        return jnp.where(np.arange(self.width)[None] == self.width - 2, tolls[:, None], rows)

    def unpacked(self, columns: Array) -> Waypoint:
        """Split one row, or some rows as columns."""
        parts = zip(self._slices, self._leaves, strict=True)
        lanes = columns.shape[1:]
        leaves = (columns[x].reshape(like.shape + lanes).astype(like.dtype) for x, like in parts)
        return jax.tree.unflatten(self._structure, leaves)

    def on_the_host(self, rows: np.ndarray) -> Waypoint:
        """Split some rows, which stay the first axis."""
        parts = zip(self._slices, self._leaves, strict=True)
        leaves = (
            rows[:, x].reshape(len(rows), *like.shape).astype(like.dtype) for x, like in parts
        )
        return jax.tree.unflatten(self._structure, leaves)


class Totals(NamedTuple):
    """What is known at a waypoint of the path before it and after it."""

    price: Array  # from the start
    length: Array
    gear: Array  # the last that the robot has driven in
    is_spinning: Array
    earlier: Array  # the last waypoint before that must stay; in a `Chain`, the one to come from
    later: Array  # the next that must stay
    next_gear: Array
    spins_next: Array

    @property
    def arriving(self) -> Gear:
        return Gear(self.gear, self.is_spinning > 0)

    @property
    def leaving(self) -> Gear:
        return Gear(self.next_gear, self.spins_next > 0)

    def as_row(self) -> Array:
        return jnp.stack([jnp.asarray(x, self.price.dtype) for x in self])


class PathTable(NamedTuple):
    rows: Float[Array, "room width"]
    totals: Float[Array, "room 8"]
    size: Array  # Any further rows mean nothing.

    @staticmethod
    def blank(layout: Layout, room: int) -> "PathTable":
        rows, totals = (
            jnp.zeros((room, n), layout.dtype) for n in (layout.width, len(Totals._fields))
        )
        return PathTable(rows, totals, jnp.int32(0))

    def totals_at(self, indices: Array) -> Totals:
        return Totals(*stored(gather(self.totals, indices).T))

    def summed_up(self, layout: Layout, prices: Prices) -> "PathTable":
        """Work out the totals anew, in one pass from either end."""

        def forwards(index: Array, totals: Array) -> Array:
            before, here = (
                Totals(*stored(row(totals, index - 1))),
                layout.unpacked(row(self.rows, index)),
            )
            price, gear = prices.onwards(before.arriving, here.motion)
            must_stay = layout.unpacked(row(self.rows, index - 1)).leg != NO_GOAL
            earlier = jnp.where(must_stay, (index - 1).astype(price.dtype), before.earlier)
            sums = before.price + price + here.toll, before.length + here.motion.length
            return with_row(
                totals,
                index,
                Totals(
                    *sums, *gear, earlier, index.astype(price.dtype), 0 * price, 0 * price
                ).as_row(),
            )

        def backwards(rank: Array, totals: Array) -> Array:
            index = self.size - 2 - rank
            own, after = (Totals(*stored(row(totals, x))) for x in (index, index + 1))
            following = layout.unpacked(row(self.rows, index + 1))
            motion, later = following.motion, (index + 1).astype(own.later.dtype)
            own = own._replace(
                later=jnp.where(following.leg != NO_GOAL, later, after.later),
                next_gear=jnp.where(motion.first_gear != 0, motion.first_gear, after.next_gear),
                spins_next=jnp.asarray(motion.first_spins),
            )
            return with_row(totals, index, own.as_row())

        totals = for_range(
            1, self.size, forwards, with_row(self.totals, 0, jnp.zeros_like(self.totals[0]))
        )
        return self._replace(totals=for_range(0, self.size - 1, backwards, totals))

    def with_room(self, first: Array, last: Array, count: Array) -> "PathTable":
        """Drop the rows after `first` up to `last`, and make room for `count` others there."""
        shift, moved = count - (last - first), self.size - 1 - last

        def move(rank: Array, rows: Array) -> Array:
            source = jnp.where(shift > 0, self.size - 1 - rank, last + 1 + rank)
            return with_row(rows, source + shift, stored(row(rows, source)))

        rows = for_range(0, jnp.where(shift == 0, 0, moved), move, self.rows)
        return self._replace(rows=rows, size=self.size + shift)
