"""What a path costs, beyond its length."""

from dataclasses import dataclass

import numpy as np

from dispertio_jax._core import Values, checks, ragged, take_rows
from dispertio_jax.planning._collision import MotionCheck, Motions

_CROWDING = 2.0  # what a metre with no gap at all costs on top of its length
_PIECE = 1 / 2  # of keep_away: the stretch of path that is judged by one gap
_MOST_PIECES = 64  # of one motion
_GAP_TOLERANCE = 1 / 4  # of keep_away


@dataclass(frozen=True)
class Costs:
    """With the defaults, a path costs its length.

    Attributes:
        reverse: multiplies the length driven backwards.
        cusp: metres added for each change of gear.
        keep_away: a gap to keep from obstacles where there is room. A metre that keeps less costs
            up to three, so a path still takes a narrower door.
    """

    reverse: float = 1.0
    cusp: float = 0.0
    keep_away: float = 0.0

    def __post_init__(self) -> None:
        vars(self).update(
            reverse=checks.host_number("reverse", self.reverse),
            cusp=checks.host_number("cusp", self.cusp, or_zero=True),
            keep_away=checks.host_number("keep_away", self.keep_away, or_zero=True),
        )


def driving_costs(costs: Costs, motions: Motions) -> Values:
    """Of each motion by itself: without cusps at its ends, or `crowding`."""
    length, backwards = (np.asarray(x, float) for x in (motions.length, motions.reversed_length))
    return length + (costs.reverse - 1) * backwards + costs.cusp * np.asarray(motions.cusps, float)


def cusps_between(motions: Motions) -> int:
    """The changes of gear where the motions of a path meet."""
    geared = np.asarray(motions.first_gear) != 0
    return int((motions.last_gear[geared][:-1] != motions.first_gear[geared][1:]).sum())


def all_cusps(motions: Motions) -> int:
    return int(motions.cusps.sum()) + cusps_between(motions)


def crowding(check: MotionCheck, costs: Costs, motions: Motions) -> Values:
    """What each clear motion costs for coming nearer to obstacles than `keep_away`."""
    lengths, wanted = np.asarray(motions.length, float), costs.keep_away
    if wanted == 0 or not len(lengths):
        return np.zeros(len(lengths))
    # A long body stays beside an obstacle for its own length, so it needs fewer pieces.
    outline = check.robot.outline
    piece = _PIECE * (
        wanted + (0 if outline is None else np.ptp(np.asarray(outline), axis=0).max())
    )
    counts = np.clip(np.ceil(lengths / piece), 1, _MOST_PIECES).astype(int)
    tolerance = _GAP_TOLERANCE * wanted
    owners, ranks = ragged(counts)
    begin, end = ranks / counts[owners], (ranks + 1) / counts[owners]
    gaps = check.least_gaps(take_rows(motions, owners), begin, end, wanted, tolerance)
    shortfall = np.bincount(owners, (1 - gaps / wanted) / counts[owners], len(lengths))
    return _CROWDING * lengths * shortfall


def crowding_rate(costs: Costs, gaps: Values) -> Values:
    """The same for each metre, at these gaps."""
    if costs.keep_away == 0:
        return np.zeros_like(gaps)
    return _CROWDING * np.maximum(1 - gaps / costs.keep_away, 0)
