"""From a user's poses and arcs to many close placements of the tool.

A placement is a position and the directions of the tool's axes that matter: three, one or none.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np
from jaxtyping import Float

from dispertio_jax._core import HostState, HostStates, Numbers, Values, checks, ragged
from dispertio_jax._geometry import Pose, as_pose, quaternion_of

Placements: TypeAlias = Float[np.ndarray, "n vectors 3"]
_STRAIGHT = 1e-6  # radians, between the two chords of an arc


@dataclass(frozen=True, eq=False)
class Arc:
    """A part of a circle for `follow`, from the pose before it.

    Attributes:
        via: a point (x, y, z) that it passes on the way; or a pose, if the link is to turn through
            that too.
        pose: where it ends.
    """

    via: Numbers
    pose: Numbers


class Legs(NamedTuple):
    """The lines and arcs between the given poses."""

    ends: Placements  # one more than there are legs
    centres: HostStates
    sweeps: HostStates  # rotation vectors about those centres; zero for a line
    numbers: Values  # of the user's pose that each leads to

    @staticmethod
    def of(items: Sequence[Numbers | Arc], first: Pose | None, axes: HostStates) -> Legs:
        """Without a `first` pose, the path begins at the first item."""
        poses, circles = [] if first is None else [first], []
        for number, item in enumerate(items):
            name = f"poses[{number}]"
            if not isinstance(item, Arc):
                poses.append(as_pose(name, item))
                circles += [(np.zeros(3), np.zeros(3), number)] * (len(poses) > 1)
                continue
            if not poses:
                raise ValueError("with no start, the first of the poses cannot be an Arc")
            via, end = as_pose(f"the via of {name}", item.via), as_pose(name, item.pose)
            centre, to_via, from_via = _circle(name, poses[-1][:3, 3], via[:3, 3], end[:3, 3])
            if is_a_position(item.via):
                circles.append((centre, to_via + from_via, number))
            else:
                circles += [(centre, to_via, number), (centre, from_via, number)]
                poses.append(via)
            poses.append(end)
        if not circles:
            raise ValueError("with no start, poses must hold at least two")
        centres, sweeps, numbers = map(np.array, zip(*circles, strict=True))
        return Legs(placements_of(np.array(poses), axes), centres, sweeps, numbers)

    def in_chords(self, metres: float, radians: float) -> tuple[Placements, Values]:
        """Return placements whose chords stray by so little, and the number of each one's pose."""
        begins, ends = self.ends[:-1], self.ends[1:]
        turns, spokes = turns_between(begins, ends), begins[:, 0] - self.centres
        bends = _sizes(self.sweeps) ** 2 * _sizes(spokes) / metres, _sizes(turns) ** 2 / radians
        counts = np.ceil(np.sqrt(np.maximum(*bends) / 8)).astype(int).clip(1)
        leg, rank = ragged(counts)
        shares = (rank / counts[leg])[:, None]
        found = between(begins[leg], ends[leg], shares)
        on_arcs = self.centres[leg] + _rotated(spokes[leg, None], shares * self.sweeps[leg])[:, 0]
        found[:, 0] = np.where(self.sweeps[leg].any(axis=1)[:, None], on_arcs, found[:, 0])
        return np.concatenate([found, ends[-1:]]), np.append(self.numbers[leg], self.numbers[-1])


def is_a_position(pose: Numbers) -> bool:
    return checks.finite("poses", pose).shape == (3,)


def placements_of(poses: Float[np.ndarray, "n rows 4"], axes: HostStates) -> Placements:
    return np.concatenate([poses[:, None, :3, 3], axes @ poses[:, :3, :3].swapaxes(1, 2)], axis=1)


def between(first: Placements, second: Placements, shares: np.ndarray) -> Placements:
    """Go straight and turn evenly. The shares come as a column."""
    positions = first[:, 0] + shares * (second[:, 0] - first[:, 0])
    axes = _rotated(first[:, 1:], shares * turns_between(first, second))
    return np.concatenate([positions[:, None], axes], axis=1)


def turns_between(first: Placements, second: Placements) -> HostStates:
    """Return the least rotations that take the axes of some placements to those of others."""
    if first.shape[1] == 1:
        return np.zeros((len(first), 3))
    if first.shape[1] == 2:
        halfway = first[:, 1] + second[:, 1]
        if (_sizes(halfway) < _STRAIGHT).any():
            raise ValueError("free_axis turns right round between two poses; give one between them")
        sines, cosines = np.cross(first[:, 1], halfway), (first[:, 1] * halfway).sum(axis=1)
    else:
        turns = np.asarray(quaternion_of(second[:, 1:].swapaxes(1, 2) @ first[:, 1:]))
        sines, cosines = turns[:, :3] * np.copysign(1, turns[:, 3:]), abs(turns[:, 3])
    sizes = _sizes(sines)
    return sines * (2 * np.arctan2(sizes, cosines) / np.maximum(sizes, 1e-300))[:, None]


def _rotated(vectors: Float[np.ndarray, "n k 3"], turns: HostStates) -> np.ndarray:
    """Apply Rodrigues' formula, with a rotation vector for each row of vectors."""
    angles, once = _sizes(turns)[:, None, None], np.cross(turns[:, None], vectors)
    twice = np.cross(turns[:, None], once)
    return vectors + np.sinc(angles / np.pi) * once + np.sinc(angles / 2 / np.pi) ** 2 / 2 * twice


def _sizes(vectors: HostStates) -> Values:
    return np.linalg.norm(vectors, axis=1)


def _circle(name: str, a: HostState, b: HostState, c: HostState) -> tuple[HostState, ...]:
    """Return the centre, and the rotations about it from each of three points to the next."""
    early, late = b - a, c - b
    normal = np.cross(early, late)
    if (area := np.linalg.norm(normal)) <= _STRAIGHT * math.sqrt(early @ early * (late @ late)):
        if early @ late <= 0:
            raise ValueError(
                f"no circle leads through the via of {name} to its end; a whole one needs two arcs"
            )
        return (np.zeros(3),) * 3
    centre = b + np.cross(normal, early @ early * late + late @ late * early) / (2 * area**2)
    axis, spokes = normal / area, np.array([a, b, c]) - centre
    sines, cosines = np.cross(spokes[:-1], spokes[1:]) @ axis, (spokes[:-1] * spokes[1:]).sum(1)
    return centre, *(np.arctan2(sines, cosines)[:, None] % (2 * math.pi) * axis)
