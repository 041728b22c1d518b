"""Meshes for the tests, and plain distances to them."""

import numpy as np
from support import oracle

trimesh = oracle("trimesh")


def box(sides, centre=(0, 0, 0)):
    return trimesh.creation.box(sides).triangles + centre


def open_bin(side=0.3, height=0.2):
    """Five sheets of no thickness, standing on z = 0."""
    walls = box((side, side, height), (0, 0, height / 2))
    return walls[walls[:, :, 2].min(axis=1) < height / 2]


def distances(triangles, points):
    """To every triangle in turn: its plane where the point lies over it, and its three sides."""
    least = np.full(len(points), np.inf)
    for corners in triangles:
        sides, offsets = np.roll(corners, -1, axis=0) - corners, points[:, None] - corners
        shares = ((offsets * sides).sum(axis=2) / np.maximum((sides**2).sum(axis=1), 1e-300)).clip(
            0, 1
        )
        found = np.linalg.norm(offsets - shares[:, :, None] * sides, axis=2).min(axis=1)
        if (area := np.linalg.norm(normal := np.cross(*sides[:2]))) > 1e-14:
            is_over = (np.cross(sides, offsets) @ normal >= 0).all(axis=1)
            found = np.where(is_over, abs(offsets[:, 0] @ normal) / area, found)
        least = np.minimum(least, found)
    return least


def windings(triangles, points):
    """By the solid angles of van Oosterom and Strackee."""
    a, b, c = (triangles[None] - points[:, None, None]).transpose(2, 0, 1, 3)
    la, lb, lc = (np.linalg.norm(x, axis=2) for x in (a, b, c))
    below = la * lb * lc + (a * b).sum(2) * lc + (b * c).sum(2) * la + (c * a).sum(2) * lb
    return np.round(np.arctan2((a * np.cross(b, c)).sum(2), below).sum(axis=1) / (2 * np.pi))


def points_near(triangles, count, seed=0):
    """From a tenth of a millimetre to a metre off the surface."""
    random = np.random.RandomState(seed)
    shares = random.dirichlet([0.5] * 3, count)
    on = np.einsum("nc,ncx->nx", shares, triangles[random.randint(len(triangles), size=count)])
    return on + random.randn(count, 3) * 10 ** random.uniform(-4, 0, (count, 1))
