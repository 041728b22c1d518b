"""The cost of coming near to obstacles."""

import numpy as np

from dispertio_jax._core import HostStates, Values
from dispertio_jax.planning._collision import MotionCheck, Motions

from ._prices import CROWDING, SPIN_TIE, WAYPOINT_TIE, Prices
from ._term import Term

_ROUGHNESS = 0.15  # of the gap: crowding is measured roughly, and its noise must buy nothing
_NOISE = 0.01


class Crowding(Term):
    keep_away: float

    depends_on_the_place = True

    @property
    def room(self) -> float:
        return self.keep_away

    def of_a_path(self, check: MotionCheck, motions: Motions) -> float:
        return CROWDING * float(motions.length @ check.shortfalls(motions, self.keep_away))

    def priced(self, prices: Prices) -> Prices:
        return prices._with(
            room=self.keep_away,
            turn=prices.turn + SPIN_TIE * _ROUGHNESS * self.keep_away * prices.has_spins,
            waypoint=prices.waypoint + WAYPOINT_TIE * self.keep_away,
            noise=_NOISE,
        )

    def of_lines(self, begins: HostStates, ends: HostStates, rooms: Values) -> Values:
        return CROWDING * np.maximum(1 - rooms / self.keep_away, 0)
