"""Seeded maps and queries. NumPy's RandomState is used because its stream never changes."""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from dispertio_jax._core import checks
from dispertio_jax.planning._collision import MotionCheck
from dispertio_jax.planning._robots import Robot
from dispertio_jax.planning._worlds import GridWorld, ShapeWorld, World
from dispertio_jax.systems import System
from dispertio_jax.systems._interface import random_states


def _random(seed: int) -> np.random.RandomState:
    return np.random.RandomState(checks.count("seed", seed, minimum=0))


def random_city(seed: int, width: float = 50.0) -> GridWorld:
    """Make a map of 256 x 256 cells: districts of blocks, with streets, alleys and squares.

    Args:
        width: of the whole map, in metres.
    """
    random, size = _random(seed), 256
    y, x = np.indices((size, size)) + 0.5
    centres = random.uniform(0, size, (4, 2))
    apart = np.hypot(x - centres[:, :1, None], y - centres[:, 1:, None])
    blocked = np.zeros((size, size), bool)
    for district in range(len(centres)):
        angle = random.uniform(0, np.pi / 2)
        lots, built = [], apart.argmin(axis=0) == district
        for turn in (angle, angle + np.pi / 2):
            along = x * np.cos(turn) + y * np.sin(turn)
            kerbs = np.cumsum(random.uniform((4, 14), (14, 36), (48, 2))) - 1.5 * size
            strip = np.searchsorted(kerbs, along)
            built &= strip % 2 == 1
            lots.append(strip // 2)
        blocked |= built & (random.uniform(size=(49, 49)) < 0.8)[lots[0], lots[1]]
    nearest, second = np.sort(apart, axis=0)[:2]
    blocked = _without_slivers(blocked & (second - nearest > 9))
    return GridWorld(blocked, checks.positive("width", width) / size)


def _without_slivers(blocked: np.ndarray) -> np.ndarray:
    """Keep the cells of each blocked square of four. SciPy's opening is slow to import."""
    squares = sliding_window_view(blocked, (2, 2)).all(axis=(2, 3))
    return sliding_window_view(np.pad(squares, 1), (2, 2)).max(axis=(2, 3))


def random_world(
    seed: int, width: float = 50.0, *, obstacles: int = 20, keep_clear: float = 0.0
) -> ShapeWorld:
    """Make a square from (0, 0) with discs and turned rectangles, 4% to 16% of its width across.

    No obstacle comes within `keep_clear` of the centre, where an arm's base could stand.

    Args:
        width: in metres.
        obstacles: how many.
    """
    random, width = _random(seed), checks.host_number("width", width)
    obstacles = checks.count("obstacles", obstacles, minimum=0)
    if checks.positive("keep_clear", keep_clear, or_zero=True) >= width / 2:
        raise ValueError(f"keep_clear must be below half the width, got {keep_clear}")
    discs: list[np.ndarray] = []
    polygons: list[np.ndarray] = []
    while len(discs) + len(polygons) < obstacles:
        centre, half = random.uniform(0, width, 2), random.uniform(0.02, 0.08, 2) * width
        angle, is_disc = random.uniform(0, np.pi), random.uniform() < 0.5
        reach = half[0] if is_disc else np.hypot(*half)
        if keep_clear and np.hypot(*(centre - width / 2)) < keep_clear + reach:
            continue
        if is_disc:
            discs.append(np.append(centre, half[0]))
        else:
            turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
            polygons.append(centre + (half * [[1, 1], [-1, 1], [-1, -1], [1, -1]]) @ turn)
    return ShapeWorld((0, 0), (width, width), discs, polygons)


def random_queries(
    seed: int, system: System, world: World, count: int, *, robot: Robot | None = None
) -> np.ndarray:
    """Draw pairs of valid states, uniform over the free space, of shape (count, 2, dim).

    Args:
        count: how many pairs.
    """
    random, count = _random(seed), checks.count("count", count)
    check = MotionCheck(system, world, robot, None)
    found = np.zeros((0, system.dim))
    for _ in range(100 + count):
        states = random_states(system, random, 1024)
        found = np.vstack([found, states[check.valid(states)]])
        if len(found) >= 2 * count:
            return found[: 2 * count].reshape(count, 2, -1)
    raise ValueError(f"the world leaves this robot too little room for {count} random queries")
