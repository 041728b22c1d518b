"""Searching the links' trees of spheres, for many boxes of time in one loop.

A task is a box and a node, against the world or against a node of another link. A turn takes some
tasks from a stack, measures the children of a node of each, and puts back those that may still
hold a gap below what its box needs.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Float, Int

from dispertio_jax._core import gather, in_any_case, least_of, pushed, stored, varying
from dispertio_jax.planning._spheres import BRANCHES
from dispertio_jax.planning._worlds import Field

from ._balls import Balls, balls_at, between
from ._body import Body

_LANES = 64
_MOST_LEVELS = 16  # of two trees together


class Posed(NamedTuple):
    body: Body
    field: Field
    frames: Float[Array, "frames 3 4 boxes"]
    changes: Float[Array, "frames 3 4 boxes"] | None
    link_slack: Float[Array, "links boxes"]
    pair_slack: Float[Array, "pairs boxes"]


class Bounds(NamedTuple):
    """For each box."""

    upper: Array  # there is a gap no larger than this
    lower: Array  # and of those that were not ruled out, none is smaller than this
    # Where the upper bound was found: a node and its link; then the same for the other, or -1.
    witness: Int[Array, "boxes 4"] | None


class _Children(NamedTuple):
    upper: Float[Array, "branches lanes"]
    lower: Float[Array, "branches lanes"]
    can_open: Array
    tasks: Int[Array, "branches lanes 5"]  # a box, and the rest as in a witness


def descend(
    posed: Posed, wanted: list[Array], needed: Array, bounds: Bounds, measuring: Array | bool
) -> Bounds:
    """From the roots of the `wanted` links and pairs. Unless `measuring`, one touch is enough."""
    layout, tables = posed.body.layout, _Tables(posed)
    links = np.arange(layout.first_checked, len(layout.links), dtype=np.int32)
    nowhere, (a, b) = np.full_like(links, -1), layout.pairs.T
    roots = [
        np.column_stack([layout.roots[links], links, nowhere, nowhere]),
        np.column_stack([layout.roots[a], a, layout.roots[b], b]),
    ]
    for opened, rows, flags in zip((tables.to_world, tables.within), roots, wanted, strict=False):
        bounds = _search(opened, rows, flags, needed, bounds, measuring)
    return bounds


def _search(
    opened: Callable[[Array], _Children],
    roots: np.ndarray,
    wanted: Array,
    needed: Array,
    first: Bounds,
    measuring: Array | bool,
) -> Bounds:
    lane, boxes = jnp.arange(_LANES, dtype=np.int32), len(needed)

    def turn(carry: tuple[Array, Array, Bounds]) -> tuple[Array, Array, Bounds]:
        stack, size, before = carry
        rest = jnp.maximum(size - _LANES, 0)
        tasks = lax.dynamic_slice_in_dim(stack, rest, _LANES, allow_negative_indices=False)
        box = jnp.where(rest + lane < size, tasks[:, 0], boxes)
        upper, lower, can_open, children = opened(tasks)

        def lowered(bound: Array, values: Array) -> Array:
            return bound.at[box].min(least_of(values), mode="drop", wrap_negative_indices=False)

        after = Bounds(
            lowered(before.upper, upper),
            lowered(before.lower, jnp.where(can_open, jnp.inf, lower)),
            None,
        )
        least, wanted = gather(after.upper, box), gather(needed, box)
        if before.witness is not None:
            best = jnp.take_along_axis(children[..., 1:], upper.argmin(axis=0)[None, :, None], 0)[0]
            where = jnp.where(upper.min(axis=0) == least, box, boxes)
            after = after._replace(witness=before.witness.at[where].set(best, mode="drop"))
        ceiling = jnp.where(least > wanted, wanted, jnp.where(measuring, least, -jnp.inf))
        keep = (box < boxes)[None] & can_open & (lower <= ceiling[None])
        return *pushed(stack, rest, children, keep), after

    numbers = jnp.broadcast_to(jnp.arange(boxes, dtype=np.int32)[None, :, None], (*wanted.shape, 1))
    tasks = jnp.concatenate([numbers, jnp.broadcast_to(roots[:, None], (*wanted.shape, 4))], axis=2)
    room = wanted.size + _LANES * BRANCHES * _MOST_LEVELS
    stack, size = pushed(jnp.zeros((room, 5), np.int32), jnp.int32(0), tasks, wanted)
    return lax.while_loop(
        lambda carry: in_any_case(carry[1] > 0), turn, varying((stack, size, first))
    )[2]


class _Tables:
    """What tasks look up."""

    def __init__(self, posed: Posed) -> None:
        self._posed, layout, dtype = posed, posed.body.layout, posed.frames.dtype
        self._boxes, self._nodes = posed.frames.shape[-1], jnp.asarray(posed.body.nodes, dtype)
        both = [table for table in (posed.frames, posed.changes) if table is not None]
        self._poses = stored(jnp.stack(both).transpose(1, 4, 0, 2, 3).reshape(-1, 12 * len(both)))
        self._pair_numbers = np.zeros((len(layout.links),) * 2, np.int32)
        for ends in (layout.pairs.T, layout.pairs.T[::-1]):
            self._pair_numbers[*ends] = np.arange(len(layout.pairs))

    def _balls(self, box: Array, link: Array, nodes: Float[Array, "6 k lanes"]) -> Balls:
        rows = gather(self._poses, gather(self._posed.body.layout.frames, link) * self._boxes + box)
        frames, *changes = stored(rows.T).reshape(-1, 3, 4, 1, len(box))
        return balls_at(frames, changes[0] if changes else None, nodes)

    def _family(self, below: Array) -> tuple[Array, Array]:
        """The children's slots, and their rows."""
        family = below.astype(np.int32)
        rows = gather(self._nodes.reshape(-1, BRANCHES, 6), family)
        return family[None] * BRANCHES + np.arange(BRANCHES, dtype=np.int32)[:, None], stored(
            rows.T
        )

    def to_world(self, tasks: Array) -> _Children:
        posed, (box, node, link, *_) = self._posed, tasks.T
        slots, rows = self._family(gather(self._nodes[:, 5], node))
        centre, step, outer, inner = self._balls(box, link, rows)
        padding = gather(jnp.asarray(posed.body.padding, rows.dtype), link)[None]
        slack = gather(posed.link_slack.ravel(), link * self._boxes + box)[None]
        is_upper = np.array([True, False])[:, None, None]
        nearest, lowest = posed.field._least_of_pieces(
            centre,
            step,
            gather(posed.body.layout.links, link)[None],
            lambda distance, approach: distance[None] - jnp.where(is_upper, 0, approach[None]),
        )
        children = _tasks(box, slots, link, *tasks.T[3:])
        return _Children(
            nearest - inner - padding, lowest - outer - padding - slack, rows[5] > 0, children
        )

    def within(self, tasks: Array) -> _Children:
        box, *sides = tasks.T
        first, second = (stored(gather(self._nodes, node).T) for node in sides[::2])
        # The looser of the two is opened.
        swap = (second[5] > 0) & ((second[3] - second[4] > first[3] - first[4]) | (first[5] == 0))
        _, link, node, other_link = jnp.where(
            swap[None], jnp.roll(tasks.T[1:], 2, axis=0), tasks.T[1:]
        )
        kept = jnp.where(swap[None], first, second)
        slots, rows = self._family(jnp.where(swap, second[5], first[5]))
        own, other = self._balls(box, link, rows), self._balls(box, other_link, kept[:, None])
        distance, approach = jax.tree.map(stored, between(own, other))
        pair = gather(self._pair_numbers.ravel(), link * len(self._pair_numbers) + other_link)
        slack = gather(self._posed.pair_slack.ravel(), pair * self._boxes + box)[None]
        return _Children(
            distance - own.inner - other.inner,
            distance - approach - slack - own.outer - other.outer,
            (rows[5] > 0) | (kept[5] > 0)[None],
            _tasks(box, slots, link, node, other_link),
        )


def _tasks(box: Array, slots: Array, *rest: Array) -> Array:
    return jnp.stack(jnp.broadcast_arrays(box[None], slots, *(x[None] for x in rest)), axis=-1)
