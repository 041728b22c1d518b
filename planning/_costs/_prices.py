"""What a search makes least: the `Costs`, and a little for whatever must buy something."""

import math
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import jax.numpy as jnp
import numpy as np
from jax import Array

from dispertio_jax._core import AnyArray, Frozen, Number, array_module, static
from dispertio_jax.planning._collision import Motions
from dispertio_jax.systems._interface import Steered, System

CROWDING = 2.0  # what a metre with no gap at all costs on top of its length
# Of equal paths the forward one wins. The others are in margins.
_REVERSE_TIE, _CUSP_TIE, _ARC_TIE, SPIN_TIE, WAYPOINT_TIE = 0.002, 0.5, 0.25, 2.0, 0.02
# A forward-only motion gets waypoints later. This much room lets those pass the check for sure.
_EXTRA_MARGINS = 0.7


# A pytree that gives what one motion costs for the places that it passes, and the work that took.
# It may stop as soon as the price is above the last argument.
Toll: TypeAlias = Callable[[System, Steered, Array], tuple[Array, Array]]


class Gear(NamedTuple):
    """How a robot comes to a waypoint, or goes on from it."""

    sign: Array  # of the nearest part that is driven; zero if there is none
    is_spinning: Array


class Prices(Frozen):
    reverse: Number  # for each metre, beside its length
    cusp: Number
    turn: Number  # for each arc or spin
    waypoint: Number
    room: Number  # A metre that keeps less from obstacles is crowded.
    noise: Number  # the share by which what depends on the place may be mismeasured
    tolls: tuple[Toll, ...]
    extra_room: Number
    tries_one_gear: AnyArray
    are_plain: AnyArray  # whether length alone counts
    has_spins: bool = static()

    @staticmethod
    def of_length(system: System, margin: Number) -> "Prices":
        return Prices(
            reverse=_REVERSE_TIE,
            cusp=_CUSP_TIE * margin,
            turn=(SPIN_TIE if system._spins else _ARC_TIE) * margin,
            waypoint=WAYPOINT_TIE * margin,
            room=0.0,
            noise=0.0,
            tolls=(),
            extra_room=_EXTRA_MARGINS * margin,
            tries_one_gear=np.array(system._spins),
            are_plain=np.array(True),
            has_spins=system._spins,
        )

    def of_motions(self, motions: Motions) -> AnyArray:
        """Price each by itself: without its toll, or what happens where it meets the next."""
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
