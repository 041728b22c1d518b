"""The one idea of collision: a gap, and how much of it a stretch of motion can use up."""

import enum
from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float, Int

from dispertio_jax._core import Tree


class Verdict(enum.IntEnum):
    """What is known of a stretch of time. Of two verdicts, the larger holds."""

    CLEAR = 0
    UNDECIDED = 1
    BLOCKED = 2


def verdicts(upper: Array, lower: Array, needed: Array, finest: Array) -> Array:
    """Judge stretches by a gap that occurs in each, and a bound that none goes below.

    A stretch is given up once the two lie within `finest`. A NaN fails every test, and so blocks.
    """
    may_be_clear = (upper > needed) & (upper - lower > finest)
    otherwise = jnp.where(may_be_clear, np.int32(Verdict.UNDECIDED), np.int32(Verdict.BLOCKED))
    return jnp.where(lower > needed, np.int32(Verdict.CLEAR), otherwise)


class Judged(NamedTuple):
    """Some stretches of a motion, one in each lane. Once one is blocked, the rest mean nothing."""

    verdicts: Int[Array, " lanes"]
    gaps: Float[Array, " lanes"] | None  # about the least in the middle of each, if asked for
    states: Float[Array, "dim lanes"]  # there
    work: Array  # about how many gaps were measured in each lane


class Moving(NamedTuple):
    """A robot on one motion over the times from 0 to 1. It is all that the motion check needs."""

    lanes: int  # how many stretches it judges at once
    travel: Array  # No gap changes by more over the whole motion.
    # From the stretches' middles, half their length, the `finest` of each, and the largest gap
    # that is to be measured, if any is.
    judge: Callable[[Array, Array, Array, Array | None], Judged]
    steered: Callable[[], Tree]  # The system's own motion, which constraints ask for.
    change: Array | None = None  # of the state, if the motion is straight
