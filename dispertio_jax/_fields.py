"""The paper's tensor D: each cell's distance to the nearest sample or the border.

Both layouts hold one shard of the grid and answer the same two calls. Cells that may not be
picked hold -1. Of equal cells the first in C order wins.
"""

import math
from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ._grid import Tiling, cell_coordinates, unravel
from .systems import Euclidean, System
from .systems._pytree import Frozen, static

NO_CELL = np.iinfo(np.int32).max

# From the cells' coordinates, axis by axis, to their first values.
FirstValues = Callable[[list[Array]], Array]


def first_peak(values: Array, cells: Any) -> tuple[Array, Array]:
    """The largest value along the last axis, and the lowest of the cells that have it."""
    # Far faster on a CPU than argmax. Floats that are not negative sort as their bits do.
    bits = lax.bitcast_convert_type(values, np.dtype(f"i{values.dtype.itemsize}"))
    top = bits.max(axis=-1)
    cell = jnp.where(bits == top[..., None], cells, NO_CELL).min(axis=-1)
    return lax.bitcast_convert_type(top, values.dtype), cell


def _distances(system: System, point: list[Array], cells: Any) -> Array:
    if type(system) is Euclidean:  # without the guards that only gradients need
        return jnp.sqrt(sum(part * part for part in system._differences(point, cells)))
    return system._distance_by_axis(point, cells)


def _row(array: Array, index: Array) -> Array:
    return lax.dynamic_index_in_dim(array, index, keepdims=False, allow_negative_indices=False)


def _put(array: Array, index: Array, value: Array) -> Array:
    return lax.dynamic_update_index_in_dim(array, value, index, 0, allow_negative_indices=False)


class DenseField(Frozen):
    """Every update visits every cell."""

    values: Array  # (cells,)
    cells: Array  # (cells,) flat indices into the whole grid
    coordinates: list[Array]  # dim of (cells,)

    @staticmethod
    def create(axes: list[Array], cells: Array, first_values: FirstValues) -> "DenseField":
        shape = tuple(map(len, axes))
        coordinates = cell_coordinates(axes, cells)
        values = jnp.where(cells < math.prod(shape), first_values(coordinates), -1)
        return DenseField(values, cells, coordinates)

    def peak(self) -> tuple[Array, Array]:
        return first_peak(self.values, self.cells)

    def distances(self, system: System, state: Array) -> Array:
        return _distances(system, list(state), self.coordinates)

    def lowered(self, system: System, state: Array) -> "DenseField":
        distance = self.distances(system, state)
        return self._with(values=jnp.where(distance < self.values, distance, self.values))


class TiledField(Frozen):
    """An update visits only the tiles that the system's lower bound cannot rule out.

    Values only fall, so a tile's stored peak stays an upper bound. It is brought up to date
    only when it comes out on top.
    """

    tiling: Tiling = static()
    values: Array  # (tiles, *tiling.block)
    top: tuple[Array, Array]  # the true peak and its cell
    peaks: Array  # (tiles,)
    peak_cells: Array  # (tiles,)
    first_tile: Array  # where this shard starts
    places: list[Array]  # dim of (tiles,): where a tile lies along each axis
    lows: list[Array]  # dim of (tiles,): the first and last centres in a tile
    highs: list[Array]  # dim of (tiles,)
    coordinates: list[Array]  # for each axis and place, what broadcasts to a block

    @staticmethod
    def create(
        axes: list[Array], tiling: Tiling, tiles: Array, first_values: FirstValues
    ) -> "TiledField":
        places = unravel(tiles, tiling.counts)
        real: Any = True
        coordinates, lows, highs = [], [], []
        for axis, size, count, within, place in zip(
            axes, tiling.tile, tiling.counts, tiling.within(), places, strict=True
        ):
            last = len(axis) - 1
            real &= place[:, None, None] * size + within[None] <= last
            starts = np.arange(count)[:, None, None] * size
            coordinates.append(axis[np.minimum(starts + within, last)])
            lows.append(axis[place * size])
            highs.append(axis[jnp.minimum(place * size + size - 1, last)])
        everywhere = [table[place] for table, place in zip(coordinates, places, strict=True)]
        values = jnp.where(real, first_values(jnp.broadcast_arrays(*everywhere)), -1)
        peaks, offsets = first_peak(values.reshape(len(tiles), -1), tiling.offsets()[None])
        cells = tiling.corner(tiles) + offsets
        top = first_peak(peaks, cells)
        return TiledField(
            tiling, values, top, peaks, cells, tiles[0], places, lows, highs, coordinates
        )

    def peak(self) -> tuple[Array, Array]:
        return self.top

    def lowered(self, system: System, state: Array) -> "TiledField":
        point, count = list(state), len(self.peaks)
        reached = system._distance_to_box(point, self.lows, self.highs) < self.peaks
        queue = jnp.where(reached, jnp.arange(count, dtype=np.int32), count)

        def visit(carry: tuple[Array, Array]) -> tuple[Array, Array]:
            tile, values = carry
            places = [_row(place, tile) for place in self.places]
            here = [_row(*pair) for pair in zip(self.coordinates, places, strict=True)]
            distance = _distances(system, point, jnp.broadcast_arrays(*here))
            # With the leading axis kept and the old values read once, XLA updates them in place.
            old = lax.dynamic_slice_in_dim(values, tile, 1, allow_negative_indices=False)
            values = _put(values, tile, jnp.minimum(old, distance[None]))
            return jnp.where(queue > tile, queue, count).min(), values

        _, values = lax.while_loop(lambda c: c[0] < count, visit, (queue.min(), self.values))
        return self._with(values=values)._with_true_top()

    def _with_true_top(self) -> "TiledField":
        tiling = self.tiling

        def stale(carry: Any) -> Array:
            peak, cell = carry[0]
            tile, offset = tiling.locate(cell)
            now = _row(_row(self.values, tile - self.first_tile).ravel(), offset)
            return (now < peak) & (peak > 0)

        def refresh(carry: Any) -> Any:
            (_, cell), peaks, cells = carry
            tile = tiling.locate(cell)[0]
            local = tile - self.first_tile
            peak, offset = first_peak(_row(self.values, local).ravel(), tiling.offsets())
            peaks, cells = (
                _put(peaks, local, peak),
                _put(cells, local, tiling.corner(tile) + offset),
            )
            return first_peak(peaks, cells), peaks, cells

        top, peaks, cells = lax.while_loop(stale, refresh, (self.top, self.peaks, self.peak_cells))
        return self._with(top=top, peaks=peaks, peak_cells=cells)
