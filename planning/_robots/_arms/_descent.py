"""Searching the links' trees of spheres, for many boxes of time in one loop.

A task is a box and a node, against the world or against a node of another link. A turn takes some
tasks from a stack, measures the children of a node of each, and puts back those that may still
hold a gap below what its box needs. A box is given up once it is sure to stay undecided.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Float, Int

from dispertio_jax._core import (
    gather,
    in_any_case,
    least_of,
    norm,
    pushed,
    stored,
    stored_indices,
    varying,
)
from dispertio_jax.planning._robots._spheres import BRANCHES
from dispertio_jax.planning._worlds import Field, Step

from ._balls import Balls, apart, balls_at
from ._body import Body

_LANES = 64
_LOOSENESS_A_SPREAD = 2.0  # With tighter nodes, it is better to cut the time than to open them.
_MOST_LEVELS = 16  # of two trees together


class Posed(NamedTuple):
    body: Body
    field: Field
    frames: Float[Array, "frames 3 4 boxes"]
    changes: Float[Array, "frames 3 4 boxes"] | None
    link_slack: Float[Array, "links boxes"]  # how far a link strays from a straight line
    pair_spread: Float[Array, "pairs boxes"]  # how much a pair's gaps can change


class Bounds(NamedTuple):
    """For each box."""

    upper: Array  # there is a gap no larger than this
    lower: Array  # and of those that were not ruled out, none is smaller than this
    witness: Int[Array, "boxes 2"] | None  # the nodes of the upper bound; -1 for the world


class _Children(NamedTuple):
    upper: Float[Array, "branches lanes"]
    lower: Float[Array, "branches lanes"]
    can_open: Array
    nodes: Int[Array, "branches lanes"]
    other: Int[Array, " lanes"]


def descend(
    posed: Posed, wanted: list[Array], needed: Array, bounds: Bounds, measuring: Array | bool
) -> Bounds:
    """From the roots of the `wanted` links and pairs. Unless `measuring`, one touch is enough."""
    layout, tables = posed.body.layout, _Tables(posed, needed, measuring)
    links = layout.roots[layout.first_checked :]
    roots = [np.column_stack([links, np.full_like(links, -1)]), layout.roots[layout.pairs]]
    for opened, nodes, flags in zip((tables.to_world, tables.within), roots, wanted, strict=False):
        bounds = _search(opened, nodes, flags, needed, bounds, measuring)
    return bounds


def _search(
    opened: Callable[[Array, Array, Array], _Children],
    roots: np.ndarray,
    wanted: Array,
    needed: Array,
    first: Bounds,
    measuring: Array | bool,
) -> Bounds:
    lane, boxes = jnp.arange(_LANES, dtype=np.int32), len(needed)

    def turn(carry: tuple[list[Array], Array, Bounds]) -> tuple[list[Array], Array, Bounds]:
        stacks, size, before = carry
        rest = jnp.maximum(size - _LANES, 0)
        box, node, other = (
            lax.dynamic_slice_in_dim(stack, rest, _LANES, allow_negative_indices=False)
            for stack in stacks
        )
        upper, lower, can_open, nodes, other = opened(box, node, other)
        box, lowest = jnp.where(rest + lane < size, box, boxes), least_of(upper)

        def lowered(bound: Array, values: Array) -> Array:
            return bound.at[box].min(values, mode="drop", wrap_negative_indices=False)

        of_leaves = least_of(jnp.where(can_open, jnp.inf, lower))
        after = Bounds(lowered(before.upper, lowest), lowered(before.lower, of_leaves), None)
        least, own_need = gather(after.upper, box), gather(needed, box)
        if before.witness is not None:
            best = jnp.where(upper == lowest[None], nodes, 0).max(axis=0)
            where = before.witness.at[jnp.where(lowest == least, box, boxes)]
            after = after._replace(witness=where.set(jnp.column_stack([best, other]), mode="drop"))
        if_apart = jnp.where(gather(after.lower, box) > own_need, own_need, -jnp.inf)
        ceiling = jnp.where(least > own_need, if_apart, jnp.where(measuring, least, -jnp.inf))
        keep = can_open & (lower <= stored(jnp.where(box < boxes, ceiling, -jnp.inf))[None])
        return *pushed(stacks, rest, [box[None], nodes, other[None]], keep), after

    empty = [jnp.zeros(wanted.size + _LANES * BRANCHES * _MOST_LEVELS, np.int32)] * 3
    tasks = [jnp.arange(boxes, dtype=np.int32)[None], *jnp.asarray(roots.T[:, :, None])]
    stacks, size = pushed(empty, jnp.int32(0), tasks, wanted)
    return lax.while_loop(
        lambda carry: in_any_case(carry[1] > 0), turn, varying((stacks, size, first))
    )[2]


def link_of(body: Body, node: Array) -> Array:
    return gather(body.layout.family_links, node // BRANCHES)


class _Tables:
    """What tasks look up, with a row for each thing that one task needs."""

    def __init__(self, posed: Posed, needed: Array, measuring: Array | bool) -> None:
        self._needed, self._measuring = needed, measuring
        self._posed, layout, dtype = posed, posed.body.layout, posed.frames.dtype
        self._boxes, self._nodes = posed.frames.shape[-1], jnp.asarray(posed.body.nodes, dtype)
        self._pair_numbers = np.zeros((len(layout.links),) * 2, np.int32)
        for ends in (layout.pairs.T, layout.pairs.T[::-1]):
            self._pair_numbers[*ends] = np.arange(len(layout.pairs))

    def _balls(self, box: Array, link: Array, nodes: Array, changes: Array | None = None) -> Balls:
        places = stored_indices(
            gather(self._posed.body.layout.frames, link) * (12 * self._boxes) + box
        )
        entries = (np.arange(12, dtype=np.int32) * self._boxes).reshape(3, 4, 1, 1)

        def own(table: Array) -> Array:
            return stored(gather(table.ravel(), entries + places[None, None, None]))

        return balls_at(own(self._posed.frames), None if changes is None else own(changes), nodes)

    def _rows(self, nodes: Array) -> Float[Array, "6 k lanes"]:
        columns = np.arange(6, dtype=np.int32)[:, None, None]
        return stored(gather(self._nodes.ravel(), 6 * stored_indices(nodes)[None] + columns))

    def _children(self, below: Array) -> Int[Array, "branches lanes"]:
        return below.astype(np.int32) * BRANCHES + np.arange(BRANCHES, dtype=np.int32)[:, None]

    def to_world(self, box: Array, node: Array, nowhere: Array) -> _Children:
        posed, link = self._posed, stored_indices(link_of(self._posed.body, node))
        nodes = self._children(gather(self._nodes.ravel(), 6 * node + 5)[None])
        rows = self._rows(nodes)
        centre, step, outer, inner = self._balls(box, link, rows, posed.changes)
        padding = stored(gather(jnp.asarray(posed.body.padding, rows.dtype), link))[None]
        slack = stored(gather(posed.link_slack.ravel(), link * self._boxes + box))[None]
        enough = outer + padding + slack + gather(self._needed, box)[None]
        is_upper = np.array([True, False])[:, None, None]
        nearest, lowest = posed.field._least_of_pieces(
            centre,
            None if step is None else Step(step, enough, self._measuring),
            gather(posed.body.layout.links, link)[None],
            lambda distance, approach: distance[None] - jnp.where(is_upper, 0, approach[None]),
        )
        upper, lower = nearest - inner - padding, lowest - outer - padding - slack
        approach = 0 if step is None else jnp.minimum(nearest - lowest, norm(step))
        is_worth_it = outer - inner >= _LOOSENESS_A_SPREAD * (approach + slack)
        return _Children(upper, lower, (rows[5] > 0) & is_worth_it, nodes, nowhere)

    def within(self, box: Array, node: Array, other: Array) -> _Children:
        both = self._rows(jnp.stack([node, other]))
        looseness, below = both[3] - both[4], both[5]
        # The looser of the two is opened.
        swap = (below[1] > 0) & ((looseness[1] > looseness[0]) | (below[0] == 0))
        node, other = (
            stored_indices(jnp.where(swap, other, node)),
            stored_indices(jnp.where(swap, node, other)),
        )
        link, other_link = (stored_indices(link_of(self._posed.body, x)) for x in (node, other))
        nodes = self._children(jnp.where(swap, below[1], below[0])[None])
        rows, kept = (
            self._rows(nodes),
            stored(jnp.where(swap[None], both[:, 0], both[:, 1]))[:, None],
        )
        own, theirs = self._balls(box, link, rows), self._balls(box, other_link, kept)
        distance = stored(apart(own, theirs))
        pair = gather(self._pair_numbers.ravel(), link * len(self._pair_numbers) + other_link)
        spread = stored(gather(self._posed.pair_spread.ravel(), pair * self._boxes + box))[None]
        upper, lower = (
            distance - own.inner - theirs.inner,
            distance - spread - own.outer - theirs.outer,
        )
        is_worth_it = (
            own.outer - own.inner + theirs.outer - theirs.inner >= _LOOSENESS_A_SPREAD * spread
        )
        return _Children(upper, lower, ((rows[5] > 0) | (kept[5] > 0)) & is_worth_it, nodes, other)
