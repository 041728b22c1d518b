"""A cloud as a tree of boxes, whose leaves are its points."""

import functools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Float, Int

from dispertio_jax._core import (
    AnyArray,
    AnyRows,
    AnyScalar,
    Indices,
    Number,
    array_module,
    current_device,
    room_for,
    roomy_table,
    working_dtype,
)

# Clouds of up to so many points share their compiled code. On a CPU, unused room takes no memory.
POINT_CAPACITY, _ON_AN_ACCELERATOR = 2**21, 2**17
GROUPS = 16  # of points that links may touch to different depths; the first is for none
_BRANCHES = 4
_BITS, _TRACED_BITS = 13, 10  # of a cell's place along each axis


class BoxTree(NamedTuple):
    """The first node is the root, and the children of a node follow one another."""

    boxes: Float[AnyArray, "nodes 6"]  # the lower corner and the upper
    # The first child of each node, their count, and its group, which is -1 if it has several.
    children: Int[AnyArray, "nodes 3"]
    radius: AnyScalar  # of the ball round each point
    size: Int[AnyArray, ""]  # Any further nodes are padding.

    @staticmethod
    def of(points: AnyRows, radius: Number, groups: Indices | None = None) -> "BoxTree":
        """Sort the points into nested cells, as in an octree. They may be traced."""
        xp = array_module(points)
        columns = xp.asarray(points, working_dtype()).T.copy()
        order, keys = _along_a_curve(columns, groups)
        levels = list(_levels(keys))
        boxes = _boxes(xp.take(columns, order, axis=1), levels)

        # So far the leaves are numbered first, and then the other nodes as they were made.
        size, counts = len(boxes), np.hstack([np.zeros(0, int), *(x.counts for x in levels)])
        places = np.hstack([size - 1, *(level.children for level in levels)])
        children = np.zeros((size, 3), np.int32)
        children[len(keys) :, 0], children[len(keys) :, 1] = 1 + np.cumsum(counts) - counts, counts
        if groups is not None:
            least, most = _boxes(np.sort(groups)[None], levels).T
            children[:, 2] = np.where(least == most, least, -1)
        return BoxTree(
            xp.take(boxes, places, axis=0),
            children.take(places, axis=0),
            array_module(radius).asarray(radius, boxes.dtype),
            np.array(size, np.int32),
        )

    def on_the_device(self) -> "BoxTree":
        """Return it with room to spare, and where no query has to copy it."""
        least = POINT_CAPACITY if current_device().platform == "cpu" else _ON_AN_ACCELERATOR
        capacity = 2 * room_for(int((self.children[:, 1] == 0).sum()), least)

        def padded(rows: AnyRows) -> AnyRows:
            table = roomy_table((capacity, rows.shape[1]), rows.dtype)
            table[: self.size] = rows
            return jax.device_put(table)

        return self._replace(boxes=padded(self.boxes), children=padded(self.children))


class _Level(NamedTuple):
    """Some new nodes."""

    children: Indices  # of one after another
    counts: Indices


def _levels(keys: Indices) -> Iterator[_Level]:
    """Join the nodes that share a cell, again and again. One that is alone waits for a larger."""
    nodes, size = np.arange(len(keys)), len(keys)
    while len(nodes) > 1:
        firsts = _first_siblings(keys)
        counts = np.diff(firsts, append=len(nodes))
        parents = np.flatnonzero(counts > 1)
        yield _Level(nodes.compress(np.repeat(counts > 1, counts)), counts.take(parents))
        nodes, keys = nodes.take(firsts), keys.take(firsts)
        nodes[parents] = np.arange(size, size := size + len(parents))


def _boxes(columns: AnyRows, levels: Sequence[_Level]) -> AnyRows:
    """Return the lower corner and the upper of each leaf, and of each node that the levels make."""
    xp, (dim, size) = array_module(columns), columns.shape
    boxes = xp.empty((size + sum(len(level.counts) for level in levels), 2 * dim), columns.dtype)

    def with_rows(boxes: AnyRows, first: int, rows: AnyRows) -> AnyRows:
        if isinstance(boxes, np.ndarray):
            boxes[first : first + len(rows)] = rows
            return boxes
        return boxes.at[first : first + len(rows)].set(rows)

    # With its upper corner negated, the box round some others is their minimum.
    boxes = with_rows(boxes, 0, xp.vstack([columns, -columns]).T)
    for children, counts in levels:
        lasts = np.cumsum(counts) - 1
        members = (children.take(lasts - np.minimum(rank, counts - 1)) for rank in range(_BRANCHES))
        around = functools.reduce(xp.minimum, (xp.take(boxes, x, axis=0) for x in members))
        boxes, size = with_rows(boxes, size, around), size + len(counts)
    boxes *= np.repeat([1, -1], dim).astype(boxes.dtype)[None]
    return boxes


def _first_siblings(keys: Indices) -> Indices:
    """Take the largest cells of which none has too many nodes. Return the first node of each."""
    if len(keys) <= _BRANCHES:
        return np.zeros(1, int)
    shift = int((keys[_BRANCHES:] ^ keys[:-_BRANCHES]).min()).bit_length() - 1
    begins = np.append(True, (keys[1:] ^ keys[:-1]) >> max(shift, 0) != 0)
    if shift < 0:  # The smallest cells are too full, so cut them into runs.
        places = np.arange(len(keys))
        begins = (places - np.maximum.accumulate(places * begins)) % _BRANCHES == 0
    return np.flatnonzero(begins)


def _along_a_curve(columns: AnyRows, groups: Indices | None) -> tuple[AnyArray, Indices]:
    """Sort by group and then by Morton code, which interleaves the bits of a cell's place.

    Return the order and the sorted keys. Those of traced points tell only the group.
    """
    xp = array_module(columns)
    bits = _BITS if xp is np else _TRACED_BITS
    offsets = columns - columns.min(axis=1, keepdims=True)
    cells = (offsets * ((2**bits - 1) / xp.maximum(offsets.max(), 1e-9))).astype(np.int32)
    spread = sum((np.arange(2**bits) >> bit & 1) << 3 * bit for bit in range(bits))
    x, y, z = (xp.take(spread, axis, mode="clip") for axis in cells)
    codes = x | y << 1 | z << 2
    if xp is np:
        keys = codes if groups is None else codes | groups << 3 * bits
        return (order := stable_order(keys)), keys.take(order)
    groups = np.zeros(len(codes), int) if groups is None else groups
    return xp.lexsort((codes, xp.asarray(groups))), np.sort(groups)


def stable_order(keys: Indices) -> Indices:
    """Return `argsort` of keys that are not negative, by a plain sort, which is far quicker."""
    bits = len(keys).bit_length()
    if int(keys.max(initial=0)).bit_length() + bits > 63:
        return np.argsort(keys, kind="stable")
    return np.sort(keys.astype(np.int64) << bits | np.arange(len(keys))) & (1 << bits) - 1
