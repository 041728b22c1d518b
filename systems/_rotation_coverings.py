"""Sets of rotations with a low covering radius.

The convex hull of the quaternions and their negatives has a facet for each hole among them. So the
radius is known exactly, and a soft maximum over the holes can be descended. As in Karney (2007), a
set begins as a body-centred lattice in one cell of a group of rotations. It keeps that symmetry,
so only the one cell is worked on.
"""

import math
from typing import NamedTuple

import numpy as np
import scipy
from jaxtyping import Float

from dispertio_jax._core import HostStates, Indices
from dispertio_jax._geometry import quaternion_product, spread_points


class CoveringSettings(NamedTuple):
    fewest: int = 12
    powers: tuple[int, ...] = (2, 6, 20, 60, 200, 1000)  # of the soft maximum, as it hardens
    steps: int = 20  # for each power
    # A start is a group, by SciPy's name, and the lattice's shift. The first is always tried.
    starts: tuple[tuple[str, tuple[float, float, float]], ...] = (
        ("O", (0.5, 0.25, 0.0)),
        ("O", (0.0, 0.0, 0.0)),
        ("I", (0.0, 0.0, 0.0)),
        ("O", (0.25, 0.25, 0.25)),
        ("O", (0.5, 0.0, 0.0)),
    )
    most_in_all_starts: int = 12_000  # rotations
    most_without_symmetry: int = 600  # Up to so many, any left over get the whole set relaxed.


SETTINGS = CoveringSettings()
_NEAR_THE_CELL = 2.2  # spacings


class _Group(NamedTuple):
    """Its rotations as matrices that act on rows of quaternions; and then their negatives."""

    matrices: Float[np.ndarray, "elements 4 4"]

    @staticmethod
    def named(name: str) -> "_Group":
        turns = scipy.spatial.transform.Rotation.create_group(name).as_quat()
        products = quaternion_product(np.repeat(turns, 4, 0), np.tile(np.eye(4), (len(turns), 1)))
        return _Group(np.vstack([products, -products]).reshape(-1, 4, 4))

    @property
    def order(self) -> int:
        return len(self.matrices) // 2

    def orbits(self, points: HostStates) -> HostStates:
        """Return all their images, of which the second half are the negatives of the first."""
        return (points @ self.matrices).reshape(-1, 4)

    def beyond_the_cell(self, points: HostStates) -> np.ndarray:
        """Return how much farther each point is from the identity than from any element."""
        cosines = points[:, 3], (points @ self.matrices[:, 3].T).max(axis=1)
        return np.subtract(*np.arccos(np.clip(cosines, -1, 1)))

    def spacing(self, points: int) -> float:
        return (math.pi**2 / (points * self.order)) ** (1 / 3)


def covering_rotations(n: int) -> HostStates | None:
    if n < SETTINGS.fewest:
        return None
    plain, found = _Group.named("C1"), []
    for name, shift in SETTINGS.starts[: max(SETTINGS.most_in_all_starts // n, 1)]:
        group, turns = _Group.named(name), np.zeros((0, 4))
        if n % group.order > n % 24:
            continue
        if count := n // group.order:
            radius, points = _relaxed(group, _lattice(group, count, shift))
            turns = group.orbits(points)[: count * group.order]
        found.append((radius if count else math.inf, turns))
    turns = min(found, key=lambda one: one[0])[1]
    if len(turns) == n:
        return turns
    turns = _with_holes_filled(turns if len(turns) else np.eye(4), n)
    return _relaxed(plain, turns)[1] if n <= SETTINGS.most_without_symmetry else turns


def _lattice(group: _Group, count: int, shift: tuple[float, float, float]) -> HostStates:
    """Return points of the identity's cell, which is a polyhedron if each has a w of one."""
    reach = int(count ** (1 / 3)) + 3
    corners = np.indices((2 * reach + 1,) * 3).reshape(3, -1).T - reach
    points = np.vstack([corners, corners + 0.5]) + shift
    points += 0.02 * (spread_points(0, len(points), 3) - 0.5)  # Ties would stall the descent.
    others = group.matrices[abs(group.matrices[:, 3, 3] - 0.49) < 0.5, 3]
    sizes = (points @ (others[:, :3] / (1 - others[:, 3:])).T).max(axis=1)
    inner = np.argsort(sizes, kind="stable")[:count]
    step = min(1.35 * group.spacing(count), 0.98 / sizes[inner[-1]])
    return _unit(np.column_stack([points[inner] * step, np.ones(count)]))


def _unit(rows: HostStates) -> HostStates:
    return rows / np.linalg.norm(rows, axis=1, keepdims=True)


def _hull(points: HostStates) -> tuple[Indices, HostStates]:
    """Return the corners of each hole, and its middle. The origin closes a part of the sphere."""
    hull = scipy.spatial.ConvexHull(np.vstack([points, np.zeros(4)]), qhull_options="QJ")
    is_a_hole = (hull.simplices < len(points)).all(axis=1)
    return hull.simplices[is_a_hole], hull.equations[is_a_hole, :4]


def _holes(group: _Group, images: HostStates, spacing: float) -> Indices:
    """Return the corners of the holes whose middles lie in the identity's cell."""
    near = np.flatnonzero(group.beyond_the_cell(images) < _NEAR_THE_CELL * spacing)
    corners, middles = _hull(images[near])
    return near[corners[group.beyond_the_cell(middles) < 1e-7]]


def _soft_radius(group: _Group, points: HostStates, power: int) -> tuple[float, HostStates, float]:
    """Return a soft maximum over the holes, its slopes by the points, and the exact maximum.

    A hole's size is the squared tangent of its radius. It counts by its volume, so that little
    changes when four corners are joined another way.
    """
    images = group.orbits(points)
    holes = _holes(group, images, group.spacing(len(points)))
    volumes = abs(np.linalg.det(images[holes]))
    holes, volumes = holes[volumes > 1e-12], volumes[volumes > 1e-12]
    inverses = np.linalg.inv(images[holes])
    middles = inverses.sum(axis=2)  # Each has a product of one with all its corners.
    sizes = (middles**2).sum(axis=1) - 1
    weights = volumes * (sizes / sizes.max()) ** power
    value = math.log(weights.sum() / volumes.sum()) / power + math.log(sizes.max())

    weights, shares = weights / weights.sum(), np.einsum("hx,hxc->hc", middles, inverses)
    by_size = (-2 * weights / sizes)[:, None, None] * shares[:, :, None] * middles[:, None]
    by_volume = (weights - volumes / volumes.sum())[:, None, None] * inverses.swapaxes(1, 2) / power
    by_image = np.zeros_like(images)
    np.add.at(by_image, holes, by_size + by_volume)
    slopes = (by_image.reshape(-1, *points.shape) @ group.matrices.swapaxes(1, 2)).sum(axis=0)
    return value, slopes - points * (slopes * points).sum(axis=1, keepdims=True), sizes.max()


def _relaxed(group: _Group, points: HostStates) -> tuple[float, HostStates]:
    """Return the least size of the largest hole that the descent has seen, and those points."""
    best, stride = [(math.inf, points)], 0.1 * group.spacing(len(points))

    def objective(flat: np.ndarray, power: int) -> tuple[float, np.ndarray]:
        rows = flat.reshape(-1, 4) * stride
        value, slopes, largest = _soft_radius(group, _unit(rows), power)
        best[0] = min(best[0], (largest, _unit(rows)), key=lambda one: one[0])
        return value, (slopes * stride / np.linalg.norm(rows, axis=1, keepdims=True)).ravel()

    options = {"maxfun": SETTINGS.steps, "maxiter": SETTINGS.steps, "gtol": 1e-9}
    for power in SETTINGS.powers:
        found = scipy.optimize.minimize(
            objective, points.ravel() / stride, (power,), "L-BFGS-B", jac=True, options=options
        )
        points = _unit(found.x.reshape(-1, 4))
    return best[0]


def _with_holes_filled(turns: HostStates, n: int) -> HostStates:
    while len(turns) < n:
        corners, middles = _hull(both := np.vstack([turns, -turns]))
        cosines = (middles * both[corners[:, 0]]).sum(axis=1)
        for _ in range(min(n - len(turns), 1 + len(turns) // 16)):
            turns = np.vstack([turns, middles[cosines.argmin()]])
            cosines = np.maximum(cosines, abs(middles @ turns[-1]))
    return turns
