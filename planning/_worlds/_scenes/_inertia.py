"""How the mass of some solids is spread, if they are of one density."""

import math

import numpy as np
from jaxtyping import Float

from dispertio_jax._core import HostStates, Values
from dispertio_jax._geometry import Triangles, rotations
from dispertio_jax.planning._worlds._meshes import facings_of

from ._scene import Scene

_SHEET = 1e-3  # metres: how thick a surface counts that encloses nothing


def unit_inertia(thing: Scene) -> Float[np.ndarray, "4 4"]:
    """Return the mean of p p^T over the solids, where p is (x, y, z, 1). Overlaps count twice."""
    boxes, spheres, cylinders, capsules, points = (
        np.asarray(getattr(thing, kind), float)
        for kind in ("boxes", "spheres", "cylinders", "capsules", "points")
    )
    total = (
        _placed(boxes, boxes[:, 3:6].prod(axis=1), boxes[:, 3:6] ** 2 / 12)
        + _balls(spheres[:, :3], spheres[:, 3])
        + _balls(points, np.full(len(points), float(thing.point_radius)))
        + _cylinders(cylinders)
        + _cylinders(capsules)
        + _caps(capsules)
        + sum(_of_triangles(mesh.triangles) for mesh in thing._meshes)
    )
    return total / total[3, 3]


def _placed(rows: HostStates, volumes: Values, variances: HostStates) -> np.ndarray:
    """Sum over solids whose mass has these variances along their own three axes."""
    turns, centres = np.asarray(rotations(rows[:, -4:])), np.insert(rows[:, :3], 3, 1, axis=1)
    own = np.einsum("n,nak,nk,nbk->ab", volumes, turns, variances, turns)
    return np.pad(own, (0, 1)) + (volumes[:, None] * centres).T @ centres


def _balls(centres: HostStates, radii: Values) -> np.ndarray:
    rows = np.column_stack([centres, np.tile(np.eye(4)[3], (len(radii), 1))])
    return _placed(rows, 4 / 3 * math.pi * radii**3, np.outer(radii**2 / 5, np.ones(3)))


def _cylinders(rows: HostStates) -> np.ndarray:
    heights, radii = rows[:, 3:5].T
    variances = np.column_stack([radii**2 / 4, radii**2 / 4, heights**2 / 12])
    return _placed(rows, math.pi * radii**2 * heights, variances)


def _caps(capsules: HostStates) -> np.ndarray:
    """They are the two halves of a ball, which the capsule's height has moved apart."""
    heights, radii = capsules[:, 3:5].T
    variances = np.outer(radii**2 / 5, np.ones(3))
    variances[:, 2] += heights**2 / 4 + 3 / 8 * heights * radii
    return _placed(capsules, 4 / 3 * math.pi * radii**3, variances)


def _of_triangles(triangles: Triangles) -> np.ndarray:
    """A closed part is a sum of tetrahedra, which join its triangles to any one point."""
    facings, apex = facings_of(triangles), triangles[0, 0]
    volumes = facings * np.linalg.det(triangles - apex) / 6
    a, b, c = triangles.transpose(1, 0, 2)
    areas = (facings == 0) * np.linalg.norm(np.cross(b - a, c - a), axis=1) / 2
    tetrahedra = np.insert(triangles, 3, apex, axis=1)
    return _of_simplices(tetrahedra, volumes) + _of_simplices(triangles, _SHEET * areas)


def _of_simplices(corners: np.ndarray, volumes: Values) -> np.ndarray:
    count, corners = corners.shape[1], np.insert(corners, 3, 1, axis=2)
    rows = np.concatenate([corners, corners.sum(axis=1, keepdims=True)], axis=1)
    return np.einsum("n,nka,nkb->ab", volumes, rows, rows) / (count * (count + 1))
