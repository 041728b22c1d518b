"""What a search makes least: the `Costs`, and a little for whatever must buy something."""

import math
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from dispertio_jax._core import AnyArray, Frozen, Number, array_module, static
from dispertio_jax.planning._collision import Motions
from dispertio_jax.systems import System
from dispertio_jax.systems._interface import defines

from ._costs import Costs

# Of equal paths the forward one wins. The others are in margins.
_REVERSE_TIE, _CUSP_TIE, _ARC_TIE, _SPIN_TIE, _WAYPOINT_TIE = 0.002, 0.5, 0.25, 2.0, 0.02
_ROUGHNESS = 0.15  # of keep_away: crowding is measured roughly, and its noise must buy nothing
# A forward-only motion gets waypoints later. This much room lets those pass the check for sure.
_EXTRA_MARGINS = 0.7


class Gear(NamedTuple):
    """How a robot comes to a waypoint, or goes on from it."""

    sign: Array  # of the nearest part that is driven; zero if there is none
    is_spinning: Array


class Prices(Frozen):
    reverse: Number  # for each metre, beside its length
    cusp: Number
    turn: Number  # for each arc or spin
    waypoint: Number
    keep_away: Number
    extra_room: Number
    tries_one_gear: AnyArray
    are_plain: AnyArray  # whether length alone counts
    has_spins: bool = static()

    @staticmethod
    def of(system: System, costs: Costs, margin: Number) -> "Prices":
        has_spins, minds_gears = system._spins, (costs.reverse, costs.cusp) != (1, 0)
        coarse = margin + _ROUGHNESS * costs.keep_away
        return Prices(
            reverse=costs.reverse - 1 + _REVERSE_TIE,
            cusp=costs.cusp + _CUSP_TIE * margin,
            turn=costs.spin + _SPIN_TIE * coarse if has_spins else _ARC_TIE * margin,
            waypoint=_WAYPOINT_TIE * (margin + costs.keep_away),
            keep_away=costs.keep_away,
            extra_room=_EXTRA_MARGINS * margin,
            tries_one_gear=np.array(
                (minds_gears or has_spins) and defines(system, "steer_forwards")
            ),
            are_plain=np.array(costs == Costs()),
            has_spins=has_spins,
        )

    def of_motions(self, motions: Motions) -> AnyArray:
        """Price each by itself: without its crowding, or what happens where it meets the next."""
        xp, backwards = array_module((self, motions)), motions.reversed_length
        prices = motions.length + xp.where(backwards > 0, self.reverse, 0) * backwards
        prices += self.cusp * motions.cusps + self.turn * motions.turns + self.waypoint
        return xp.where(prices >= 0, prices, math.inf)

    def of_joins(self, arriving: Gear, leaving: Gear) -> Array:
        """A change of gear costs a cusp, and a spin that goes on is only one."""
        is_one_spin = arriving.is_spinning & leaving.is_spinning
        return jnp.where(arriving.sign * leaving.sign < 0, self.cusp, 0) - jnp.where(
            is_one_spin, self.turn, 0
        )

    def onwards(self, arriving: Gear, motions: Motions) -> tuple[Array, Gear]:
        """Return what motions add to a path that has come in this gear, and the gear after them."""
        leaving = Gear(jnp.asarray(motions.first_gear), jnp.asarray(motions.first_spins))
        sign = jnp.where(motions.last_gear != 0, motions.last_gear, arriving.sign)
        prices = self.of_joins(arriving, leaving) + self.of_motions(motions)
        return prices, Gear(sign, jnp.asarray(motions.last_spins))
