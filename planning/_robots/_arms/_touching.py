"""Which links may touch, judged on the whole tree of joints."""

import functools
import itertools
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from dispertio_jax._core import AnyRows, AnyVector, Indices
from dispertio_jax._geometry import moved
from dispertio_jax.systems._interface import spread_states

from ._linkage import Linkage

LinkPair: TypeAlias = tuple[str, str]

_STATES = 512
_NEARLY_ALWAYS = 0.95


def pair_of(first: str, second: str) -> LinkPair:
    return min(first, second), max(first, second)


def _solid_pairs(spheres: Sequence[AnyRows]) -> list[tuple[int, int]]:
    return list(itertools.combinations((i for i, rows in enumerate(spheres) if len(rows)), 2))


def neighbours(whole: Linkage, spheres: Sequence[AnyRows]) -> frozenset[LinkPair]:
    """Links that one joint moves against each other, as a gripper's fingers, and those with no
    solid part between them."""
    frames, names = whole.link_frames, whole.link_names
    solid = {frame for frame, rows in zip(frames, spheres, strict=True) if len(rows)}

    def solid_parent(frame: int) -> int | None:
        above = (whole.parents[joint] for joint in whole.joints_above(frame))
        return next((parent for parent in above if parent in solid), None)

    def are_neighbours(link: int, other: int) -> bool:
        first, second = sorted((frames[link], frames[other]))
        between = set(whole.joints_above(first)) ^ set(whole.joints_above(second))
        return (
            len({whole.drivers[joint] for joint in between}) <= 1 or solid_parent(second) == first
        )

    return frozenset(
        pair_of(names[a], names[b]) for a, b in _solid_pairs(spheres) if are_neighbours(a, b)
    )


def always_overlapping(
    whole: Linkage, spheres: Sequence[AnyRows], *, nearly: bool
) -> frozenset[LinkPair]:
    """Links that move against each other, and yet overlap in all of many states."""
    frames, names = whole.link_frames, whole.link_names
    poses = whole.host_frames(spread_states(whole.system, 0, _STATES))
    local = [moved(rows[:, :3], mount) for rows, mount in zip(spheres, whole.mounts, strict=True)]

    spare = nearly * (1 - _NEARLY_ALWAYS) * _STATES

    @functools.cache
    def ball_around(link: int) -> tuple[AnyRows, float]:
        """Its centre in each state, and its radius."""
        middle = (local[link].min(axis=0) + local[link].max(axis=0)) / 2
        reach = np.linalg.norm(local[link] - middle, axis=1) + spheres[link][:, 3]
        return poses[frames[link]] @ np.append(middle, 1), reach.max()

    def overlap(link: int, other: int) -> bool:
        """Two spheres that overlap most in one state are likely to overlap in many others."""
        (here, radius), (there, other_radius) = ball_around(link), ball_around(other)
        may_meet = np.linalg.norm(here - there, axis=1) <= radius + other_radius
        first, second = poses[frames[link]][may_meet], poses[frames[other]][may_meet]
        apart = int((~may_meet).sum())
        while len(first) and apart <= spare:
            centres = moved(local[link], first[0]), moved(local[other], second[0])
            gap, i, j = _deepest(*centres, spheres[link][:, 3], spheres[other][:, 3])
            offsets = first @ np.append(local[link][i], 1) - second @ np.append(local[other][j], 1)
            is_left = np.linalg.norm(offsets, axis=1) > spheres[link][i, 3] + spheres[other][j, 3]
            is_left[0], apart = False, apart + (gap > 0)
            first, second = first[is_left], second[is_left]
        return apart <= spare

    return frozenset(
        pair_of(names[a], names[b])
        for a, b in _solid_pairs(spheres)
        if frames[a] != frames[b] and overlap(a, b)
    )


def _deepest(
    some: AnyRows, others: AnyRows, radii: AnyVector, other_radii: AnyVector
) -> tuple[float, int, int]:
    """The least gap between two sets of spheres, if it is negative; and which two have it."""

    def near(centres: AnyRows, own: AnyVector, to: AnyRows, theirs: AnyVector) -> Indices:
        low, high = (to - theirs[:, None]).min(axis=0), (to + theirs[:, None]).max(axis=0)
        beyond = np.maximum(low - centres, centres - high).max(axis=1) - own
        return np.flatnonzero(beyond <= max(beyond.min(), 0))

    rows, columns = near(some, radii, others, other_radii), near(others, other_radii, some, radii)
    squares = sum((a[rows, None] - b[columns]) ** 2 for a, b in zip(some.T, others.T, strict=True))
    gaps = np.sqrt(squares) - radii[rows, None] - other_radii[columns]
    row, column = np.unravel_index(gaps.argmin(), gaps.shape)
    return gaps[row, column], rows[row], columns[column]
