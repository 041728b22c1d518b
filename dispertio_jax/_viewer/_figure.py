"""A robot as rigid parts, and where they are in each state."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from dispertio_jax._core import HostStates
from dispertio_jax._geometry import Triangles, moved
from dispertio_jax.planning import Arm, Robot, Scene, Solid
from dispertio_jax.planning._worlds._scenes import surfaces_of

STEPS = 8  # faces to a quarter turn
_LEAST_RADIUS, _MOST_TOOLS = 0.01, 4


class Part(NamedTuple):
    """A link, in the frame that it moves with."""

    name: str
    frame: int
    triangles: Triangles
    spheres: Float[np.ndarray, "n 4"]
    is_held: bool = False


def parts_of(robot: Robot, as_spheres: bool) -> list[Part]:
    nothing = np.zeros((0, 3, 3))
    if isinstance(robot, Solid):
        surfaces = [nothing, *([] if as_spheres else surfaces_of(robot.parts, STEPS))]
        spheres, has_points = np.asarray(robot._tree.spheres), len(robot.parts.points) > 0
        shown = spheres if as_spheres or has_points else spheres[:0]
        return [Part(robot.part_name(0), 0, np.vstack(surfaces), shown)]
    if not isinstance(robot, Arm):
        radius = max(float(np.max(robot.radii)), _LEAST_RADIUS)
        return [Part(robot.part_name(0), 0, nothing, np.array([[0, 0, 0, radius]]))]
    model, linkage, parts = robot._model, robot._linkage, []
    for link in model.solid_links:
        name, mount, surfaces = robot.link_names[link], np.asarray(linkage.mounts[link]), [nothing]
        shapes = model.shapes[link] if model.shapes and not as_spheres else ()
        for solid, pose, _ in shapes:
            for own in surfaces_of(solid, STEPS) if isinstance(solid, Scene) else [solid]:
                surfaces.append(moved(moved(own.reshape(-1, 3), pose), mount).reshape(-1, 3, 3))
        spheres = np.asarray(model.spheres[link].moved(mount).spheres)
        has_points = any(isinstance(x.solid, Scene) and len(x.solid.points) for x in shapes)
        shown = spheres if has_points or len(surfaces) == 1 else spheres[:0]
        parts.append(
            Part(
                name,
                linkage.link_frames[link],
                np.vstack(surfaces),
                shown,
                name in model.held_parts,
            )
        )
    return parts


def frame_poses(robot: Robot, states: HostStates) -> Float[np.ndarray, "states frames 3 4"]:
    if isinstance(robot, Arm | Solid):
        return robot._host_frames(states).swapaxes(0, 1)
    return np.dstack([np.tile(np.eye(3), (len(states), 1, 1)), states[:, :3]])[:, None]


def tool_places(robot: Robot, states: HostStates) -> Float[np.ndarray, "tools states 3"]:
    """At each end of the robot: its last bare link, such as a site, or else its last link."""
    poses = frame_poses(robot, states)
    if not isinstance(robot, Arm):
        return poses[None, :, 0, :, 3]
    linkage, solid, places = robot._linkage, robot._model.solid_links, []
    for frame in linkage.tips[:_MOST_TOOLS]:
        links = [link for link, own in enumerate(linkage.link_frames) if own == frame]
        tool = ([link for link in links if link not in solid] or links)[-1]
        places.append(poses[:, frame] @ np.append(linkage.mounts[tool, :, 3], 1))
    return np.array(places)
