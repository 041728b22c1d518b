"""The cost of crossing a graded map."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from dispertio_jax._core import (
    Flags,
    Frozen,
    HostStates,
    Values,
    for_range,
    hypotenuse,
    ragged,
    stored,
)
from dispertio_jax.planning._collision import MotionCheck, Motions
from dispertio_jax.planning._worlds import LayerTable, MapLayer, World
from dispertio_jax.systems._interface import Steered, System

from ._prices import Prices
from ._term import Term

_LANES, _MOST_ROUNDS = 16, 2**12  # of looks along a motion, about a cell apart
_EXACT_LOOKS, _MOST_LOOKS = 8, 2**20  # in a cell, for a whole path
_GUIDE_LOOKS = 2  # at most, along a guide's line
_NOISE = 0.002
_VARIES = 0.25  # of the price of a metre
_CORRIDOR = 2  # cells


class Graded(Term):
    layer: MapLayer

    depends_on_the_place = True

    def of_a_path(self, check: MotionCheck, motions: Motions) -> float:
        lengths = np.asarray(motions.length, float)
        metres = lengths * float(np.max(getattr(check.system, "speed", 1.0)))
        step = max(float(self.layer.cell) / _EXACT_LOOKS, metres.sum() / _MOST_LOOKS)
        counts = np.ceil(metres / step).astype(int).clip(1)
        which, rank = ragged(counts)
        states = check.states_along(motions, which, (rank + 0.5) / counts[which])
        return float(self.layer._host_table.at(states.T) @ (lengths / counts)[which])

    def priced(self, prices: Prices) -> Prices:
        tolls = *prices.tolls, _Toll(self.layer._table)
        return prices._with(tolls=tolls, noise=max(prices.noise, _NOISE))

    def of_lines(self, begins: HostStates, ends: HostStates, rooms: Values) -> Values:
        steps, table = (ends - begins).T, self.layer._host_table
        count = int(np.clip(abs(steps).max(initial=0) / self.layer.cell, 1, _GUIDE_LOOKS))
        shares = (np.arange(count)[:, None] + 0.5) / count
        return np.mean(table.at(begins.T[:, None] + shares * steps[:, None]), axis=0)

    def varies(self, points: HostStates, side: float) -> Flags:
        least, most = self.layer._ranges(points, side)
        return (most - least > _VARIES * (1 + least)) & (side > 1.5 * float(self.layer.cell))

    @property
    def corridor(self) -> float:
        return _CORRIDOR * float(self.layer.cell)

    def restricted(self, world: World) -> World:
        if world.dim != 2:
            raise ValueError(f"a layer needs a planar world, but this has {world.dim} axes")
        return self.layer.keep_out(world) if self.layer._has_infinity else world


class _Toll(Frozen):
    table: LayerTable

    def __call__(self, system: System, motion: Steered, most: Array) -> tuple[Array, Array]:
        dtype, unfolded = most.dtype, system._unfolded(motion)
        table = self.table._replace(origin=self.table.origin.astype(dtype))
        cells = system.position_speed(motion, 2) * hypotenuse((table.turn**2).sum())
        rounds = jnp.clip(jnp.ceil(jnp.nan_to_num(cells) / _LANES), 1, _MOST_ROUNDS)
        offsets, weight = (np.arange(_LANES, dtype=dtype) + 0.5) / _LANES, motion.length / rounds

        def add_round(number: Array, total: Array) -> Array:
            times = stored((number.astype(dtype) + offsets) / rounds)
            states = jax.vmap(lambda t: system._follow_unfolded(unfolded, t), out_axes=1)(times)
            return total + weight / _LANES * stored(table.at(stored(states[:2]))).sum()

        count = rounds.astype(np.int32)
        return for_range(0, count, add_round, jnp.zeros((), dtype), lambda _, x: x < most), count
