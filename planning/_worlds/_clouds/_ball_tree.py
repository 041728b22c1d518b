"""A cloud as a tree of balls, of the same kind as the spheres of an arm's link."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from dispertio_jax._core import AnyArray, AnyRows, Number, array_module, room_for

POINT_CAPACITY = 2**16  # Clouds of up to so many points share their compiled code.
_BRANCHES, _BITS = 4, 10


class BallTree(NamedTuple):
    """The first node is the root. See `SphereTree` for the meaning of the two radii."""

    balls: Float[AnyArray, "nodes 5"]
    children: Int[AnyArray, "nodes 2"]  # the first child of each node, and how many it has
    size: Int[AnyArray, ""]  # Any further nodes are padding.

    @staticmethod
    def of(points: AnyRows, radius: Number) -> "BallTree":
        """Sort the points along a space-filling curve, and join runs. They may be traced."""
        xp = array_module((points, radius))
        columns = xp.asarray(points).T[:, xp.argsort(_morton_codes(points), stable=True)]
        levels, run = [_balls_around_runs(columns, 1)], 1
        while run < len(points):
            levels.insert(0, _balls_around_runs(columns, run := run * _BRANCHES))
        sizes = [len(level) for level in levels]
        children = []
        for size, below, end in zip(sizes, [*sizes[1:], 0], np.cumsum(sizes), strict=True):
            firsts = _BRANCHES * np.arange(size)
            children.append(np.column_stack([end + firsts, np.clip(below - firsts, 0, _BRANCHES)]))
        balls = xp.vstack(levels) + radius * np.array([[0.0, 0, 0, 1, 1]])
        return BallTree(balls, np.vstack(children).astype(np.int32), np.array(len(balls), np.int32))

    def padded(self) -> "BallTree":
        points = int((self.children[:, 1] == 0).sum())
        capacity = room_for(points, POINT_CAPACITY) * _BRANCHES // (_BRANCHES - 1) + 32
        spare = ((0, capacity - len(self.balls)), (0, 0))
        return BallTree(np.pad(self.balls, spare), np.pad(self.children, spare), self.size)


def _morton_codes(points: AnyRows) -> Int[AnyArray, " points"]:
    """Interleave the bits of the points' cells."""
    xp, offsets = array_module(points), points - points.min(axis=0)[None]
    cells = (offsets * ((2**_BITS - 1) / xp.maximum(offsets.max(), 1e-9))).astype(np.int32)
    for shift, mask in ((16, 0x030000FF), (8, 0x0300F00F), (4, 0x030C30C3), (2, 0x09249249)):
        cells = (cells | cells << shift) & mask
    return cells[:, 0] | cells[:, 1] << 1 | cells[:, 2] << 2


def _balls_around_runs(columns: AnyRows, run: int) -> AnyRows:
    xp = array_module(columns)
    runs = xp.pad(columns, ((0, 0), (0, -columns.shape[1] % run)), "edge").reshape(3, -1, run)
    centres = (runs.min(axis=2) + runs.max(axis=2)) / 2
    apart = xp.sqrt(((runs - centres[:, :, None]) ** 2).sum(axis=0) + 1e-30)
    return xp.column_stack([centres.T, apart.max(axis=1), -apart.min(axis=1)])
