"""Solids and spheres on the 3-D axes of matplotlib."""

import numpy as np
from mpl_toolkits.mplot3d import Axes3D
from mpl_toolkits.mplot3d.art3d import Poly3DCollection

from dispertio_jax import planning
from dispertio_jax._core import HostState, HostStates, Values
from dispertio_jax._geometry import Quads, Triangles, moved
from dispertio_jax.planning._worlds._meshes import rounded_box
from dispertio_jax.planning._worlds._scenes import surfaces_of

_MOST_POINTS, _MOST_FACES = 20_000, 200_000
_MANY_SPHERES = 150  # more than these are drawn coarsely


def _add(ax: Axes3D, faces: Quads | Triangles, colour: str, alpha: float) -> None:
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
    faces = np.vstack([np.zeros((0, 3, 3)), *surfaces_of(scene, 4)])
    _add(ax, faces[:: 1 + len(faces) // _MOST_FACES], "#8a9099", 0.25)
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
    ball = rounded_box(np.zeros(3), 0, 1, 2 if len(radii) > _MANY_SPHERES else 3)
    faces = centres[:, None, None] + radii[:, None, None, None] * ball
    _add(ax, faces[radii > 0].reshape(-1, 4, 3), color, alpha)
    if label:
        ax.plot([], [], [], "o", color=color, label=label)


def draw_solid(
    ax: Axes3D,
    solid: planning.Solid,
    state: HostState,
    color: str,
    alpha: float = 1.0,
    label: str | None = None,
) -> None:
    (pose,), parts = solid._host_frames(state[None])[0], solid.parts
    faces = np.vstack([np.zeros((0, 3, 3)), *surfaces_of(parts, 4)])
    faces = faces[:: 1 + len(faces) // _MOST_FACES]
    _add(ax, moved(faces.reshape(-1, 3), pose).reshape(-1, 3, 3), color, max(alpha, 0.2))
    points = np.asarray(parts.points)
    draw_spheres(
        ax, moved(points, pose), np.full(len(points), parts.point_radius), color, alpha, label
    )
