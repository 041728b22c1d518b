"""What a search makes least: the `Costs`, and a little for whatever must buy something."""

import math

import numpy as np

from dispertio_jax._core import AnyArray, Frozen, Number, array_module, note, overrides, static
from dispertio_jax.planning._collision import Motions
from dispertio_jax.planning._plans import Costs
from dispertio_jax.systems import System
from dispertio_jax.systems._interface import defines

# Of equal paths the forward one wins. The others are in margins.
_REVERSE_TIE, _CUSP_TIE, _ARC_TIE, _SPIN_TIE, _WAYPOINT_TIE = 0.002, 0.5, 0.25, 2.0, 0.02
_ROUGHNESS = 0.15  # of keep_away: crowding is measured roughly, and its noise must buy nothing
# A forward-only motion gets waypoints later. This much room lets those pass the check for sure.
_EXTRA_MARGINS = 0.7


class Prices(Frozen):
    reverse: Number  # for each metre, beside its length
    cusp: Number
    turn: Number  # for each arc or spin
    waypoint: Number
    keep_away: Number
    extra_room: Number
    keeps_away: bool = note()
    tries_one_gear: bool = note()
    has_gears: bool = static()
    has_spins: bool = static()

    @staticmethod
    def of(system: System, costs: Costs, margin: Number) -> "Prices":
        has_spins = system._spins
        minds_gears = (costs.reverse, costs.cusp) != (1, 0)
        coarse = margin + _ROUGHNESS * costs.keep_away
        return Prices(
            reverse=costs.reverse - 1 + _REVERSE_TIE,
            cusp=costs.cusp + _CUSP_TIE * margin,
            turn=costs.spin + _SPIN_TIE * coarse if has_spins else _ARC_TIE * margin,
            waypoint=_WAYPOINT_TIE * (margin + costs.keep_away),
            keep_away=costs.keep_away,
            extra_room=_EXTRA_MARGINS * margin,
            keeps_away=costs.keep_away > 0,
            tries_one_gear=(minds_gears or has_spins) and defines(system, "steer_forwards"),
            has_gears=overrides(system, System, "gears") or overrides(system, System, "parts"),
            has_spins=has_spins,
        )

    def of_motions(self, motions: Motions) -> AnyArray:
        """Of each by itself: without what happens where it meets the next, or its crowding."""
        xp, backwards = array_module((self, motions)), motions.reversed_length
        prices = motions.length + xp.where(backwards > 0, self.reverse, 0) * backwards
        prices += self.cusp * motions.cusps + self.turn * motions.turns + self.waypoint
        return xp.where(prices >= 0, prices, math.inf)

    def of_joins(self, motions: Motions) -> AnyArray:
        """About what each motion of a path adds or saves where the next goes on from it."""
        xp = array_module((self, motions))
        is_cusp = motions.last_gear[:-1] * motions.first_gear[1:] < 0
        is_one_spin = motions.last_spins[:-1] & motions.first_spins[1:]
        prices = xp.where(is_cusp, self.cusp, 0) - xp.where(is_one_spin, self.turn, 0)
        return xp.concatenate([prices, np.zeros(1, prices.dtype)])
