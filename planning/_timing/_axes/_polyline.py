"""The corners of a path. Waypoints that repeat, or that lie on a line, make none."""

from typing import NamedTuple

import numpy as np

from dispertio_jax._core import Flags, HostStates, Values, ragged
from dispertio_jax._geometry import kept_corners
from dispertio_jax.planning._timing import Course, lines_through
from dispertio_jax.systems._interface import unwrapped

_MOST_CHORDS = 4000
_STRAIGHT = 1e-5  # of a path's length: a waypoint so near a line lies on it
_ROUNDING_EPSILONS = 2


class Polyline(NamedTuple):
    points: HostStates
    marks: Values  # the length up to each
    vias: Values  # the marks that must be passed exactly

    @staticmethod
    def of(course: Course) -> "Polyline":
        points, is_via = course.waypoints, np.isin(np.arange(len(course.waypoints)), course.vias)
        if not course.check.system.straight:
            points, is_via = _along_curves(course)
        marks = _marks_of(points)
        rounding = _ROUNDING_EPSILONS * np.finfo(course.check.dtype).eps * abs(points).max()
        tolerance = _STRAIGHT * marks[-1]
        corners = _corners(points, marks, tolerance)
        if len(corners) < len(points) and not course.admits(lines_through(points[corners])).all():
            corners = _corners(points, marks, tolerance := min(rounding, tolerance))
        own = _marks_of(points[corners])
        vias = np.interp(marks[is_via], marks[corners], own)
        nearest = own[abs(own - vias[:, None]).argmin(axis=1)]
        vias = np.where(abs(nearest - vias) <= 4 * tolerance, nearest, vias)
        return Polyline(points[corners], own, np.unique(vias))

    def part(self, first: int, last: int) -> "Polyline":
        """From one of its points to another, which then need not be pinned."""
        begin, end = self.marks[first], self.marks[last]
        vias = self.vias[(self.vias > begin) & (self.vias < end)]
        return Polyline(
            self.points[first : last + 1], self.marks[first : last + 1] - begin, vias - begin
        )

    def at(self, marks: Values) -> HostStates:
        return np.column_stack([np.interp(marks, self.marks, axis) for axis in self.points.T])

    @property
    def directions(self) -> HostStates:
        return np.diff(self.points, axis=0) / np.diff(self.marks)[:, None]

    @property
    def kinks(self) -> HostStates:
        """The change of direction at each corner."""
        return np.diff(self.directions, axis=0)


def _marks_of(points: HostStates) -> Values:
    return np.append(0, np.linalg.norm(np.diff(points, axis=0), axis=1).cumsum())


def _corners(points: HostStates, marks: Values, tolerance: float) -> list[int]:
    """Points are compared with a chord at equal lengths, so that a turn back is seen."""

    def strains(first: int, last: int) -> Values:
        shares = (marks[first + 1 : last, None] - marks[first]) / (marks[last] - marks[first] or 1)
        on_the_chord = points[first] + shares * (points[last] - points[first])
        return np.linalg.norm(points[first + 1 : last] - on_the_chord, axis=1) / (tolerance or 1)

    return kept_corners(len(points), strains)


def _along_curves(course: Course) -> tuple[HostStates, Flags]:
    """A user's own motions, cut until their chords are clear."""
    check, counts = course.check, np.ones(len(course.waypoints) - 1, int)
    while counts.sum() <= _MOST_CHORDS:
        which, rank = ragged(counts)
        points = np.vstack(
            [check.states_along(course.motions, which, rank / counts[which]), course.waypoints[-1]]
        )
        is_waypoint = np.append(rank == 0, True)
        points[is_waypoint] = course.waypoints
        points = unwrapped(check.system, points)
        if (is_clear := course.admits(lines_through(points))).all():
            return points, np.isin(
                np.arange(len(points)), np.flatnonzero(is_waypoint)[list(course.vias)]
            )
        counts[np.unique(which[~is_clear])] *= 2
    raise ValueError(f"no timing: chords cannot follow this path of {type(check.system).__name__}")
