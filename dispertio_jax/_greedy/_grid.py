"""The grid of candidate states: its size, its cells and its tiles."""

import contextlib
import math
import os
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from dispertio_jax._core import (
    AnyArray,
    array_module,
    checks,
    current_device,
    is_traced,
    working_dtype,
)
from dispertio_jax._geometry import divide
from dispertio_jax.systems import System
from dispertio_jax.systems._interface import has_heading, has_plain_norm

GridShape = tuple[int, ...]

_CELLS_PER_SAMPLE = 100
_FEWEST_CELLS, _MOST_CELLS = 2**16, 2**25


def default_resolution(system: System, n: int) -> GridShape:
    """Cells as near to cubes as the bounds allow; traced bounds are taken to be a cube.

    The turning radius plays no part, so that a traced one gets the same grid.
    """
    lower, upper = (system.lower, system.upper) if has_heading(system) else system.box
    sides = (
        np.ones(lower.shape[-1])
        if is_traced((lower, upper))
        else np.asarray(upper) - np.asarray(lower)
    )
    if has_heading(system):
        # A ball of a vehicle is thin sideways: its width shrinks as n^-1/2, its turn as n^-1/4.
        headings = 8 * round(max(n, 100) ** 0.25 * 0.95)
        planar = min(max(3.28 * n, 1024), max(_MOST_CELLS, 8 * n) / headings)
        return (*divide(sides, planar), headings)
    return divide(sides, max(min(_CELLS_PER_SAMPLE * n, _MOST_CELLS), _FEWEST_CELLS, 8 * n))


def parse_resolution(resolution: int | Sequence[int], dim: int) -> GridShape:
    counts = list(np.repeat(resolution, dim) if np.ndim(resolution) == 0 else np.array(resolution))
    if len(counts) != dim:
        raise ValueError(f"resolution must be one count or {dim} of them, got {resolution!r}")
    return tuple(checks.count("resolution", cells) for cells in counts)


def require_room(shape: GridShape, copies: int, devices: int) -> None:
    """Refuse a grid that cannot fit, given how many floats a cell needs."""
    cells = math.prod(shape)
    needed = cells * copies * working_dtype().itemsize
    room = _memory(devices)
    if needed > room or cells >= 2**30:
        limit = f"{room / 1e9:,.1f} GB of memory" if needed > room else "room for 2^30 cells"
        raise ValueError(
            f"the grid is too large: {'x'.join(map(str, shape))} = {cells:,} cells need about "
            f"{needed / 1e9:,.1f} GB, and there is only {limit}; lower the resolution"
        )


def _memory(devices: int) -> float:
    if limit := (current_device().memory_stats() or {}).get("bytes_limit"):
        return limit * devices
    limits = [math.inf]
    with contextlib.suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    with contextlib.suppress(ValueError, OSError):
        limits.append(int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return min(limits) * jax.process_count()


def centres(system: System, shape: GridShape) -> list[Array]:
    """The coordinates of the cell centres along each axis."""
    lower, upper = (jnp.asarray(corner, float) for corner in system.box)
    fractions = [jnp.asarray((np.arange(cells) + 0.5) / cells, float) for cells in shape]
    return [lower[i] + part * (upper[i] - lower[i]) for i, part in enumerate(fractions)]


def unravel(index: Array, shape: GridShape) -> list[Array]:
    """Per-axis indices of a flat, non-negative index in C order; the first is not bounded."""
    parts = []
    for cells in shape[:0:-1]:
        index, part = _divmod(index, cells)
        parts.append(part)
    return [index, *parts[::-1]]


def _divmod(index: Array, divisor: int) -> tuple[Array, Array]:
    """For numbers that are not negative. The minimum has the purpose of `_math.fused`."""
    quotient = jnp.minimum(jax.lax.div(index, np.int32(divisor)), 2**31 - 2)
    return quotient, index - quotient * divisor


def cell_coordinates(axes: list[Array], cells: Array) -> list[Array]:
    indices = unravel(cells, tuple(map(len, axes)))
    return [axis.at[i].get(mode="clip") for axis, i in zip(axes, indices, strict=True)]


class Tiling(NamedTuple):
    """A grid of `shape` cells cut into tiles of `tile` cells; the last ones may overhang."""

    shape: GridShape
    tile: GridShape
    lead: int  # the axes that are constant along a row of a tile
    batch: int  # the samples that a tile takes in at once
    room: int  # the samples that may wait for a tile; a multiple of `batch`

    @staticmethod
    def of(system: System, shape: GridShape) -> "Tiling":
        """Near-cubic tiles that weigh the cost of a visit against that of a search among them."""
        wanted = math.sqrt(math.prod(shape)) * (2 if has_plain_norm(system) else 0.5)
        tile = [1] * len(shape)
        while math.prod(tile) < max(wanted, 256) / 1.3 and tuple(tile) != shape:
            growable = [i for i in reversed(range(len(shape))) if tile[i] < shape[i]]
            axis = min(growable, key=tile.__getitem__)
            tile[axis] = min(2 * tile[axis], shape[axis])
        counts = [-(-n // size) for n, size in zip(shape, tile, strict=True)]
        # An overhang of more than an eighth is worth a smaller, uneven tile.
        fitted = (
            size if -n % size <= n / 8 else -(-n // count)
            for n, size, count in zip(shape, tile, counts, strict=True)
        )
        if not has_plain_norm(system):
            return Tiling(shape, tuple(fitted), len(shape) // 2 if len(shape) > 3 else 0, 1, 8)
        # A squared distance is a row's part plus a column's, so more samples cost little more.
        batch = min(2 ** (len(shape) // 2), 8)
        return Tiling(shape, tuple(fitted), len(shape) // 2, batch, 4 * batch)

    @property
    def counts(self) -> GridShape:
        return tuple(-(-n // size) for n, size in zip(self.shape, self.tile, strict=True))

    @property
    def block(self) -> tuple[int, int]:
        """A tile as rows and columns."""
        return math.prod(self.tile[: self.lead]), math.prod(self.tile[self.lead :])

    def within(self) -> list[np.ndarray]:
        """For each axis, the index within a tile, in a shape that broadcasts to a block."""
        indices = np.indices(self.tile, np.int32).reshape(-1, *self.block)
        return [i[:1] if (i == i[:1]).all() else i[:, :1] for i in indices]

    def offsets(self) -> np.ndarray:
        """The flat index of each cell of a tile, counted from its first."""
        indices = np.indices(self.tile).reshape(len(self.tile), -1)
        return np.asarray(np.ravel_multi_index(tuple(indices), self.shape), np.int32)

    def corner(self, tiles: Array) -> Array:
        """The flat index of a tile's first cell."""
        cell = jnp.zeros_like(tiles)
        for place, size, n in zip(unravel(tiles, self.counts), self.tile, self.shape, strict=True):
            cell = cell * n + place * size
        return cell

    def arrange(self, mask: AnyArray) -> AnyArray:
        """A grid of values in the order of the tiles."""
        pairs = list(zip(self.counts, self.tile, strict=True))
        overhang = [(0, -n % size) for n, size in zip(self.shape, self.tile, strict=True)]
        split = array_module(mask).pad(mask, overhang).reshape([n for pair in pairs for n in pair])
        order = [*range(0, split.ndim, 2), *range(1, split.ndim, 2)]
        return split.transpose(order).reshape(-1, *self.block)
