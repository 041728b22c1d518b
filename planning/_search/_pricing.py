"""Paths on the host, of any length, and their prices."""

import itertools
from collections.abc import Sequence

import jax
import numpy as np

from dispertio_jax._core import AnyArray, HostStates, Indices, Values, join_rows
from dispertio_jax.planning._collision import MotionCheck, Motions
from dispertio_jax.planning._loops import Path, Prices
from dispertio_jax.planning._plans import (
    Costs,
    crowding,
    cusps_between,
    driving_cost,
    spins_between,
)


class Pricing:
    def __init__(self, check: MotionCheck, costs: Costs) -> None:
        self.check, self.costs = check, costs
        self.prices = Prices.of(check.system, costs, check.margin)

    def of(self, motions: Motions) -> Values:
        return np.asarray(self.prices.of_motions(motions), float)

    def path(
        self,
        states: HostStates,
        motions: Motions,
        is_optimal: AnyArray,
        surcharges: AnyArray,
        legs: Indices | None = None,
    ) -> Path:
        """By default it has one leg."""
        legs = np.arange(len(states)) // (len(states) - 1) if legs is None else legs
        joins = self.prices.cusp * cusps_between(motions) - self.prices.turn * spins_between(
            motions
        )
        price = (self.of(motions) + surcharges).sum() + joins
        return Path(
            states,
            legs.astype(np.int32),
            motions,
            is_optimal,
            surcharges,
            np.asarray(price),
            np.asarray(len(states)),
        )

    def through(self, states: HostStates, is_clear: bool = True) -> Path:
        """By optimal motions, of which it is known whether they are clear."""
        motions, count = self.check.steer(states[:-1], states[1:]), len(states) - 1
        surcharges = (
            crowding(self.check, self.costs, motions) if is_clear else np.full(count, np.inf)
        )
        return self.path(states, motions, np.ones(count, bool), surcharges)

    def cost(self, path: Path) -> float:
        """Its price without what merely breaks ties."""
        return driving_cost(self.check.system, self.costs, path.motions) + float(
            path.surcharges.sum()
        )

    def part(self, path: Path, first: int, last: int) -> Path:
        """From one of its waypoints to another."""
        motions, is_optimal, surcharges = jax.tree.map(lambda rows: rows[first:last], path[2:5])
        return self.path(
            np.asarray(path.states[first : last + 1]),
            motions,
            is_optimal,
            surcharges,
            legs=np.asarray(path.legs[first : last + 1]),
        )

    def joined(self, parts: Sequence[Path]) -> Path:
        """Each begins where the one before it ends."""
        states = np.vstack([parts[0].states[:1], *(part.states[1:] for part in parts)])
        legs = np.cumsum(np.concatenate([[0], *(np.diff(part.legs) for part in parts)]))
        return self.path(states, *join_rows(*(part[2:5] for part in parts)), legs=legs)

    def legs(self, path: Path) -> list[Path]:
        return [self.part(path, *ends) for ends in itertools.pairwise([0, *goals_passed(path)])]


def goals_passed(path: Path) -> list[int]:
    """The waypoints at which its legs end."""
    return (np.flatnonzero(np.diff(path.legs)) + 1).tolist()


def length_of(path: Path) -> float:
    return float(path.motions.length.sum(dtype=float))
