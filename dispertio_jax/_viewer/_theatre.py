"""A film in viser's scene. Nodes are numbered, so that a user's names appear only as text."""

import itertools
from collections.abc import Collection
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from dispertio_jax._core import HostState, HostStates
from dispertio_jax._geometry import Triangles, halved, indexed, quaternion_of
from dispertio_jax.planning import Robot, Scene
from dispertio_jax.planning._worlds._meshes import rounded_box
from dispertio_jax.planning._worlds._scenes import surfaces_of

from ._figure import STEPS, frame_poses, parts_of, tool_places
from ._film import Act, Film

if TYPE_CHECKING:
    from viser import FrameHandle, ViserServer

_Colour = tuple[int, int, int]
_LINKS = ((70, 120, 200), (110, 155, 220))
_HELD, _GOAL, _TRACE, _CONTACT = (240, 170, 50), (70, 170, 110), (230, 110, 30), (225, 30, 30)
_OBSTACLE, _FLOOR = (165, 168, 175), (228, 230, 233)
_MOVING = ((150, 90, 180), (180, 130, 205))
_GHOST = 0.3  # opacity
_TOWARDS_THE_CAMERA = np.array([1.7, -0.5, 0.9])  # in sizes of the motion
_FIELD_OF_VIEW = 0.7  # radians


class _Shown(NamedTuple):
    root: "FrameHandle"
    frames: list["FrameHandle"]
    poses: np.ndarray


class Theatre:
    def __init__(self, server: "ViserServer", film: Film, as_spheres: bool) -> None:
        self._scene, self._film, self._as_spheres = server.scene, film, as_spheres
        self._numbers = itertools.count()
        self._acts = [self._staged(act) for act in film.acts]
        self._bodies = [
            (self._add_robot("", robot, states[0], None, own=_MOVING), frame_poses(robot, states))
            for robot, states in film.bodies
        ]
        last = film.acts[-1].robot
        if not (film.contact and np.allclose(film.contact.state, film.states[-1], atol=1e-5)):
            self._add_robot("", last, film.states[-1], _GOAL)
        if film.contact:
            self._add_robot("", last, film.contact.state, _LINKS[1], film.contact.names)
            self._add_label(film.contact.point, " and ".join(film.contact.names))

        traces = tool_places(last, film.states)
        segments = np.stack([traces[:, :-1], traces[:, 1:]], axis=2).reshape(-1, 2, 3)
        self._scene.add_line_segments(
            self._node(""), segments, _TRACE, thickness=3, thickness_units="screen"
        )
        joints = self._acts[0].poses[..., 3].reshape(-1, 3)
        places = np.vstack([joints, traces.reshape(-1, 3)])
        low, high = places.min(axis=0), places.max(axis=0)
        middle, size = (low + high) / 2, max(float(np.linalg.norm(high - low)), 0.5)
        server.initial_camera.fov = _FIELD_OF_VIEW
        server.initial_camera.look_at = middle
        server.initial_camera.position = middle + size * _TOWARDS_THE_CAMERA
        self._add_label(np.append(middle[:2], high[2] + 0.2 * size), film.caption)
        self.show(0)

    def show(self, frame: int) -> None:
        now = np.searchsorted([act.first for act in self._film.acts], frame, "right") - 1
        for number, shown in enumerate(self._acts):
            if shown.root.visible != (number == now):
                shown.root.visible = bool(number == now)
        _place(self._acts[now].frames, self._acts[now].poses[frame])
        for frames, poses in self._bodies:
            _place(frames, poses[frame])

    def _node(self, parent: str) -> str:
        return f"{parent}/{next(self._numbers)}"

    def _staged(self, act: Act) -> _Shown:
        root = self._scene.add_frame(self._node(""), show_axes=False)
        self._add_scene(
            root.name, act.scene, self._film.contact.names if self._film.contact else ()
        )
        frames = self._add_robot(root.name, act.robot, self._film.states[0], None)
        return _Shown(root, frames, frame_poses(act.robot, self._film.states))

    def _add_scene(self, parent: str, scene: Scene, marked: Collection[str]) -> None:
        is_a_plane = scene._are("planes", "sheets")
        for row, triangles in enumerate(surfaces_of(scene, STEPS)):
            is_marked = scene._labels[row] in marked
            colour = _CONTACT if is_marked else _FLOOR if is_a_plane[row] else _OBSTACLE
            self._add_mesh(parent, triangles, colour, 0.5 if is_marked else None)
        if len(points := np.asarray(scene.points)):
            size = 2 * float(scene.point_radius)
            self._scene.add_point_cloud(
                self._node(parent), points, _OBSTACLE, point_size=size, precision="float32"
            )

    def _add_robot(
        self,
        parent: str,
        robot: Robot,
        state: HostState,
        ghost: _Colour | None,
        marked: Collection[str] = (),
        own: tuple[_Colour, _Colour] = _LINKS,
    ) -> list["FrameHandle"]:
        poses = frame_poses(robot, state[None])[0]
        frames = [self._scene.add_frame(self._node(parent), show_axes=False) for _ in poses]
        _place(frames, poses)
        for part in parts_of(robot, self._as_spheres):
            colour, opacity = _HELD if part.is_held else own[part.frame % 2], None
            if part.name in marked:
                colour = _CONTACT
            elif ghost:
                colour, opacity = ghost, _GHOST
            if ghost and len(poses) > 1 and part.frame == 0 and part.name not in marked:
                continue  # It never moves, and is there already.
            self._add_mesh(frames[part.frame].name, part.triangles, colour, opacity)
            self._add_spheres(frames[part.frame].name, part.spheres, colour, opacity)
        return frames

    def _add_mesh(
        self, parent: str, triangles: Triangles, colour: _Colour, opacity: float | None
    ) -> None:
        if len(triangles):
            self._scene.add_mesh_simple(
                self._node(parent),
                *indexed(triangles),
                color=colour,
                opacity=opacity,
                flat_shading=True,
                side="front" if opacity else "double",
                cast_shadow=False,  # With both sides drawn, a face would shade itself.
            )

    def _add_spheres(
        self, parent: str, spheres: HostStates, colour: _Colour, opacity: float | None
    ) -> None:
        if len(spheres):
            self._scene.add_batched_meshes_simple(
                self._node(parent),
                *indexed(halved(rounded_box(np.zeros(3), 0, 1, 3)).round(9)),
                np.tile(np.eye(4)[0], (len(spheres), 1)),
                spheres[:, :3],
                batched_scales=spheres[:, 3],
                batched_colors=colour,
                opacity=opacity,
                cast_shadow=False,
            )

    def _add_label(self, place: HostState, text: str) -> None:
        self._scene.add_label(self._node(""), text, position=place, anchor="bottom-center")


def _place(frames: list["FrameHandle"], poses: np.ndarray) -> None:
    turns = np.roll(quaternion_of(poses[:, :, :3]), 1, axis=1)
    for frame, pose, turn in zip(frames, poses, turns, strict=True):
        frame.position, frame.wxyz = pose[:, 3], turn
