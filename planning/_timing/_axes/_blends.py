"""A polyline whose corners are rounded, each by an offset that cancels its change of slope."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from dispertio_jax._core import Flags, HostStates, Values, ragged


class Blends(NamedTuple):
    """An inner blend is a parabola that cuts its corner. An outer swings wide, through it."""

    points: HostStates
    marks: Values  # the length up to each
    reaches: Float[np.ndarray, "2 corners"]  # how far each blend goes back, and on
    is_outer: Flags

    def at(self, marks: Values) -> HostStates:
        """For marks in rising order."""
        states = np.column_stack([np.interp(marks, self.marks, axis) for axis in self.points.T])
        corners, (back, on) = self.marks[1:-1], self.reaches
        first, last = np.searchsorted(marks, [corners - back, corners + on])
        corner, rank = ragged(last - first)
        rows, (back, on) = first[corner] + rank, self.reaches[:, corner]
        ahead = marks[rows] - corners[corner]
        near, far = np.where(ahead > 0, (on, back), (back, on))
        sizes = np.where(self.is_outer[corner], -abs(ahead), near / 2) * far / (near + far)
        offsets = (sizes * (1 - abs(ahead) / near) ** 2)[:, None] * kinks(self.points, self.marks)[
            corner
        ]
        return states + np.column_stack([np.bincount(rows, axis, len(marks)) for axis in offsets.T])


def kinks(points: HostStates, marks: Values) -> HostStates:
    """The change of slope at each corner."""
    return np.diff(np.diff(points, axis=0) / np.diff(marks)[:, None], axis=0)
