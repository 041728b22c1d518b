"""A cloud as a tree of balls, of the same kind as the spheres of an arm's link."""

import functools
from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Float, Int

from dispertio_jax._core import (
    AnyArray,
    AnyRows,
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
_BRANCHES, _BITS, _NOTHING_INSIDE = 4, 10, -1e6


class BallTree(NamedTuple):
    """The first node is the root. See `SphereTree` for the meaning of the two radii."""

    balls: Float[AnyArray, "nodes 5"]
    children: Int[AnyArray, "nodes 3"]  # the first child of each node, their count, and its group
    size: Int[AnyArray, ""]  # Any further nodes are padding.

    @staticmethod
    def of(points: AnyRows, radius: Number, groups: Indices | None = None) -> "BallTree":
        """Sort the points along a space-filling curve, and join runs. They may be traced."""
        xp, count = array_module((points, radius)), len(points)
        columns = xp.array(xp.asarray(points).T, order="C") if xp is np else xp.asarray(points).T
        order = _along_a_curve(columns)
        if groups is None:
            groups = np.zeros(count, int)
        else:
            order, groups = (
                order[xp.argsort(xp.asarray(groups)[order], stable=True)],
                np.sort(groups),
            )
        columns = xp.take(columns, order, axis=1)

        levels, run = [_Level(columns, columns, xp.vstack([columns, 0 * columns[:2]]))], 1
        while run < count:
            levels.insert(0, _level_above(levels[0], columns, run := run * _BRANCHES))
        sizes, rows = [level.balls.shape[1] for level in levels], []
        for size, below, end in zip(sizes, [*sizes[1:], 0], np.cumsum(sizes), strict=True):
            ranks = np.arange(size, dtype=np.int32)
            first, last = groups[ranks * run], groups[np.minimum((ranks + 1) * run, count) - 1]
            children = end + _BRANCHES * ranks, np.clip(below - _BRANCHES * ranks, 0, _BRANCHES)
            rows.append(np.array([*children, np.where(first == last, first, -1)], np.int32))
            run //= _BRANCHES
        nodes, (*centres, outer, inner) = (
            np.hstack(rows),
            xp.hstack([level.balls for level in levels]),
        )
        # A node of several groups proves no contact, since some of its points may be touched.
        inner = xp.where(nodes[2] < 0, _NOTHING_INSIDE, inner + radius)
        nodes[2] = nodes[2].clip(0)
        balls = xp.stack([*centres, outer + radius, inner]).T
        return BallTree(balls, nodes.T, np.array(len(balls), np.int32))

    def on_the_device(self) -> "BallTree":
        """Return it with room to spare, and where no query has to copy it."""
        least = POINT_CAPACITY if current_device().platform == "cpu" else _ON_AN_ACCELERATOR
        points = int((self.children[:, 1] == 0).sum())
        capacity = room_for(points, least) * _BRANCHES // (_BRANCHES - 1) + 32
        balls, children = (
            roomy_table((capacity, 5), working_dtype()),
            roomy_table((capacity, 3), np.int32),
        )
        balls[: self.size], children[: self.size] = self.balls, self.children
        return BallTree(jax.device_put(balls), jax.device_put(children), self.size)


class _Level(NamedTuple):
    """The boxes and the balls around runs of points, with a column for each."""

    low: AnyRows
    high: AnyRows
    balls: AnyRows


def _level_above(below: _Level, columns: AnyRows, run: int) -> _Level:
    xp = array_module(columns)

    def in_runs(rows: AnyRows, length: int) -> AnyArray:
        last = xp.broadcast_to(rows[:, -1:], (len(rows), -rows.shape[1] % length))
        return xp.concatenate([rows, last], axis=1).reshape(len(rows), -1, length)

    def folded(pick: np.ufunc, runs: AnyArray) -> AnyRows:
        """NumPy is slow to reduce a short last axis."""
        if runs.shape[-1] > _BRANCHES**2:
            return pick.reduce(runs, axis=-1)
        return functools.reduce(pick, xp.moveaxis(runs, -1, 0))

    low, high = (
        folded(xp.minimum, in_runs(below.low, _BRANCHES)),
        folded(xp.maximum, in_runs(below.high, _BRANCHES)),
    )
    centres = (low + high) / 2
    x, y, z = in_runs(columns, run) - centres[:, :, None]
    squares = x * x + y * y + z * z + 1e-30
    radii = xp.sqrt(folded(xp.maximum, squares)), -xp.sqrt(folded(xp.minimum, squares))
    return _Level(low, high, xp.vstack([centres, *radii]))


def _along_a_curve(columns: AnyRows) -> Int[AnyArray, " points"]:
    """Return the order of the points' Morton codes, which interleave the bits of their cells."""
    xp, offsets = array_module(columns), columns - columns.min(axis=1, keepdims=True)
    cells = (offsets * ((2**_BITS - 1) / xp.maximum(offsets.max(), 1e-9))).astype(np.int32)
    for shift, mask in ((16, 0x030000FF), (8, 0x0300F00F), (4, 0x030C30C3), (2, 0x09249249)):
        cells = (cells | cells << shift) & mask
    codes = cells[0] | cells[1] << 1 | cells[2] << 2
    return stable_order(codes) if xp is np else xp.argsort(codes, stable=True)


def stable_order(keys: Indices) -> Indices:
    """Return `argsort` of keys that are not negative, by a plain sort, which is far quicker."""
    bits = len(keys).bit_length()
    if int(keys.max(initial=0)).bit_length() + bits > 63:
        return np.argsort(keys, kind="stable")
    return np.sort(keys.astype(np.int64) << bits | np.arange(len(keys))) & (1 << bits) - 1
