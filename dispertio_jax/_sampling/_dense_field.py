"""The paper's tensor D: each cell's distance to the nearest sample or the border.

A field holds one shard of the grid. Cells that may not be picked hold -1. Of equal cells the
first in C order wins. This layout is the definition; `_tiled_field` answers the same calls.
"""

import math
from collections.abc import Callable

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from dispertio_jax._core import AnyArray, Frozen
from dispertio_jax.systems import System

from ._grid import cell_coordinates

NO_CELL = np.iinfo(np.int32).max

# From the cells' coordinates, axis by axis, to their first values.
FirstValues = Callable[[list[Array]], Array]


def as_bits(values: Array) -> Array:
    """Floats that are not negative sort as their bits do, and integers compare faster."""
    return lax.bitcast_convert_type(values, np.dtype(f"i{values.dtype.itemsize}"))


def first_peak(
    values: Array, cells: AnyArray, largest: Callable[[Array], Array] = jnp.max
) -> tuple[Array, Array]:
    """The largest value, and the lowest of the cells that have it. Far faster than argmax."""
    bits = as_bits(values)
    top = largest(bits)
    cell = -largest(jnp.where(bits == top[..., None], -cells, -NO_CELL))
    return lax.bitcast_convert_type(top, values.dtype), cell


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
        return system._distance_by_axis(list(state), self.coordinates)

    def lowered(self, system: System, state: Array) -> "DenseField":
        distance = self.distances(system, state)
        return self._with(values=jnp.where(distance < self.values, distance, self.values))
