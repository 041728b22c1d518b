"""Closed surfaces of triangles. Each that stands for a curved solid contains it."""

import functools

import numpy as np
import scipy
from jaxtyping import Float

from dispertio_jax._core import HostState, HostStates, Indices
from dispertio_jax._geometry import Quads, Triangles, halved

_CONE_SIDES, _BALL_POINTS = 128, 1000
_SQUARE = np.array([(0, 0), (1, 0), (1, 1), (0, 1)])


def hull(points: HostStates) -> Triangles:
    found = scipy.spatial.ConvexHull(points)
    triangles = points[found.simplices]
    normals = np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])
    is_outwards = (normals * found.equations[:, :3]).sum(axis=1) > 0
    return np.where(is_outwards[:, None, None], triangles, triangles[:, ::-1])


def cone(height: float, radius: float) -> Triangles:
    """Its tip is up, and the origin halfway along its axis."""
    rim = np.exp(2j * np.pi * np.arange(_CONE_SIDES) / _CONE_SIDES) / np.cos(np.pi / _CONE_SIDES)
    base = np.column_stack([radius * rim.real, radius * rim.imag, np.full(len(rim), -height / 2)])
    return hull(np.vstack([base, (0, 0, height / 2)]))


def ellipsoid(radii: HostState) -> Triangles:
    return _around_a_ball() * radii


@functools.cache
def _around_a_ball() -> Triangles:
    rank = np.arange(_BALL_POINTS)
    heights = 1 - (2 * rank + 1) / _BALL_POINTS
    around = np.sqrt(1 - heights**2) * np.exp(1j * np.pi * (3 - 5**0.5) * rank)
    a, b, c = (faces := hull(np.column_stack([around.real, around.imag, heights]))).swapaxes(0, 1)
    normals = np.cross(b - a, c - a)
    return faces / ((normals * a).sum(axis=1) / np.linalg.norm(normals, axis=1)).min()


def cubes(corners: Indices, sides: Indices) -> Triangles:
    """From their lowest corners, in whole numbers. A face that two of them share is left out."""
    quads = []
    for axis in range(3):
        lower = np.column_stack([corners, sides])
        upper = lower + sides[:, None] * (np.arange(4) == axis)
        faces, which = np.unique(np.vstack([lower, upper]), axis=0, return_inverse=True)
        facing = np.bincount(which.ravel(), np.repeat([-1, 1], len(sides)))
        square = np.roll(np.insert(_SQUARE, 0, 0, axis=1), axis, axis=1)
        for sign in (1, -1):
            some = faces[facing * sign > 0]
            quads.append(some[:, None, :3] + some[:, None, 3:] * square[::sign])
    return halved(np.vstack(quads).astype(float))


def height_field(heights: Float[np.ndarray, "y x"], halves: HostState, base: float) -> Triangles:
    """Over a rectangle about the origin, and solid down to the height `base`."""
    y, x = (
        np.linspace(-half, half, count)
        for half, count in zip(halves[::-1], heights.shape, strict=True)
    )
    top = np.dstack([*np.meshgrid(x, y), heights])
    cells = np.stack([top[:-1, :-1], top[:-1, 1:], top[1:, 1:], top[1:, :-1]], axis=2)
    rim = np.vstack([top[0, :-1], top[:-1, -1], top[-1, :0:-1], top[:0:-1, 0]])
    foot = np.column_stack([rim[:, :2], np.full(len(rim), base)])
    next_rim, next_foot = np.roll(rim, -1, axis=0), np.roll(foot, -1, axis=0)
    walls = np.stack([foot, next_foot, next_rim, rim], axis=1)
    floor = np.stack([foot * (0, 0, 1), next_foot, foot], axis=1)
    return np.vstack([halved(cells.reshape(-1, 4, 3)), halved(walls), floor])


def rounded_box(halves: HostState, around_axis: float, all_round: float, steps: int) -> Quads:
    """To draw one of `Scene.solids`, in its own frame, with `steps` faces to a quarter turn."""
    quarter = np.linspace(0, np.pi / 2, steps + 1)
    turns = (np.arange(4)[:, None] * np.pi / 2 + quarter).ravel()
    corners = np.repeat([(1, 1), (-1, 1), (-1, -1), (1, -1)], len(quarter), axis=0) * halves[:2]
    outwards = np.column_stack([np.cos(turns), np.sin(turns)])
    rings = [
        np.insert(
            corners + outwards * (around_axis + all_round * np.cos(tilt)),
            2,
            side * (halves[2] + all_round * np.sin(tilt)),
            axis=1,
        )
        for side in (-1, 1)
        for tilt in quarter[::side]
    ]
    grid = np.array([rings[0] * (0, 0, 1), *rings, rings[-1] * (0, 0, 1)])
    onward = np.roll(grid, -1, axis=1)
    faces = np.stack([grid[:-1], onward[:-1], onward[1:], grid[1:]], axis=2).reshape(-1, 4, 3)
    areas = np.cross(faces[:, 2] - faces[:, 0], faces[:, 3] - faces[:, 1])
    return faces[np.linalg.norm(areas, axis=1) > 1e-12]
