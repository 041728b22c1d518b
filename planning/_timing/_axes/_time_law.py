"""The quickest way along a given curve, with a speed and an acceleration for each axis.

This is time-optimal path parametrisation, by one pass backwards and one forwards, as in TOPP-RA
(Pham and Pham, 2018). It needs no linear programs, since it never goes faster than it could coast.
"""

from typing import NamedTuple

import numpy as np

from dispertio_jax._core import AnyArray, HostStates, Values

_TINY = 1e-12  # of a tangent


class TimeLaw(NamedTuple):
    """The speed changes evenly from one mark to the next."""

    marks: Values  # lengths along the curve
    speeds: Values
    times: Values

    @staticmethod
    def fastest(
        marks: Values,
        tangents: HostStates,
        speeds: AnyArray,
        accelerations: AnyArray,
    ) -> "TimeLaw":
        """Limits are by axis, or by mark and axis."""
        steps = np.diff(marks)[:, None]
        slopes, bends = (tangents[1:] + tangents[:-1]) / 2, np.diff(tangents, axis=0) / steps
        accelerations = np.broadcast_to(accelerations, tangents.shape)
        accelerations = np.minimum(accelerations[1:], accelerations[:-1])
        # An axis accelerates by `later` times a step's last square, less `earlier` times its first.
        later, earlier = (
            np.maximum(abs(slopes + sign * bends * steps), _TINY) / steps / 2 for sign in (1, -1)
        )
        coasting = (accelerations * steps / np.maximum(abs(bends * steps), _TINY)).min(axis=1)
        cruising = ((speeds / np.maximum(abs(tangents), _TINY)) ** 2).min(axis=1)
        squares = np.minimum.reduce([cruising, np.append(coasting, 0), np.append(0, coasting)])
        squares = _reachable(
            squares[::-1], (accelerations / earlier)[::-1], (later / earlier)[::-1]
        )[::-1]
        along = np.sqrt(_reachable(squares, accelerations / later, earlier / later))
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
