"""Branch and bound on many unit squares at once, in one loop of fixed shape.

Each square has an owner, and the search finds the least value in each. Boxes wait on a stack. A
turn of the loop takes some from the top, cuts each in four, and puts back the parts that may
still hold a lower value than their owner has seen.
"""

import functools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Bool, Float, Int

from dispertio_jax._core import gather, in_any_case, pushed, room_for, stored, varying

_SIDE = 2**28  # A box's centre is an odd multiple of its half-width, so one integer holds both.
_MOST_LANES = 128  # boxes in one turn
_MOST_CUTS = 13  # along each axis
_OFFSETS = np.array([[-3], [-1], [1], [3]], np.int32)  # of the parts, in their own half-widths
_MARK_SHIFT = 13  # A coarser pair of coordinates fits in one integer.


class Boxes(NamedTuple):
    """Four parts of each of some boxes."""

    owner: Int[Array, " lanes"]
    centre: Sequence[Float[Array, "4 lanes"]]  # along each axis
    half: Sequence[Float[Array, "1 lanes"]]
    last: Bool[Array, "1 lanes"]  # these parts cannot be cut again
    least: Float[Array, "1 lanes"]  # what the owner has seen so far


class Verdict(NamedTuple):
    value: Float[Array, "4 lanes"]  # found in the part
    hope: Float[Array, "4 lanes"]  # the part is cut again while this is below its owner's least
    cut_second: Bool[Array, "4 lanes"]  # along which axis


class Found(NamedTuple):
    least: Float[Array, " owners"]
    where: Sequence[Float[Array, " owners"]]  # roughly; only if asked for


class _Search(NamedTuple):
    stacks: list[Int[Array, " room"]]  # 2 owner + axis to cut, and the centre
    size: Array
    least: Array
    marks: Array


def branch_and_bound(
    judge: Callable[[Boxes], Verdict], least: Array, wanted: Array, locate: bool = False
) -> Found:
    """Lower `least` for the `wanted` owners."""
    lanes = min(room_for(len(least), 16), _MOST_LANES)
    owners, lane = jnp.arange(len(least), dtype=np.int32), jnp.arange(lanes, dtype=np.int32)
    # The stack is sorted by depth, and holds at most one turn's parts of each depth.
    room = len(least) + 4 * lanes * (2 * _MOST_CUTS + 1)

    def turn(search: _Search) -> _Search:
        size = jnp.maximum(search.size - lanes, 0)
        rows = [
            lax.dynamic_slice_in_dim(stack, size, lanes, allow_negative_indices=False)
            for stack in search.stacks
        ]
        is_real = (size + lane < search.size)[None]
        owner = rows[0] >> 1
        centres, boxes = _cut_in_four(rows, owner, gather(search.least, owner)[None])
        value, hope, cut_second = judge(boxes)

        value = stored(jnp.where(is_real, value, jnp.inf))
        lowest = functools.reduce(jnp.minimum, value)
        least = search.least.at[owner].min(lowest, mode="drop", wrap_negative_indices=False)
        now = gather(least, owner)[None]
        marks = search.marks
        if locate:
            marks = _marked(jnp.where(least < search.least, 0, marks), owner, centres, value == now)

        keep = is_real & ~boxes.last & (hope < now)
        parts = [2 * owner[None] + cut_second.astype(np.int32), *centres]
        return _Search(*pushed(search.stacks, size, parts, keep), least, marks)

    middle = jnp.full_like(owners, _SIDE // 2)
    roots = [2 * owners[None], middle[None], middle[None]]
    stacks, size = pushed([jnp.zeros(room, np.int32)] * 3, jnp.int32(0), roots, wanted[None])
    first = _Search(stacks, size, least, jnp.zeros_like(owners))
    last = lax.while_loop(lambda search: in_any_case(search.size > 0), turn, varying(first))
    marks = divmod(last.marks, _SIDE >> _MARK_SHIFT) if locate else ()
    where = [mark.astype(least.dtype) / (_SIDE >> _MARK_SHIFT) for mark in marks]
    return Found(last.least, where)


def _cut_in_four(rows: list[Array], owner: Array, least: Array) -> tuple[list[Array], Boxes]:
    centres, halves = [], []
    for axis in range(2):
        centre, is_cut = rows[1 + axis][None], rows[0][None] & 1 == axis
        half = jnp.where(is_cut, (centre & -centre) >> 2, centre & -centre)
        centres.append(centre + jnp.where(is_cut, half, 0) * _OFFSETS)
        halves.append(half)

    def in_unit(values: list[Array]) -> list[Array]:
        return [stored(value.astype(least.dtype) * (1 / _SIDE)) for value in values]

    last = jnp.minimum(*halves) < 4
    return centres, Boxes(owner, in_unit(centres), in_unit(halves), last, least)


def _marked(marks: Array, owner: Array, centres: list[Array], is_best: Array) -> Array:
    first, second = (centre >> _MARK_SHIFT for centre in centres)
    mark = jnp.where(is_best, first * (_SIDE >> _MARK_SHIFT) + second, 0).max(axis=0)
    return marks.at[owner].max(mark, mode="drop", wrap_negative_indices=False)
