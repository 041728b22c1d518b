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

_CELLS_AT_ONCE = 256
_ROUNDING = 1 - 1e-5


class Rim(Frozen):
    """It may hold inner cells too, and so spare a dense grid its own update."""

    values: Array  # (cells,) plain distances, with no weights
    cells: Array  # (cells,) flat indices into the whole grid
    coordinates: list[Array]  # dim of (cells,)
    is_outermost: Array

    def nearer(self, system: System, state: Array) -> Array:
        """The distance to each cell that the state is nearer to than all before; else infinity."""
        ways = one_way_views(system)
        if len(ways) == 1 and not defines(system, "distance_at_least"):  # too few could be skipped
            distances = system._distance_by_axis(list(state), self.coordinates)
            return jnp.where(distances < self.values, distances, np.inf)
        hopeful = self.values > 0
        if defines(system, "distance_at_least"):
            least = system._distance_to_box(list(state), self.coordinates, self.coordinates)
            hopeful &= least * _ROUNDING < self.values
        distances = jnp.zeros_like(self.values)
        for way in ways:

            def measure(some: Array, way: System = way) -> Array:
                return way._distance_by_axis(
                    list(state), [gather(x, some) for x in self.coordinates]
                )

            found = on_wanted(measure, hopeful, jnp.full_like(distances, np.inf), _CELLS_AT_ONCE)
            distances = jnp.maximum(distances, found)
            hopeful &= distances < self.values
        return jnp.where(hopeful, distances, np.inf)
