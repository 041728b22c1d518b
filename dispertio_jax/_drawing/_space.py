"""Solids and spheres on the 3-D axes of matplotlib."""

from typing import TypeAlias

import numpy as np
from jaxtyping import Float
from mpl_toolkits.mplot3d import Axes3D
from mpl_toolkits.mplot3d.art3d import Poly3DCollection

from dispertio_jax import planning
from dispertio_jax._core import HostState, HostStates, Values

Faces: TypeAlias = Float[np.ndarray, "faces 4 3"]
_MOST_POINTS = 20_000
_MANY_SPHERES = 150  # more than these are drawn coarsely


def _faces(halves: HostState, around_axis: float, all_round: float, steps: int = 4) -> Faces:
    """Of one of `Scene.solids`, in its own frame. It has `steps` faces to a quarter turn."""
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


def _add(ax: Axes3D, faces: Faces, colour: str, alpha: float) -> None:
    if not isinstance(ax, Axes3D):
        raise ValueError('drawing in space needs figure.add_subplot(projection="3d")')
    if len(faces):
        had_data = ax.has_data()
        ax.add_collection3d(
            Poly3DCollection(faces, facecolors=colour, alpha=alpha, shade=True, linewidths=0)
        )
        ax.auto_scale_xyz(*faces.reshape(-1, 3).T, had_data=had_data)
        ax.set_aspect("equal")


def draw_scene(scene: planning.Scene, ax: Axes3D) -> None:
    solids = zip(*map(np.asarray, scene.solids), strict=True)
    faces = [_faces(*shape) @ turn.T + centre for centre, turn, *shape in solids]
    _add(ax, np.vstack([np.zeros((0, 4, 3)), *faces]), "#8a9099", 0.25)
    if len(points := np.asarray(scene.points)):
        ax.scatter(*points[:: 1 + len(points) // _MOST_POINTS].T, color="#454a52", s=1)
    ax.set(xlabel="x (m)", ylabel="y (m)", zlabel="z (m)")
    ax.locator_params(nbins=4)


def draw_spheres(
    ax: Axes3D,
    centres: HostStates,
    radii: Values,
    color: str,
    alpha: float = 1.0,
    label: str | None = None,
) -> None:
    ball = _faces(np.zeros(3), 0, 1, 2 if len(radii) > _MANY_SPHERES else 3)
    faces = centres[:, None, None] + radii[:, None, None, None] * ball
    _add(ax, faces[radii > 0].reshape(-1, 4, 3), color, alpha)
    if label:
        ax.plot([], [], [], "o", color=color, label=label)
