"""The path that a tool is to follow, as a fine polyline of placements.

Placements lie in a linear space, so that chords and their bounds hold for turns as for positions.
A gap between two of them has two sizes: metres, and 2 sin(angle / 2).
"""

from __future__ import annotations

import functools
import itertools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from dispertio_jax._core import Flags, Values
from dispertio_jax._geometry import kept_corners

from ._legs import Legs, Placements, between


class PathSettings(NamedTuple):
    widest_units: tuple[float, float] = (0.005, 0.2)  # Wider tolerances are used only if need be.
    fineness: float = 1 / 512  # of a unit: how far the polyline strays from the true arcs
    least_metres_a_radian: float = 0.02  # so that marks advance where the tool only turns
    metres_a_radian: float = 0.1  # by which a change of turning counts as a corner
    reach: float = 0.2  # metres for which the joints move about as much as for a radian
    noise: float = 0.2  # of a unit: smaller features make no corner
    sharp_corner: float = 0.65  # radians; the tool stops there, unless it is blended
    corner_size: float = 1e-3  # metres; a bend that is wider is no corner
    longest_step: tuple[float, float] = (0.01, 0.04)  # metres and radians, between two waypoints
    chord_error: float = 0.25  # of a unit


SETTINGS = PathSettings()


def sizes_of(gaps: Float[np.ndarray, "*n vectors 3"]) -> Float[np.ndarray, "*n 2"]:
    """Two of three axes move as a body turns, so their squares count half."""
    squares = (gaps * gaps).sum(axis=-1)
    turned = squares[..., 1:].sum(axis=-1) / (2 if gaps.shape[-2] == 4 else 1)
    return np.sqrt(np.stack([squares[..., 0], turned], axis=-1))


def interpolated(rows: np.ndarray, own_marks: Values, marks: Values) -> np.ndarray:
    places = np.interp(marks, own_marks, np.arange(len(rows)))
    first = places.astype(int)
    steps = rows[np.minimum(first + 1, len(rows) - 1)] - rows[first]
    return rows[first] + (steps.T * (places - first)).T


@dataclass(frozen=True, eq=False)
class ToolPath:
    placements: Placements
    marks: Values  # about the metres up to each
    numbers: Values  # of the user's pose that each leads to
    tolerances: Values  # the two sizes that a gap may have

    @staticmethod
    def of(legs: Legs, blend: float, tolerance: float, angle_tolerance: float) -> ToolPath:
        tolerances = np.array([tolerance, 2 * math.sin(min(angle_tolerance, math.pi) / 2)])
        finest = SETTINGS.fineness * np.minimum(tolerances, SETTINGS.widest_units)
        path = ToolPath._through(*legs.in_chords(*finest), tolerances)
        return path._blended(blend) if blend else path

    @staticmethod
    def _through(placements: Placements, numbers: Values, tolerances: Values) -> ToolPath:
        steps = (sizes_of(np.diff(placements, axis=0)) * (1, SETTINGS.least_metres_a_radian)).max(1)
        is_new = np.append(True, steps > 1e-12)
        marks = np.append(0, steps.cumsum())
        return ToolPath(placements[is_new], marks[is_new], numbers[is_new], tolerances)

    @property
    def length(self) -> float:
        return float(self.marks[-1])

    @functools.cached_property
    def units(self) -> Values:
        """The two sizes of a gap that count as one."""
        return np.minimum(self.tolerances, SETTINGS.widest_units)

    def at(self, marks: Values) -> Placements:
        return interpolated(self.placements, self.marks, marks)

    def metres_at(self, mark: float) -> float:
        steps = sizes_of(np.diff(self.placements, axis=0))[:, 0]
        return float(np.interp(mark, self.marks, np.append(0, steps.cumsum())))

    def travels(self, marks: Values) -> Values:
        """Return about how far an arm must move from each mark to the next, in metres."""
        steps = sizes_of(np.diff(self.at(marks), axis=0))
        return np.hypot(*(steps * (1, SETTINGS.reach)).T).clip(np.diff(marks) / 2)

    def pose_after(self, mark: float) -> int:
        return int(self.numbers[np.searchsorted(self.marks[1:-1], mark, "right")])

    def bulges(self, begins: Values, ends: Values) -> Float[np.ndarray, "n 2"]:
        """Bound how far the path strays from its chords, by the kinks between their two marks."""
        low, high = np.minimum(begins, ends), np.maximum(begins, ends)
        first = np.searchsorted(self.marks[1:-1], low, "right")
        last = np.maximum(np.searchsorted(self.marks[1:-1], high), first)
        return (self._kinks_so_far[last] - self._kinks_so_far[first]) * (high - low)[:, None] / 4

    @functools.cached_property
    def _kinks_so_far(self) -> Float[np.ndarray, "n 2"]:
        return np.vstack([np.zeros(2), _kinks(self.placements, self.marks).cumsum(axis=0)])

    @functools.cached_property
    def _corners(self) -> tuple[Values, Flags]:
        """The marks of its corners, as opposed to bends in many steps; and which are sharp."""

        def strains(first: int, last: int) -> Values:
            ends, inner = [first, last], slice(first + 1, last)
            chord = interpolated(self.placements[ends], self.marks[ends], self.marks[inner])
            return (sizes_of(self.placements[inner] - chord) / self.units).max(1) / SETTINGS.noise

        kept = np.unique(kept_corners(len(self.marks), strains))
        placements, marks = self.placements[kept], self.marks[kept]
        # A tight bend looks sharp from afar, and noise does from close by.
        inner, hair = marks[1:-1], min(self.units[0], SETTINGS.corner_size) / 2
        from_afar, from_close_by = (
            self._angles(marks[:-2], inner, marks[2:]),
            self._angles(inner - hair, inner, inner + hair),
        )
        is_sharp = np.minimum(from_afar, from_close_by) > SETTINGS.sharp_corner
        shorter = np.minimum(np.diff(marks)[1:], np.diff(marks)[:-1])
        bulges = (_kinks(placements, marks) / self.units).max(axis=1) * shorter / 8
        is_a_corner = is_sharp | (bulges > 2 * SETTINGS.noise)
        return marks[1:-1][is_a_corner], is_sharp[is_a_corner]

    def _angles(self, *marks: Values) -> Values:
        """Return about the angle between two chords, for three marks of each."""
        steps = np.diff([self.at(own) for own in marks], axis=0)
        steps[:, :, 1:] *= SETTINGS.metres_a_radian
        steps /= np.linalg.norm(sizes_of(steps), axis=2).clip(1e-300)[..., None, None]
        return np.linalg.norm(sizes_of(steps[1] - steps[0]), axis=1)

    @property
    def stops(self) -> Values:
        marks, is_sharp = self._corners
        return marks[is_sharp]

    def _blended(self, blend: float) -> ToolPath:
        """Round each corner as de Casteljau would, which between two lines gives a parabola."""
        corners = self._corners[0]
        halves = np.diff([0, *corners, self.length]) / 2
        reaches = np.minimum(blend, np.minimum(halves[1:], halves[:-1]))
        is_kept, marks, placements = np.ones(len(self.marks), bool), [], []
        for corner, reach in zip(corners, reaches, strict=True):
            is_kept &= abs(self.marks - corner) > reach
            ends = self.at(corner + np.array([-reach, 0, reach]))
            bend = (sizes_of(ends[0] - 2 * ends[1] + ends[2]) / self.units).max()
            shares = np.linspace(0, 1, 3 + int(math.sqrt(bend / SETTINGS.fineness)))
            before, after = (self.at(corner + reach * (shares + shift)) for shift in (-1, 0))
            placements.append(between(before, after, shares[:, None]))
            marks.append(corner + reach * (2 * shares - 1))
        all_marks = np.concatenate([self.marks[is_kept], *marks])
        order = np.argsort(all_marks, kind="stable")
        numbers = self.numbers[np.searchsorted(self.marks[1:-1], all_marks[order], "right")]
        rounded = np.concatenate([self.placements[is_kept], *placements])[order]
        return ToolPath._through(rounded, numbers, self.tolerances)

    def waypoint_marks(self) -> Values:
        """Return marks so close that both chords and a spline through them follow the path."""
        runs = itertools.pairwise([0, *self.stops, self.length] if self.length else [])
        return np.concatenate([[0.0], *(self._marks_between(*ends)[1:] for ends in runs)])

    def _marks_between(self, begin: float, end: float) -> Values:
        marks = np.linspace(begin, end, 1 + math.ceil((end - begin) / SETTINGS.longest_step[0]))
        inner = (self.marks > begin) & (self.marks < end)
        own_marks, own = self.marks[inner], self.placements[inner]
        while True:
            steps, placements = np.diff(marks), self.at(marks)
            kinks = np.pad((_kinks(placements, marks) / self.units).max(axis=1), 1)
            errors = np.maximum(kinks[1:], kinks[:-1]) * steps / 8
            strays = sizes_of(own - interpolated(placements, marks, own_marks)) / self.units
            np.maximum.at(errors, np.searchsorted(marks[1:-1], own_marks), strays.max(axis=1))
            turns = sizes_of(np.diff(placements, axis=0))[:, 1]
            beside = np.pad(steps, 1, "edge")
            is_long = steps > 2.1 * np.minimum(beside[2:], beside[:-2])  # A spline would ring.
            is_long |= (errors > SETTINGS.chord_error) | (turns > SETTINGS.longest_step[1])
            if not is_long.any():
                return marks
            marks = np.union1d(marks, (marks[:-1] + steps / 2)[is_long])


def _kinks(placements: Placements, marks: Values) -> Float[np.ndarray, "n 2"]:
    return sizes_of(np.diff(np.diff(placements, axis=0) / np.diff(marks)[:, None, None], axis=0))
