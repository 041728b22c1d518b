"""Paths in the making, and their prices."""

from typing import NamedTuple

import numpy as np

from dispertio_jax._core import Flags, HostStates, Indices, Values
from dispertio_jax.planning._collision import MotionCheck, Motions
from dispertio_jax.planning._plans import Costs, all_cusps, crowding, cusps_between, driving_costs
from dispertio_jax.systems._interface import defines
from dispertio_jax.systems._neighbours import forward_lengths, pair_distances

UNCHECKED, CLEAR, BLOCKED = range(3)

# Of equal paths the forward one wins, and a cusp or a waypoint must buy more than rounding.
_REVERSE_TIE, _CUSP_TIE_MARGINS, _WAYPOINT_MARGINS = 0.002, 0.5, 0.02


class Links(NamedTuple):
    """One row a motion."""

    motions: Motions
    is_optimal: Flags
    verdict: Indices
    crowding: Values  # zero until checked

    @staticmethod
    def of(motions: Motions, *, is_optimal: bool = True, verdict: int = UNCHECKED) -> "Links":
        count = len(motions.length)
        return Links(motions, np.full(count, is_optimal), np.full(count, verdict), np.zeros(count))


class Track(NamedTuple):
    states: HostStates
    links: Links
    price: float

    @property
    def lengths(self) -> Values:
        return np.asarray(self.links.motions.length, float)

    @property
    def cusps(self) -> int:
        return all_cusps(self.links.motions)


class Pricing:
    """A check and costs, with what breaks their ties."""

    def __init__(self, check: MotionCheck, costs: Costs) -> None:
        self.check, self.costs = check, costs
        self.cusp = costs.cusp + _CUSP_TIE_MARGINS * check.margin
        self._with_ties = Costs(costs.reverse + _REVERSE_TIE, self.cusp)
        minds_gears = (costs.reverse, costs.cusp) != (1, 0)
        self.tries_one_gear = minds_gears and defines(check.system, "steer_forwards")

    def of(self, motions: Motions) -> Values:
        prices = driving_costs(self._with_ties, motions) + _WAYPOINT_MARGINS * self.check.margin
        return np.where(np.isnan(prices), np.inf, prices)

    def track(self, states: HostStates) -> Track:
        """Of waypoints that are known to be joined by clear motions."""
        motions = self.check.steer(states[:-1], states[1:])
        links = Links.of(motions, verdict=CLEAR)
        links.crowding[:] = crowding(self.check, self.costs, motions)
        price = (self.of(motions) + links.crowding).sum() + self.cusp * cusps_between(motions)
        return Track(states, links, float(price))

    def spent_along(self, track: Track) -> Values:
        """The price up to each waypoint, with each cusp at one counted just before it."""
        motions = track.links.motions
        is_cusp = np.append(motions.last_gear[:-1] * motions.first_gear[1:] < 0, False)
        return np.append(
            0, np.cumsum(self.of(motions) + track.links.crowding + self.cusp * is_cusp)
        )

    def estimates(self, a: HostStates, x: HostStates, b: HostStates) -> Values:
        """About what it costs to go from a to b by way of x, with no obstacle about."""
        check, reverse = self.check, self.costs.reverse
        tails, heads = np.vstack([a, x]), np.vstack([x, b])
        with check.precision():
            lengths = pair_distances(check.system, tails, heads).reshape(2, -1).sum(axis=0)
            if not self.tries_one_gear:
                return lengths
            ahead = forward_lengths(check.system, tails, heads).reshape(2, -1)
            back = reverse * forward_lengths(check.system, heads, tails).reshape(2, -1)
        one_cusp = np.minimum(ahead[0] + back[1], back[0] + ahead[1]) + self.cusp
        any_way = max(reverse, 1) * lengths + 2 * self.cusp
        return np.minimum.reduce([ahead.sum(axis=0), back.sum(axis=0), one_cusp, any_way])
