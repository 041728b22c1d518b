"""Regular sample sets: layers turned to each heading for vehicles, A* for Euclidean spaces."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable

import jax.numpy as jnp
import numpy as np

from dispertio_jax._core import HostStates, checks
from dispertio_jax._geometry import spread_points
from dispertio_jax.systems import DifferentialDrive, Dubins, Euclidean, ReedsShepp, System
from dispertio_jax.systems._interface import host_box, require_system
from dispertio_jax.systems._neighbours import border_distances, covering_order

from ._samples import SampleSet

_MOST_POINTS = 2 * 10**7


@checks.concrete("use dispertio, halton or iid")
def lattice(system: System, n: int) -> SampleSet:
    """Return exactly n points of a lattice, ordered so that each prefix covers the space.

    For a vehicle, each heading has a staggered grid turned to it, with steps in the ball-box
    proportions (e, e^2, e) along, across and in heading. For a Euclidean system it is A*, the
    best covering lattice known up to five dimensions.
    """
    require_system(system)
    states = lattice_points(system, checks.count("n", n))
    return SampleSet(system, jnp.asarray(states[covering_order(system, states)], float), "lattice")


@functools.singledispatch
def lattice_points(system: System, n: int) -> HostStates:
    raise TypeError(f"lattice needs a Euclidean system or a vehicle, got {system!r:.60}")


@lattice_points.register
def _(car: ReedsShepp | Dubins, n: int) -> HostStates:
    return heading_layers(car, n, heading_count(car, n), max(2.0, 1.6 / ball_scale(car, n)))


@lattice_points.register
def _(drive: DifferentialDrive, n: int) -> HostStates:
    return heading_layers(drive, n, heading_count(drive, n), max(1.15, 0.8 / ball_scale(drive, n)))


def ball_scale(car: System, n: int) -> float:
    """The size e, in turning radii, at which n boxes of volume about e^4 fill the space."""
    lower, upper = host_box(car)
    return float((8.4 * np.prod((upper - lower)[:2] / float(car.turning_length)) / n) ** 0.25)


def heading_count(car: System, n: int) -> int:
    return 4 * max(2, round(1.3 / ball_scale(car, n)))


def heading_layers(
    car: System, n: int, headings: int, aspect: float, stagger: float = 0.5, inset: float = 0.0
) -> np.ndarray:
    """`aspect` is the step along a heading over the step between rows, and `stagger` the part of
    a step by which each row is shifted. No state is nearer than `inset` to the border."""
    lower, upper = (corner[:2] for corner in host_box(car))
    angles = 2 * math.pi * np.arange(headings) / headings - math.pi
    shifts = spread_points(0, headings, 2)

    def layers(step: float) -> np.ndarray:
        states = []
        for angle, shift in zip(angles, shifts, strict=True):
            turn = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
            basis = step * turn @ np.array([[aspect, aspect * stagger], [0, 1]])
            points = _points_within(basis, shift, lower, upper)
            states.append(np.column_stack([points, np.full(len(points), angle)]))
        stacked = np.vstack(states)
        return stacked[border_distances(car, stacked) >= inset] if inset else stacked

    step = math.sqrt(np.prod(upper - lower) * headings / (n * aspect))
    return _exactly(n, layers, step, lower, upper)


@lattice_points.register
def _(box: Euclidean, n: int) -> np.ndarray:
    lower, upper = host_box(box)
    # A* has the Gram matrix (d + 1) I - 1; its Cholesky factor lines rows up with the axes.
    basis = np.linalg.cholesky((box.dim + 1) * np.eye(box.dim) - 1).T
    shift = spread_points(0, 1, box.dim)[0]
    step = math.exp((np.log((upper - lower) / np.diag(basis)).sum() - math.log(n)) / box.dim)
    return _exactly(n, lambda s: _points_within(s * basis, shift, lower, upper), step, lower, upper)


def _points_within(
    basis: np.ndarray, shift: np.ndarray, lower: np.ndarray, upper: np.ndarray
) -> np.ndarray:
    """The points centre + basis (k + shift), k whole, that lie strictly inside a box."""
    half = (upper - lower) / 2
    rotation, triangle = np.linalg.qr(basis)
    reach = abs(rotation.T) @ half
    # In the frame where the basis is triangular, each coordinate fixes one more index.
    points = np.zeros((1, len(half)))
    for axis in reversed(range(len(half))):
        column = triangle[:, axis] * np.sign(triangle[axis, axis])
        first = np.ceil((-reach[axis] - points[:, axis]) / column[axis] - shift[axis])
        last = np.floor((reach[axis] - points[:, axis]) / column[axis] - shift[axis])
        counts = np.maximum(last - first + 1, 0).astype(int)
        if counts.sum() > _MOST_POINTS:
            raise ValueError(f"the lattice would have more than {_MOST_POINTS:,} points")
        steps = np.arange(counts.sum()) + np.repeat(first - np.cumsum(counts) + counts, counts)
        points = np.repeat(points, counts, axis=0) + (steps + shift[axis])[:, None] * column
    points = points @ rotation.T
    return points[(abs(points) < half).all(axis=1)] + (lower + upper) / 2


def _exactly(
    n: int,
    points_at: Callable[[float], np.ndarray],
    step: float,
    lower: np.ndarray,
    upper: np.ndarray,
) -> np.ndarray:
    """Bisect for a step that just gives n points, then drop any extra ones from the border."""
    fine, coarse = step, 2 * step
    while len(points_at(fine)) < n:
        fine, coarse = fine / 1.1, fine
    for _ in range(20):
        middle = (fine + coarse) / 2
        fine, coarse = (middle, coarse) if len(points_at(middle)) >= n else (fine, middle)
    points = points_at(fine)
    inset = np.minimum(points[:, : len(lower)] - lower, upper - points[:, : len(lower)]).min(axis=1)
    return points[np.sort(np.argsort(-inset, kind="stable")[:n])]
