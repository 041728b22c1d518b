"""The paper's tensor D: each cell's distance to the nearest sample or the border.

A field holds one shard of the grid. Cells that may not be picked hold -1. Of equal cells the
first in C order wins. This layout is the definition; `_tiled_field` answers the same calls.
"""

from collections.abc import Callable

import jax.numpy as jnp
from jax import Array

from dispertio_jax._core import Frozen, first_peak
from dispertio_jax.systems import System

# From the cells' coordinates, axis by axis, to their first values.
FirstValues = Callable[[list[Array]], Array]


class DenseField(Frozen):
    """Every update visits every cell."""

    values: Array  # (cells,)
    cells: Array  # (cells,) flat indices into the whole grid
    coordinates: list[Array]  # dim of (cells,)
    weights: Array | None  # (cells,) by which distances count

    @staticmethod
    def create(
        coordinates: list[Array],
        cells: Array,
        size: int,
        first_values: FirstValues,
        weights: Array | None = None,
    ) -> "DenseField":
        """Cells from `size` on are only padding."""
        values = jnp.where(cells < size, first_values(coordinates), -1)
        return DenseField(values, cells, coordinates, weights)

    def peak(self) -> tuple[Array, Array]:
        return first_peak(self.values, self.cells)

    def lowered(self, system: System, state: Array) -> "DenseField":
        return self.lowered_to(system._distance_by_axis(list(state), self.coordinates))

    def lowered_to(self, distance: Array) -> "DenseField":
        distance = distance if self.weights is None else distance * self.weights
        return self._with(values=jnp.where(distance < self.values, distance, self.values))
