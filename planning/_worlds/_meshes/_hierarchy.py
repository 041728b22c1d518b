"""A bounding volume hierarchy over triangles, in which every node has the same kind of shape.

That shape is a slab over a trapezoid. With upright sides it is an oriented box around some
triangles; with no thickness and no top side it is one triangle.
"""

import itertools
from typing import Generic, NamedTuple, TypeVar

import numpy as np
from jax import Array
from jaxtyping import Float

from dispertio_jax._core import HostStates, Indices, ragged
from dispertio_jax._geometry import Triangles

_Array = TypeVar("_Array", np.ndarray, Array)
BRANCHES = 8
_SPATIAL_LEVELS = 7  # Deeper ones halve the count and not the space, which bounds the depth.
MOST_LEVELS = _SPATIAL_LEVELS + 8
_NOWHERE = 1e9


class Node(NamedTuple, Generic[_Array]):
    """The columns of a node. Its own x runs along the trapezoid's base, and its y up from there."""

    origin: _Array
    axes: _Array  # x, y and z, one after another
    bases: _Array  # how far the base reaches to the left and to the right
    tops: _Array
    height: _Array
    half_thickness: _Array
    witness: _Array  # a point of the surface
    below: _Array  # the family of its children; or for a triangle, -1 less its number

    @staticmethod
    def of(columns: _Array) -> "Node[_Array]":
        spans = itertools.pairwise(itertools.accumulate(_WIDTHS, initial=0))
        return Node(*(columns[a] if b == a + 1 else columns[a:b] for a, b in spans))


_WIDTHS = (3, 9, 2, 2, 1, 1, 3, 1)
WIDTH = sum(_WIDTHS)
_NO_NODE = np.array([*[_NOWHERE] * 3, *np.eye(3).ravel(), *[0] * 6, *[_NOWHERE] * 3, 0])


def hierarchy(triangles: Triangles) -> Float[np.ndarray, "families columns branches"]:
    """The first family holds the children of the root."""
    leaves, middles = _leaves(triangles), triangles.mean(axis=1)
    members, owners = np.arange(len(triangles)), np.zeros(len(triangles), int)
    frames, first_family = np.eye(3)[None], 0
    levels: list[np.ndarray] = []
    while len(members):
        members, slots = _in_branches(middles, members, owners, len(levels) < _SPATIAL_LEVELS)
        filled, firsts, counts = _runs(slots)
        table = np.tile(_NO_NODE.astype(np.float32), (len(frames) * BRANCHES, 1))
        table[filled] = leaves[members[firsts]]
        first_family, is_parent = first_family + len(frames), counts > 1
        members, owners = members[np.repeat(is_parent, counts)], ragged(counts[is_parent])[0]
        if len(members):
            inherited = frames[filled[is_parent] // BRANCHES]
            boxes = _boxes(triangles[members], leaves[members], owners, inherited)
            below = first_family + np.arange(len(boxes))
            table[filled[is_parent]] = np.column_stack([boxes, below])
            frames = boxes[:, 3:12].reshape(-1, 3, 3)
        levels.append(table)
    return np.vstack(levels).reshape(-1, BRANCHES, WIDTH).transpose(0, 2, 1)


def _runs(groups: Indices) -> tuple[Indices, Indices, Indices]:
    """Of sorted numbers: each that occurs, where it begins, and how often."""
    firsts = np.flatnonzero(np.diff(groups, prepend=-1))
    return groups[firsts], firsts, np.diff(firsts, append=len(groups))


def _in_branches(
    middles: HostStates, members: Indices, groups: Indices, by_space: bool
) -> tuple[Indices, Indices]:
    """Halve each group across its longest side, three times. Few enough get a slot each."""
    _, _, sizes = _runs(groups)
    own_slots, is_few = BRANCHES * groups + ragged(sizes)[1], np.repeat(sizes <= BRANCHES, sizes)
    for _ in range(BRANCHES.bit_length() - 1):
        (_, firsts, counts), places = _runs(groups), middles[members]
        low, high = np.minimum.reduceat(places, firsts), np.maximum.reduceat(places, firsts)
        run, rank = ragged(counts)
        axis = (high - low).argmax(axis=1)[run]
        is_beyond = places[np.arange(len(run)), axis] > (low + high)[run, axis] / 2
        can_split = by_space & np.logical_or.reduceat(is_beyond, firsts)[run]
        is_second = np.where(can_split, is_beyond, 2 * rank >= counts[run])
        groups = 2 * groups + (is_second & (counts[run] > BRANCHES))
        order = np.argsort(groups, kind="stable")
        members, groups = members[order], groups[order]
    return members, np.where(is_few, own_slots, groups)


def _frames(along: HostStates, towards: HostStates) -> Float[np.ndarray, "n 3 3"]:
    """Rows x, y and z. Where a direction is lost in rounding, any will do."""
    x = _unit(along, np.eye(3)[:1])
    anywhere = _unit(np.cross(x, np.eye(3)[abs(x).argmin(axis=1)]), x)
    z = _unit(np.cross(x, towards), anywhere)
    y = _unit(np.cross(z, x), np.cross(anywhere, x))
    return np.stack([x, y, np.cross(x, y)], axis=1)


def _unit(vectors: HostStates, otherwise: HostStates) -> HostStates:
    lengths = np.sqrt(_dots(vectors, vectors))[:, None]
    return np.where(lengths > 1e-100, vectors / np.maximum(lengths, 1e-100), otherwise)


def _dots(first: HostStates, second: HostStates) -> np.ndarray:
    return np.einsum("nx,nx->n", first, second)


def _leaves(triangles: Triangles) -> Float[np.ndarray, "n columns"]:
    """The base is the longest side, so the third corner lies over it."""
    sides, rows = np.roll(triangles, -1, axis=1) - triangles, np.arange(len(triangles))
    longest = (sides**2).sum(axis=2).argmax(axis=1)
    a, b, c = (triangles[rows, (longest + n) % 3] for n in range(3))
    frames = _frames(b - a, c - a)
    left, length = _dots(c - a, frames[:, 0]), _dots(b - a, frames[:, 0])
    height, zeros = np.maximum(_dots(c - a, frames[:, 1]), 0), np.zeros(len(a))
    sizes = left, length - left, zeros, zeros, height, zeros
    origins = a + left[:, None] * frames[:, 0]
    return np.column_stack([origins, frames.reshape(-1, 9), *sizes, (a + b + c) / 3, -1 - rows])


def _boxes(
    triangles: Triangles, leaves: np.ndarray, owners: Indices, inherited: np.ndarray
) -> np.ndarray:
    """Around each run of triangles, in the best of a few frames; with all but the last column."""
    (_, firsts, counts), leaf = _runs(owners), Node.of(leaves.T)
    areas, middles = leaf.bases.sum(axis=0) * leaf.height, leaf.witness.T

    def where_least(values: np.ndarray) -> Indices:
        is_least = values == np.repeat(np.minimum.reduceat(values, firsts), counts)
        return np.maximum.reduceat(np.where(is_least, np.arange(len(values)), 0), firsts)

    # Along the shorter leg of the largest triangle, which suits parts that are made of rectangles.
    largest = Node.of(leaves[where_least(-areas)].T)
    x, y, z = largest.axes.reshape(3, 3, -1)
    leg = y * largest.height + x * np.where(np.less(*largest.bases), 1, -1) * largest.bases.min(0)
    by_leg = _frames(leg.T, np.cross(z.T, leg.T))
    # Or across the mean normal, which suits a curved patch.
    normals = leaf.axes[6:].T
    weights = areas * np.sign(_dots(normals, z.T[owners]))
    mean = np.add.reduceat(normals * weights[:, None], firsts)
    by_normal = _frames(mean, inherited[:, 0])[:, [1, 2, 0]]

    choices = np.stack([inherited, by_leg, by_normal])
    corners = triangles.transpose(1, 0, 2)
    reaches = []
    for frames in choices:
        local = np.einsum("nax,cnx->cna", frames[owners], corners)
        low, high = np.minimum.reduce(local), np.maximum.reduce(local)
        reaches.append([np.minimum.reduceat(low, firsts), np.maximum.reduceat(high, firsts)])
    lows, highs = np.array(reaches).swapaxes(0, 1)
    best = ((highs - lows) * np.roll(highs - lows, 1, axis=2)).sum(axis=2).argmin(axis=0)
    frames, low, high = (rows[best, np.arange(len(best))] for rows in (choices, lows, highs))

    centres, halves = np.einsum("na,nax->nx", (low + high) / 2, frames), (high - low) / 2
    offsets = middles - centres[owners]
    origins, sizes = centres - halves[:, 1:2] * frames[:, 1], halves[:, [0, 0, 0, 0, 1, 2]]
    witnesses = middles[where_least(_dots(offsets, offsets))]
    return np.hstack([origins, frames.reshape(-1, 9), sizes * (1, 1, 1, 1, 2, 1), witnesses])
