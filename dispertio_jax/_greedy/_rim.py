"""The grid's outermost cells, which stand in for a border whose distance is not known.

Many of them are marked for each sample, and each mark is an update. So an update measures only
the cells that it may still lower.
"""

import jax.numpy as jnp
import numpy as np
from jax import Array

from dispertio_jax._core import Frozen, gather, on_wanted
from dispertio_jax.systems import System
from dispertio_jax.systems._interface import defines, one_way_views

# XLA runs a distance with short sums many times faster on a small batch, but rounds it otherwise
# than on a whole grid. So small batches only sift, and ties fall as in the dense method.
_SIFTED_AT_ONCE, _MEASURED_AT_ONCE = 64, 256
_ROUNDING = 1 - 1e-3


class Rim(Frozen):
    """It may hold inner cells too, and so spare a dense grid its own update."""

    values: Array  # (cells,) plain distances, with no weights
    cells: Array  # (cells,) flat indices into the whole grid
    coordinates: list[Array]  # dim of (cells,)
    is_outermost: Array

    def nearer(self, system: System, state: Array) -> Array:
        """The distance to each cell that the state is nearer to than all before; else infinity."""
        point, ways = list(state), one_way_views(system)
        if len(ways) == 1 and not defines(
            system, "distance_at_least"
        ):  # sifting would save nothing
            distances = system._distance_by_axis(point, self.coordinates)
            return jnp.where(distances < self.values, distances, np.inf)

        def measured(way: System, wanted: Array, size: int) -> Array:
            def measure(some: Array) -> Array:
                return way._distance_by_axis(point, [gather(x, some) for x in self.coordinates])

            return on_wanted(measure, wanted, jnp.full_like(self.values, np.inf), size)

        hopeful = self.values > 0
        if defines(system, "distance_at_least"):
            least = system._distance_to_box(point, self.coordinates, self.coordinates)
            hopeful &= least * _ROUNDING < self.values
        for way in ways:
            hopeful &= measured(way, hopeful, _SIFTED_AT_ONCE) * _ROUNDING < self.values
        distances = measured(system, hopeful, _MEASURED_AT_ONCE)
        return jnp.where(distances < self.values, distances, np.inf)
