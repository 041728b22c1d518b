"""A smooth curve near a polyline: the natural cubic spline through its corners and other knots.

It swings wide of the corners, which suits a taut path, whose obstacles lie on the inside. The more
knots it has on the polyline, the nearer it stays.
"""

import itertools
from typing import NamedTuple

import numpy as np

from dispertio_jax._core import HostStates, Indices, Values

from ._polyline import Polyline


class Curve(NamedTuple):
    line: Polyline
    knots: Values  # marks along the line
    points: HostStates
    slopes: HostStates
    box: np.ndarray  # that it stays within

    @staticmethod
    def through(line: Polyline, more_knots: Values, box: np.ndarray) -> "Curve":
        """It is bent where it would leave the box."""
        fixed = np.union1d(line.marks, line.vias)
        is_apart = abs(more_knots[:, None] - fixed).min(axis=1) > 1e-7 * fixed[-1]
        knots = np.union1d(
            fixed, more_knots[is_apart & (more_knots > 0) & (more_knots < fixed[-1])]
        )
        points = line.at(knots)
        # Each piece lies among its Bezier points, a third of the way along its ends' tangents.
        thirds, slopes = np.diff(knots)[:, None] / 3, _natural_slopes(knots, points)
        lower, upper = box[0] - points, box[1] - points
        slopes[:-1] = slopes[:-1].clip(lower[:-1] / thirds, upper[:-1] / thirds)
        slopes[1:] = slopes[1:].clip(-upper[1:] / thirds, -lower[1:] / thirds)
        return Curve(line, knots, points, slopes, box)

    def at(self, marks: Values) -> HostStates:
        first, width, ahead = self._pieces(marks)
        chord, early, late = self._swerves(first, width)
        swerve = ahead * (1 - ahead) * ((1 - ahead) * early - ahead * late)
        return self.points[first] + width * (ahead * chord + swerve)

    def tangents(self, marks: Values) -> HostStates:
        first, width, ahead = self._pieces(marks)
        chord, early, late = self._swerves(first, width)
        return chord + (1 - ahead) * (1 - 3 * ahead) * early + ahead * (3 * ahead - 2) * late

    def twists(self, marks: Values) -> HostStates:
        """Return the third derivatives."""
        first, width, _ = self._pieces(marks)
        _, early, late = self._swerves(first, width)
        return 6 * (early + late) / width**2

    def _swerves(self, first: Indices, width: np.ndarray) -> tuple[HostStates, ...]:
        """Return the slope of each piece's chord, and what its two ends add to that."""
        chord = (self.points[first + 1] - self.points[first]) / width
        return chord, self.slopes[first] - chord, self.slopes[first + 1] - chord

    def _pieces(self, marks: Values) -> tuple[Indices, np.ndarray, np.ndarray]:
        """Return the piece of each mark, its width, and the share of it that lies behind."""
        first = np.searchsorted(self.knots[1:-1], marks)
        width = np.diff(self.knots)[first]
        return first, width[:, None], ((marks - self.knots[first]) / width)[:, None]


def first_knots(line: Polyline, rates: np.ndarray) -> Values:
    """Hold a long segment straight, but for where its corners are taken at full speed."""
    speeds = 1 / (abs(line.directions) / rates[0]).max(axis=1)
    passing = np.minimum(speeds[1:], speeds[:-1])
    reaches = np.pad(2 * (abs(line.kinks) / rates[1]).max(axis=1) * passing**2, 1)
    lengths = np.diff(line.marks)
    # Knots that are much closer than their neighbours make a spline ring.
    beside = np.pad(np.minimum(lengths[1:], lengths[:-1]), 1)
    reaches = np.maximum(reaches, beside / 2)
    is_long = lengths > 2 * (reaches[1:] + reaches[:-1])
    return np.append((line.marks + reaches)[:-1][is_long], (line.marks - reaches)[1:][is_long])


def _natural_slopes(knots: Values, points: HostStates) -> HostStates:
    """Solve the spline's tridiagonal equations by Thomas's algorithm."""
    widths = np.diff(knots)
    weights, pulls = np.pad(1 / widths, 1), np.diff(points, axis=0) / widths[:, None] ** 2
    slopes = 3 * (np.pad(pulls, ((1, 0), (0, 0))) + np.pad(pulls, ((0, 1), (0, 0))))
    ratios = np.zeros(len(knots))
    for knot, (before, after) in enumerate(itertools.pairwise(weights.tolist())):
        pivot = 2 * (before + after) - before * ratios[knot - 1]
        ratios[knot], slopes[knot] = (
            after / pivot,
            (slopes[knot] - before * slopes[knot - 1]) / pivot,
        )
    for knot in range(len(knots) - 2, -1, -1):
        slopes[knot] -= ratios[knot] * slopes[knot + 1]
    return slopes
