"""What a path costs, beyond its length."""

from __future__ import annotations

import math
from dataclasses import dataclass

import jax
import numpy as np

from dispertio_jax._core import (
    Values,
    checks,
)
from dispertio_jax.planning._collision import MotionCheck, Motions
from dispertio_jax.systems import System

CROWDING = 2.0  # what a metre with no gap at all costs on top of its length


@jax.tree_util.register_static
@dataclass(frozen=True)
class Costs:
    """With the defaults, a path costs its length.

    Attributes:
        reverse: multiplies the length driven backwards; `math.inf` for forwards only.
        cusp: metres added for each change of gear.
        keep_away: a gap to keep from obstacles where there is room. A metre that keeps less costs
            up to three, so a path still takes a narrower door.
        spin: metres added for each stop to turn on the spot.
    """

    reverse: float = 1.0
    cusp: float = 0.0
    keep_away: float = 0.0
    spin: float = 0.0

    def __post_init__(self) -> None:
        never = isinstance(self.reverse, float | np.floating) and self.reverse == math.inf
        vars(self).update(
            reverse=math.inf if never else checks.host_number("reverse", self.reverse),
            cusp=checks.host_number("cusp", self.cusp, or_zero=True),
            keep_away=checks.host_number("keep_away", self.keep_away, or_zero=True),
            spin=checks.host_number("spin", self.spin, or_zero=True),
        )


def cusps_between(motions: Motions) -> int:
    """The changes of gear where the motions of a path meet."""
    geared = np.asarray(motions.first_gear) != 0
    return int((motions.last_gear[geared][:-1] != motions.first_gear[geared][1:]).sum())


def all_cusps(motions: Motions) -> int:
    return int(motions.cusps.sum()) + cusps_between(motions)


def spins_between(motions: Motions) -> int:
    """How often one motion ends with a spin and the next goes on with it."""
    moves = np.asarray(motions.length) > 0
    return int((motions.last_spins[moves][:-1] & motions.first_spins[moves][1:]).sum())


def all_spins(system: System, motions: Motions) -> int:
    return int(motions.turns.sum()) - spins_between(motions) if system._spins else 0


def driving_cost(system: System, costs: Costs, motions: Motions) -> float:
    """What a path costs, but for its crowding."""
    backwards = float(motions.reversed_length.sum(dtype=float))
    stops = costs.cusp * all_cusps(motions) + costs.spin * all_spins(system, motions)
    return (
        float(motions.length.sum(dtype=float))
        + stops
        + (backwards and (costs.reverse - 1) * backwards)
    )


def crowding(check: MotionCheck, costs: Costs, motions: Motions) -> Values:
    """Return what each clear motion costs for coming nearer to obstacles than `keep_away`."""
    if costs.keep_away == 0:
        return np.zeros(len(motions.length))
    return CROWDING * np.asarray(motions.length) * check.shortfalls(motions, costs.keep_away)


def crowding_rate(costs: Costs, gaps: Values) -> Values:
    """The same for each metre, at these gaps."""
    if costs.keep_away == 0:
        return np.zeros_like(gaps)
    return CROWDING * np.maximum(1 - gaps / costs.keep_away, 0)
