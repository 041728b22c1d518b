"""A polyline whose corners are rounded, each by an offset that cancels its change of slope."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from dispertio_jax._core import Flags, HostStates, Indices, Values, ragged

from ._polyline import Polyline


class Blends(NamedTuple):
    """An inner blend is a parabola that cuts its corner. An outer swings wide, through it."""

    line: Polyline
    reaches: Float[np.ndarray, "2 corners"]  # how far each blend goes back, and on
    is_outer: Flags

    @staticmethod
    def of(line: Polyline, rates: np.ndarray, shares: Values, is_outer: Flags) -> "Blends":
        """Each has a share of the reach in which it can be taken at full speed, up to any via point."""
        lengths, corners = np.diff(line.marks), line.marks[1:-1]
        speeds = 1 / (abs(line.directions) / rates[0]).max(axis=1)
        needed = (
            2 * (abs(line.kinks) / rates[1]).max(axis=1) * np.minimum(speeds[1:], speeds[:-1]) ** 2
        )
        wide = np.maximum(needed, np.minimum(lengths[1:], lengths[:-1]))
        fixed = np.concatenate([[0], line.vias, line.marks[-1:]])
        back = corners - fixed[np.searchsorted(fixed, corners) - 1]
        on = fixed[np.searchsorted(fixed, corners, "right")] - corners
        return Blends(line, np.minimum(wide, [back, on]) * shares, is_outer)

    def landmarks(self, count: int) -> Values:
        """Return so many marks across each blend."""
        shares = np.linspace(-1, 1, count)[:, None]
        return (
            self.line.marks[1:-1] + shares * np.where(shares < 0, *self.reaches[:, None])
        ).ravel()

    def tangents(self, marks: Values) -> HostStates:
        """For marks in rising order."""
        line, (corner, rows, ahead, near, weights) = self.line, self._within(marks)
        left = 1 - abs(ahead) / near
        slopes = np.where(self.is_outer[corner], left * (2 - 3 * left), -left) * weights
        segments = np.searchsorted(line.marks[1:-1], marks)
        return line.directions[segments] + self._summed(
            len(marks), rows, corner, np.where(ahead > 0, slopes, -slopes)
        )

    def at(self, marks: Values) -> HostStates:
        """For marks in rising order."""
        corner, rows, ahead, near, weights = self._within(marks)
        sizes = np.where(self.is_outer[corner], -abs(ahead), near / 2) * weights
        return self.line.at(marks) + self._summed(
            len(marks), rows, corner, sizes * (1 - abs(ahead) / near) ** 2
        )

    def _within(self, marks: Values) -> tuple[Indices, Indices, Values, Values, Values]:
        """Pair each blend with the marks in it: how far ahead they lie, its reach there, and its weight."""
        corners, (back, on) = self.line.marks[1:-1], self.reaches
        first, last = np.searchsorted(marks, [corners - back, corners + on])
        corner, rank = ragged(last - first)
        rows, (back, on) = first[corner] + rank, self.reaches[:, corner]
        ahead = marks[rows] - corners[corner]
        near, far = np.where(ahead > 0, (on, back), (back, on))
        return corner, rows, ahead, near, far / (near + far)

    def _summed(self, count: int, rows: Indices, corner: Indices, sizes: Values) -> HostStates:
        offsets = sizes[:, None] * self.line.kinks[corner]
        return np.column_stack([np.bincount(rows, axis, count) for axis in offsets.T])
