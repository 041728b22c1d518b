"""The costs of a vehicle's manoeuvres: reversing, changes of gear, and spins."""

import numpy as np

from dispertio_jax.planning._collision import MotionCheck, Motions
from dispertio_jax.systems import System

from ._prices import Prices
from ._term import Term


class Gears(Term):
    reverse: float
    cusp: float

    def of_a_path(self, check: MotionCheck, motions: Motions) -> float:
        backwards = float(motions.reversed_length.sum(dtype=float))
        return self.cusp * all_cusps(motions) + (backwards and (self.reverse - 1) * backwards)

    def priced(self, prices: Prices) -> Prices:
        return prices._with(
            reverse=prices.reverse + self.reverse - 1,
            cusp=prices.cusp + self.cusp,
            tries_one_gear=np.array(True),
        )


class Spins(Term):
    price: float

    def of_a_path(self, check: MotionCheck, motions: Motions) -> float:
        return self.price * all_spins(check.system, motions)

    def priced(self, prices: Prices) -> Prices:
        return prices._with(turn=prices.turn + self.price * prices.has_spins)


def all_cusps(motions: Motions) -> int:
    """Count the changes of gear within the motions of a path, and where they meet."""
    geared = np.asarray(motions.first_gear) != 0
    between = motions.last_gear[geared][:-1] != motions.first_gear[geared][1:]
    return int(motions.cusps.sum() + between.sum())


def all_spins(system: System, motions: Motions) -> int:
    """A spin that ends one motion and goes on in the next counts once."""
    moves = np.asarray(motions.length) > 0
    go_on = motions.last_spins[moves][:-1] & motions.first_spins[moves][1:]
    return int(motions.turns.sum() - go_on.sum()) if system._spins else 0
