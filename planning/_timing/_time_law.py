"""The quickest way along a given curve, with a speed and an acceleration for each axis.

This is time-optimal path parametrisation, by one pass backwards and one forwards, as in TOPP-RA
(Pham and Pham, 2018). It needs no linear programs, since it never goes faster than it could coast.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from dispertio_jax._core import HostStates, Values

_TINY = 1e-12  # of a tangent


class Bounded(NamedTuple):
    """Values such as torques, in each step of a curve, that must stay from `-down` to `up`.

    Each is its slope times the acceleration of the mark, plus its bend times the squared speed.
    """

    slopes: np.ndarray
    bends: np.ndarray
    up: np.ndarray
    down: np.ndarray


class TimeLaw(NamedTuple):
    """The speed changes evenly from one mark to the next."""

    marks: Values  # lengths along the curve
    speeds: Values
    times: Values

    @staticmethod
    def by_step(marks: Values, tangents: HostStates) -> tuple[HostStates, HostStates]:
        """Return a curve's first and second derivatives between each two marks."""
        steps = np.diff(marks)[:, None]
        return (tangents[1:] + tangents[:-1]) / 2, np.diff(tangents, axis=0) / steps

    @staticmethod
    def fastest(
        marks: Values,
        tangents: HostStates,
        rates: np.ndarray,
        top: Values | float = np.inf,
        further: Sequence[Bounded] = (),
        allowed: Float[np.ndarray, "2 marks"] | None = None,
        ends: float = 0.0,
    ) -> "TimeLaw":
        """Keep the speeds and the accelerations of the axes, which are the first two `rates`.

        Args:
            top: the most that the mark itself may advance in a second.
            allowed: the shares of all speeds and of all other bounds that may be used at each mark.
            ends: the most that the mark may advance in a second at the two ends.
        """
        steps = np.diff(marks)[:, None]
        allowed = np.ones((2, len(marks))) if allowed is None else allowed
        limits = np.broadcast_to(rates[1], (len(steps), len(rates[1])))
        own = Bounded(*TimeLaw.by_step(marks, tangents), limits, limits)
        slopes, bends, *bounds = map(np.hstack, zip(own, *further, strict=True))
        up, down = (x * np.minimum(allowed[1, 1:], allowed[1, :-1])[:, None] for x in bounds)
        # A value is `later` times a step's last square, less `earlier` times its first.
        later, earlier = (slopes + sign * bends * steps for sign in (1, -1))
        speeding, braking = np.where(later > 0, up, down), np.where(earlier > 0, down, up)
        later, earlier = (np.maximum(abs(x), _TINY) / steps / 2 for x in (later, earlier))
        turning = np.where(bends > 0, up, down) * steps / np.maximum(abs(bends * steps), _TINY)
        coasting = turning.min(axis=1)
        speeds = rates[0] * allowed[0, :, None] / np.maximum(abs(tangents), _TINY)
        cruising = np.minimum(speeds.min(axis=1), top * allowed[0]) ** 2
        squares = np.minimum.reduce(
            [cruising, np.append(coasting, ends), np.append(ends, coasting)]
        )
        squares = _reachable(squares[::-1], (braking / earlier)[::-1], (later / earlier)[::-1])
        along = np.sqrt(_reachable(squares[::-1], speeding / later, earlier / later))
        return TimeLaw(
            marks, along, np.append(0, np.cumsum(2 * steps[:, 0] / (along[1:] + along[:-1])))
        )

    @property
    def duration(self) -> float:
        return self.times[-1]

    def marks_at_even_times(self, count: int) -> Values:
        """Return the marks that so many equal steps of time begin and end at."""
        marks, speeds, times = self
        wanted = np.linspace(0, self.duration, count + 1)
        step = np.clip(np.searchsorted(times, wanted) - 1, 0, len(times) - 2)
        passed = wanted - times[step]
        change = (speeds[step + 1] - speeds[step]) * passed / (times[step + 1] - times[step])
        found = np.minimum(marks[step] + passed * (speeds[step] + change / 2), marks[-1])
        return np.append(found[:-1], marks[-1])


def _reachable(squares: Values, offsets: np.ndarray, factors: np.ndarray) -> Values:
    """Lower each square to what can be reached from the one before, but not below that."""
    found = squares.tolist()
    for step, (own_offsets, own_factors) in enumerate(
        zip(offsets.tolist(), factors.tolist(), strict=True)
    ):
        if (known := found[step]) < found[step + 1]:
            reach = min([a + b * known for a, b in zip(own_offsets, own_factors, strict=True)])
            found[step + 1] = min(found[step + 1], max(reach, known))
    return np.array(found)
