"""What a planar body comes nearest to in each step, as planes for the optimiser to stay behind.

They only guide it; the motion check has the last word.
"""

import math
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from dispertio_jax._core import State, Values, padded, ragged, short_kernel
from dispertio_jax._geometry import polygon_distance
from dispertio_jax.planning._robots import Robot, Segments
from dispertio_jax.planning._timing import Course
from dispertio_jax.planning._worlds import clearances

_QUERIES, _LOOKS = 4, 3  # times in a step at which obstacles are found; and looked at, around each
SHARES = (np.arange(_QUERIES * _LOOKS) + 0.5) / (_QUERIES * _LOOKS)
_PROBES, _MOST_GROUPS = 20, 6  # along the body's outline
_LEAST_ASIDE = 0.3  # the sine of the angle between a move and a normal, below which it is head-on


class Planes(NamedTuple):
    gaps: Float[np.ndarray, "steps planes"]  # infinite for none
    slopes: Float[np.ndarray, "steps planes 3"]  # by the pose
    shares: Float[np.ndarray, "steps planes"]  # of the step, at which that is


@short_kernel
def _segments(robot: Robot, pose: State) -> Segments:
    return robot.segments(pose, 2)


class Obstacles:
    """Places are complex numbers, counted from the plan's start."""

    def __init__(self, course: Course) -> None:
        check = self._check = course.check
        self._origin, self._outline = complex(*course.waypoints[0, :2]), check.robot.outline
        with check.precision():
            starts, ends = _segments(check.robot, np.zeros(3, check.dtype))
        first, last = (
            np.array([1, 1j]) @ np.array(x, float)
            for x in (starts, starts if ends is None else ends)
        )
        lengths = abs(last - first)
        spacing = max(lengths.sum() / _PROBES, 1e-9)
        counts = np.maximum(np.round(lengths / spacing), 1).astype(int)
        segment, rank = ragged(counts + ((self._outline is None) & (lengths > 0)))
        groups = min(len(segment), _MOST_GROUPS)
        kept = padded(np.arange(len(segment)), groups * math.ceil(len(segment) / groups)).reshape(
            groups, -1
        )
        self._probes = (first[segment] + (last - first)[segment] * rank / counts[segment])[kept]
        self._radii = np.broadcast_to(np.asarray(check.robot.radii, float), len(first))[segment][
            kept
        ]
        self.size = float((abs(self._probes) + self._radii).max())
        self.step = max(self.size / 4, float(check.system.turning_length) / 4, 4 * check.margin)
        self._reach = spacing + self.step + course.room
        self._field = check.field(self._reach + self._radii.max())

    def clearances(self, places: np.ndarray) -> np.ndarray:
        places = places + self._origin
        with self._check.precision():
            found = clearances(
                self._field, np.column_stack([places.real.ravel(), places.imag.ravel()])
            )
        return found.astype(float).reshape(places.shape)

    def planes(self, poses: Float[np.ndarray, "3 steps shares"]) -> Planes:
        """From the poses at `SHARES` of each step."""
        count, (groups, size) = poses.shape[1], self._probes.shape
        places, facings = (
            x.reshape(count, _QUERIES, _LOOKS)
            for x in (poses[0] + 1j * poses[1], np.exp(1j * poses[2]))
        )
        probes = (
            places[:, None, :, _LOOKS // 2, None]
            + facings[:, None, :, _LOOKS // 2, None] * self._probes[:, None]
        )
        distances = self.clearances(probes)
        step, group, query, probe = near = np.nonzero(
            distances - self._radii[:, None] < self._reach
        )
        points, distances, nudge = probes[near], distances[near], self._check.margin / 8
        right, left, up, down = self.clearances(points + nudge * np.array([[1], [-1], [1j], [-1j]]))
        normals = _unit(right - left + 1j * (up - down))

        # An obstacle's corner may come in between two probes, or between two times.
        obstacles = points - distances * normals
        seen = (obstacles[:, None] - places[step, query]) / facings[step, query]
        to_body = self._to_body(seen, self._probes[group, probe][:, None])
        look = to_body.argmin(axis=1)
        rows = np.arange(len(look))
        is_nearer = (to_body[rows, look] < distances) & (distances > 0) & (normals != 0)
        look, seen, to_body = (
            np.where(is_nearer, look, _LOOKS // 2),
            seen[rows, look],
            to_body[rows, look],
        )
        beside = (
            self._to_body(seen + nudge * np.array([[1e-3], [1e-3j]]), self._probes[group, probe])
            - to_body
        )
        normals = np.where(
            is_nearer, -_unit(beside[0] + 1j * beside[1]) * facings[step, query, look], normals
        )
        levers = np.where(is_nearer, obstacles, points) - places[step, query, look]

        gaps = np.where(is_nearer, to_body, distances) - self._radii[group, probe]
        turns = np.angle(facings[step, query, -1] / facings[step, query, 0])
        moves = places[step, query, -1] - places[step, query, 0] + 1j * turns * levers
        gaps, normals = _in_passing(gaps, normals, moves)

        table = np.zeros((5, count, groups, _QUERIES, size))
        table[0] = np.inf
        table[:, step, group, query, probe] = (
            gaps,
            normals.real,
            normals.imag,
            (levers.conj() * normals).imag,
            SHARES[query * _LOOKS + look],
        )
        table = table.reshape(5, count, groups, -1)
        least = np.take_along_axis(table, table[:1].argmin(axis=3)[..., None], 3)[..., 0]
        return Planes(least[0], np.moveaxis(least[1:4], 0, -1), least[4])

    def _to_body(self, places: np.ndarray, probes: np.ndarray) -> np.ndarray:
        """For places in the body's frame: to its outline, or else to the probe that found them."""
        if self._outline is None:
            return abs(places - probes)
        return np.asarray(polygon_distance(np.asarray(self._outline), [places.real, places.imag]))


def _in_passing(gaps: Values, normals: np.ndarray, moves: np.ndarray) -> tuple[Values, np.ndarray]:
    """Where a corner passes a corner, a push along its move only makes them meet at another time.

    So that plane is turned to lie along the move.
    """
    seen = normals * _unit(moves).conj()  # along the move, and across it
    is_passing = (abs(gaps * seen.real) < abs(moves)) & (abs(seen.imag) > _LEAST_ASIDE)
    aside = np.where(is_passing, abs(seen.imag), 1)
    across = 1j * np.sign(seen.imag) * _unit(moves)
    return np.where(gaps > 0, gaps * aside, gaps / aside), np.where(is_passing, across, normals)


def _unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / np.maximum(abs(vectors), 1e-300)
