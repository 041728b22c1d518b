"""What can be asked about a motion."""

import enum
from typing import NamedTuple

from dispertio_jax._core import AnyArray

FREE = 1.0  # the fraction of a motion that is clear, if all of it is


class Ask(enum.IntEnum):
    WHETHER_CLEAR = 0  # the answer is FREE or 0
    HOW_FAR = (
        1  # a fraction up to which it is clear, found to about the tolerance, as a share of itself
    )
    LEAST_GAP = 2  # a length; no gap is below it, less the tolerance


class Stretches(NamedTuple):
    """What to ask of each motion."""

    begin: AnyArray  # fractions of the motion; `end` may be the lower
    end: AnyArray
    extra: AnyArray  # the robot is grown by this much
    tolerance: AnyArray
    most: AnyArray  # the answer, unless it is lower; nothing is asked where this is not positive
