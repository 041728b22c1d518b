"""A state-lattice planner: the baseline that the paper compares its roadmaps with."""

from __future__ import annotations

import math

import numpy as np

from dispertio_jax._core import checks
from dispertio_jax.planning._collision import MotionCheck
from dispertio_jax.planning._robots import Robot
from dispertio_jax.planning._worlds import World
from dispertio_jax.systems import ReedsShepp, System
from dispertio_jax.systems._interface import host_box
from dispertio_jax.systems._neighbours import pair_distances

from ._roadmap import Roadmap, assemble

_HEADINGS = 8
_DETOUR = 1.01  # a primitive is dropped if two others come this close to its length
_MOST_STATES, _MOST_STEPS = 10**6, 16


@checks.concrete("use planning.skeleton and planning.route")
def state_lattice(
    car: ReedsShepp,
    world: World,
    spacing: float,
    *,
    robot: Robot | None = None,
    margin: float | None = None,
) -> Roadmap:
    """Build a roadmap on a square grid with eight headings, from one set of motion primitives.

    The primitives are the optimal motions with no cusp that reach up to two turning radii or
    three steps, forwards and in reverse, and turns on the spot by one heading. Motions are
    checked, and queries joined, just as on a PRM* roadmap.

    Args:
        car: its turning radius shapes the primitives.
        spacing: of the grid, in metres.
    """
    if not isinstance(car, ReedsShepp):
        raise TypeError(f"state_lattice needs a ReedsShepp car, got {type(car).__name__}")
    check, spacing = (
        MotionCheck(car, world, robot, margin),
        checks.host_number("spacing", spacing),
    )
    lower, upper = (corner[:2] for corner in host_box(car))
    counts = np.maximum(np.floor((upper - lower) / spacing + 1e-9), 1)
    if counts.prod() * _HEADINGS > _MOST_STATES or _reach(car, spacing) > _MOST_STEPS:
        raise ValueError(
            f"spacing {spacing:g} is too fine: the limits are {_MOST_STATES:,} states and "
            f"{_MOST_STEPS // 2} steps to a turning radius"
        )
    shape = (*counts.astype(int), _HEADINGS)
    cells = np.indices(shape).reshape(3, -1).T
    states = _poses(cells, spacing)
    states[:, :2] += (lower + upper - (counts - 1) * spacing) / 2
    valid = check.valid(states)
    node = np.where(valid, np.cumsum(valid) - 1, -1).reshape(shape)

    edges = []
    for heading in range(_HEADINGS):
        sources = cells[valid & (cells[:, 2] == heading)] * (1, 1, 0)
        targets = sources[:, None] + _primitives(check, spacing, heading)
        row, column = np.nonzero(((targets >= 0) & (targets < shape)).all(axis=-1))
        ends = node[*sources[row, :2].T, heading], node[*targets[row, column].T]
        edges.append(np.column_stack(ends)[ends[1] >= 0])
    return assemble(check, states[valid], np.unique(np.sort(np.vstack(edges)), axis=0), None, None)


def _poses(cells: np.ndarray, spacing: float) -> np.ndarray:
    return cells * (spacing, spacing, 2 * math.pi / _HEADINGS) - (0, 0, math.pi)


def _reach(car: System, spacing: float) -> int:
    return max(3, math.ceil(2 * float(car.turning_length) / spacing))


def primitive_motions(
    check: MotionCheck, spacing: float, heading: int
) -> tuple[np.ndarray, np.ndarray]:
    """The start and end poses of the primitives from the origin, for drawing."""
    ends = _poses(_primitives(check, spacing, heading), spacing)
    return np.broadcast_to(_poses(np.array([0, 0, heading]), spacing), ends.shape), ends


def _primitives(check: MotionCheck, spacing: float, heading: int) -> np.ndarray:
    """Rows of (steps in x, steps in y, end heading) for one start heading."""
    reach = _reach(check.system, spacing)
    ends = np.indices((2 * reach + 1, 2 * reach + 1, _HEADINGS)).reshape(3, -1).T - (
        reach,
        reach,
        0,
    )
    poses = _poses(ends, spacing)
    start = np.broadcast_to(_poses(np.array([0, 0, heading]), spacing), poses.shape)
    motions = check.steer(start, poses)
    lengths, backwards = np.asarray(motions.length), np.asarray(motions.reversed_length)
    one_gear = abs(lengths - 2 * backwards) > 0.999 * lengths
    keep = np.flatnonzero(one_gear & (lengths <= 1.001 * reach * spacing))
    poses, lengths = poses[keep], lengths[keep]
    onward = pair_distances(
        check.system, np.repeat(poses, len(keep), 0), np.tile(poses, (len(keep), 1))
    )
    by_way_of = lengths[:, None] + onward.reshape(len(keep), -1)
    by_way_of[np.greater_equal.outer(lengths, lengths)] = np.inf
    turns = [(0, 0, (heading + side) % _HEADINGS) for side in (-1, 1)]
    return np.vstack([ends[keep[by_way_of.min(axis=0) > _DETOUR * lengths]], turns])
