"""The dense field's answers on a CPU, for a small part of its work.

A new sample only joins the queues of the tiles that a lower bound cannot rule out. Values only
fall, so a tile's stored peak stays an upper bound, and the tile need not work off its queue until
that is full or the peak comes out on top.
"""

import functools

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from dispertio_jax._core import Frozen, as_bits, first_peak, squared_halves, static, stored
from dispertio_jax.systems import System
from dispertio_jax.systems._interface import has_plain_norm

from ._dense_field import FirstValues
from ._grid import Tiling, unravel

_RECENT = 2**12  # XLA hands a gather from a much larger table to other threads, at a loss.


def _largest(integers: Array) -> Array:
    """Along the last axis. One window is a vectorised loop; `max` is a tree of scalar ones."""
    window = (1,) * (integers.ndim - 1) + integers.shape[-1:]
    least = np.array(np.iinfo(integers.dtype).min, integers.dtype)
    return lax.reduce_window(integers, least, lax.max, window, window, "VALID")[..., 0]


def _row(array: Array, index: Array) -> Array:
    return lax.dynamic_index_in_dim(array, index, keepdims=False, allow_negative_indices=False)


def _put(array: Array, index: Array, value: Array) -> Array:
    return lax.dynamic_update_index_in_dim(array, value, index, 0, allow_negative_indices=False)


def _nearest(system: System, states: Array, cells: list[Array]) -> Array:
    """The distance from a block of cells to the nearest of a batch of states."""
    if not has_plain_norm(system):
        (state,) = states
        return system._distance_by_axis(list(state), jnp.broadcast_arrays(*cells))
    # The very sums of `norm`, so that ties fall as in the dense field.
    halves = squared_halves(
        system._differences(states.T[..., None, None], [c[None] for c in cells])
    )
    # On a line the first half is the number zero.
    rows, columns = (stored(half + jnp.zeros((len(states), 1, 1), states.dtype)) for half in halves)
    squares = (as_bits(row + column) for row, column in zip(rows, columns, strict=True))
    return jnp.sqrt(lax.bitcast_convert_type(functools.reduce(jnp.minimum, squares), states.dtype))


class TiledField(Frozen):
    """One shard of the grid, in tiles that are brought up to date only when they matter."""

    tiling: Tiling = static()
    values: Array  # (tiles, *tiling.block)
    weights: Array | None  # the same shape
    lightest: Array | None  # (tiles,)
    top: tuple[Array, Array]  # the true peak and its cell
    peaks: Array  # (tiles,)
    peak_cells: Array  # (tiles,)
    recent: Array  # (_RECENT, dim): a ring of samples
    next_slot: Array  # in that ring
    queues: Array  # (room, tiles): slots of the ring
    lengths: Array  # (tiles + 1,): of the queues
    corners: Array  # (tiles,): the first cell of a tile
    places: list[Array]  # dim of (tiles,): where a tile lies along each axis
    lows: list[Array]  # dim of (tiles,): the first and last centres in a tile
    highs: list[Array]  # dim of (tiles,)
    coordinates: list[Array]  # for each axis and place, what broadcasts to a block

    @staticmethod
    def create(
        axes: list[Array],
        tiling: Tiling,
        tiles: Array,
        first_values: FirstValues,
        weights: Array | None,
    ) -> "TiledField":
        places = unravel(tiles, tiling.counts)
        real = jnp.array(True)
        coordinates, lows, highs = [], [], []
        for axis, size, count, within, place in zip(
            axes, tiling.tile, tiling.counts, tiling.within(), places, strict=True
        ):
            last = len(axis) - 1
            real &= place[:, None, None] * size + within[None] <= last
            starts = np.arange(count, dtype=np.int32)[:, None, None] * size
            coordinates.append(axis[np.minimum(starts + within, last)])
            lows.append(axis[place * size])
            highs.append(axis[jnp.minimum(place * size + size - 1, last)])
        everywhere = [table[place] for table, place in zip(coordinates, places, strict=True)]
        values = jnp.where(real, first_values(jnp.broadcast_arrays(*everywhere)), -1)
        peaks, offsets = first_peak(
            values.reshape(len(tiles), -1), tiling.offsets()[None], _largest
        )
        corners = tiling.corner(tiles)
        return TiledField(
            tiling=tiling,
            values=values,
            weights=weights,
            lightest=None if weights is None else jnp.where(real, weights, 1).min(axis=(1, 2)),
            top=first_peak(peaks, corners + offsets, _largest),
            peaks=peaks,
            peak_cells=corners + offsets,
            recent=jnp.zeros((_RECENT, len(axes)), values.dtype),
            next_slot=jnp.int32(0),
            queues=jnp.zeros((tiling.room, len(tiles)), np.int32),
            lengths=jnp.zeros(len(tiles) + 1, np.int32),
            corners=corners,
            places=places,
            lows=lows,
            highs=highs,
            coordinates=coordinates,
        )

    def peak(self) -> tuple[Array, Array]:
        return self.top

    def lowered(self, system: System, state: Array) -> "TiledField":
        field, tiles = self._queued(system, state), len(self.peaks)
        # Every queue must be empty before the ring overwrites its samples.
        limit = jnp.where(field.next_slot == 0, 1, len(self.queues))

        def with_due_tile(field: TiledField) -> tuple[Array, TiledField]:
            on_top = field.peak_cells == field.top[1]
            due = field.lengths[:tiles] >= jnp.where(on_top, 1, limit)
            return _largest(jnp.where(due, jnp.arange(tiles, dtype=np.int32), -1)), field

        return lax.while_loop(
            lambda carry: carry[0] >= 0,
            lambda carry: with_due_tile(carry[1]._caught_up(system, carry[0])),
            with_due_tile(field),
        )[1]

    def _queued(self, system: System, state: Array) -> "TiledField":
        slot, (room, tiles) = self.next_slot, self.queues.shape
        least = system._distance_to_box(list(state), self.lows, self.highs)
        reached = (least if self.lightest is None else least * self.lightest) < self.peaks
        # XLA keeps an update in place on one thread. The spare entry and a zero that it cannot
        # foresee make this sum such an update.
        zero = jnp.minimum(slot, 0)
        lengths = lax.dynamic_slice_in_dim(self.lengths, zero, tiles, allow_negative_indices=False)
        # The slot goes behind every queue, but only a longer queue includes it.
        ends = np.arange(room, dtype=np.int32)[:, None] == lengths[None]
        return self._with(
            recent=_put(self.recent, slot, state),
            next_slot=(slot + 1) & (_RECENT - 1),
            queues=jnp.where(ends, slot, self.queues),
            lengths=_put(self.lengths, zero, lengths + reached.astype(np.int32)),
        )

    def _caught_up(self, system: System, tile: Array) -> "TiledField":
        batch = self.tiling.batch
        places = [_row(place, tile) for place in self.places]
        cells = [_row(*pair) for pair in zip(self.coordinates, places, strict=True)]

        def lower(carry: tuple[Array, Array]) -> tuple[Array, Array]:
            done, values = carry
            # Slots past the end of the queue hold true samples too, so they do no harm.
            slots = lax.dynamic_slice(
                self.queues, (done, tile), (batch, 1), allow_negative_indices=False
            )
            states = self.recent.at[slots[:, 0]].get(mode="clip", wrap_negative_indices=False)
            # With the leading axis kept and the old values read once, XLA updates them in place.
            old = lax.dynamic_slice_in_dim(values, tile, 1, allow_negative_indices=False)
            nearest = _nearest(system, states, cells)
            nearest = nearest if self.weights is None else nearest * _row(self.weights, tile)
            return done + batch, _put(values, tile, jnp.minimum(old, nearest[None]))

        length = _row(self.lengths, tile)
        _, values = lax.while_loop(lambda c: c[0] < length, lower, (jnp.int32(0), self.values))
        peak, offset = first_peak(_row(values, tile).ravel(), self.tiling.offsets(), _largest)
        peaks = _put(self.peaks, tile, peak)
        peak_cells = _put(self.peak_cells, tile, _row(self.corners, tile) + offset)
        return self._with(
            values=values,
            top=first_peak(peaks, peak_cells, _largest),
            peaks=peaks,
            peak_cells=peak_cells,
            lengths=_put(self.lengths, tile, jnp.int32(0)),
        )
