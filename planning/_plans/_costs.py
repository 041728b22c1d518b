"""What a path costs, beyond its length."""

from __future__ import annotations

import math
from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from dispertio_jax._core import (
    Number,
    Values,
    checks,
    gather,
    in_any_case,
    map_rows,
    short_kernel,
    take_rows,
    varying,
)
from dispertio_jax.planning._collision import (
    FREE,
    Ask,
    MotionCheck,
    Motions,
    Setting,
    Stretches,
    sweep,
)
from dispertio_jax.systems import System

_CROWDING = 2.0  # what a metre with no gap at all costs on top of its length
_PIECE = 1 / 2  # of keep_away: the stretch of path that is judged by one gap
_MOST_PIECES = 64  # of one motion
_GAP_TOLERANCE = 1 / 4  # of keep_away
_AT_ONCE, _LANES = 1024, 128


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


def _crowding(setting: Setting, keep_away: Number, motions: Motions, wanted: Array) -> Array:
    """What each of some clear motions costs for coming nearer to obstacles than `keep_away`."""
    # A long body stays beside an obstacle for its own length, so it needs fewer pieces.
    lengths, outline = jnp.asarray(motions.length), setting.robot.outline
    piece = _PIECE * (keep_away + (0 if outline is None else jnp.ptp(outline, axis=0).max()))
    counts = jnp.where(wanted, jnp.clip(jnp.ceil(lengths / piece), 1, _MOST_PIECES), 0)
    ends, zero = jnp.cumsum(counts), jnp.zeros(_AT_ONCE, lengths.dtype)

    def add_pieces(carry: tuple[Array, Array]) -> tuple[Array, Array]:
        done, shortfalls = carry
        pieces = done + jnp.arange(_AT_ONCE, dtype=lengths.dtype)
        owners = jnp.searchsorted(ends, pieces, side="right")
        count = jnp.maximum(gather(counts, owners), 1)
        begin = (gather(ends, owners) - 1 - pieces) / count
        most = jnp.where(pieces < ends[-1], keep_away, zero)
        asked = Stretches(begin, begin + 1 / count, zero, zero + _GAP_TOLERANCE * keep_away, most)
        steered = jax.tree.map(lambda rows: gather(rows, owners), motions.steered)
        gaps = sweep(setting, int(Ask.LEAST_GAP), steered, asked, _LANES).least
        return done + _AT_ONCE, shortfalls.at[owners].add(
            (1 - gaps / keep_away) / count, mode="drop"
        )

    first = varying((jnp.zeros((), lengths.dtype), jnp.zeros_like(lengths)))
    shortfalls = lax.while_loop(lambda carry: in_any_case(carry[0] < ends[-1]), add_pieces, first)[
        1
    ]
    return jnp.where(wanted, _CROWDING * lengths * shortfalls, 0)


@short_kernel
def crowding_batch(shared: tuple[Setting, Array], rows: tuple[Motions, Array]) -> Array:
    """For the motions of which a sweep has answered that they are clear."""
    return _crowding(*shared, rows[0], rows[1] == FREE)


def crowding(check: MotionCheck, costs: Costs, motions: Motions) -> Values:
    count = len(motions.length)
    if costs.keep_away == 0 or not count:
        return np.zeros(count)
    # Batches are filled up with copies of the last row, so let that be no work.
    rows = (
        take_rows(motions, np.append(np.arange(count), 0)),
        (np.arange(count + 1) < count).astype(check.dtype),
    )
    with check.precision():
        shared = check.setting, check.dtype.type(costs.keep_away)
        return map_rows(crowding_batch, shared, rows, _AT_ONCE)[:count].astype(float)


def crowding_rate(costs: Costs, gaps: Values) -> Values:
    """The same for each metre, at these gaps."""
    if costs.keep_away == 0:
        return np.zeros_like(gaps)
    return _CROWDING * np.maximum(1 - gaps / costs.keep_away, 0)
