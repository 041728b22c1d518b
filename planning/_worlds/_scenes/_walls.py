"""A planar map as solids in space."""

from __future__ import annotations

import numpy as np

from dispertio_jax._core import HostStates, checks
from dispertio_jax._geometry import halved
from dispertio_jax.planning._worlds import GridWorld, ShapeWorld, World, rectangles_of
from dispertio_jax.planning._worlds._meshes import Mesh

from ._objects import with_object
from ._scene import Scene

_MOST_BOXES = 96  # More are searched sooner as one mesh.
_FENCE = 0.02  # of the map's size: the thickness of the wall around it


@checks.concrete("build the scene outside them")
def with_walls(
    scene: Scene, world: World, height: float, *, floor: float = 0.0, name: str = "walls"
) -> Scene:
    """Return the scene with a planar map in it. What that blocks, and its edge, become walls.

    Args:
        world: a `GridWorld` or a `ShapeWorld`, such as one from `load_map`.
        height: of the walls, in metres. The space above them is free.
        floor: the z that they stand on. No floor is added.
        name: for messages and for `allow_contact`.
    """
    sizes = float(checks.number("floor", floor)), checks.host_number("height", height)
    return with_object(checks.instance("scene", scene, Scene), name, _walls(world, *sizes))


def _walls(world: World, floor: float, height: float) -> Scene:
    cylinders, outlines = np.zeros((0, 5)), []
    if isinstance(world, GridWorld):
        rectangles = rectangles_of(np.pad(np.asarray(world.blocked), 1, constant_values=True)) - 1
        sides = (rectangles[:, 2] - rectangles[:, 0]) * float(world.cell)
        middles, yaw = world.to_world(rectangles.mean(axis=1)), float(world.yaw)
    elif isinstance(world, ShapeWorld):
        (lower, upper), yaw = map(np.asarray, world.box), 0.0
        fence, ways = _FENCE * (upper - lower).max(), np.vstack([np.eye(2), -np.eye(2)])
        middles = (lower + upper) / 2 + ways * (upper - lower + fence) / 2
        sides = np.where(ways, fence, upper - lower + 2 * fence)
        cylinders = np.insert(np.asarray(world.discs), [2, 2], (floor + height / 2, height), axis=1)
        outlines = list(map(np.asarray, world.polygons))
    else:
        raise TypeError(
            f"walls are made of a GridWorld or a ShapeWorld, got {type(world).__name__}"
        )
    if len(sides) > _MOST_BOXES:
        corners = sides[:, None] * [(-1, -1), (1, -1), (1, 1), (-1, 1)] / 2
        turn = np.array([[np.cos(yaw), np.sin(yaw)], [-np.sin(yaw), np.cos(yaw)]])
        outlines, middles, sides = list(middles[:, None] + corners @ turn), middles[:0], sides[:0]
    rest = np.tile(
        [floor + height / 2, height, 0, 0, np.sin(yaw / 2), np.cos(yaw / 2)], (len(sides), 1)
    )
    boxes = np.hstack([middles, rest[:, :1], sides, rest[:, 1:]])
    prisms = [_prism(outline, floor, floor + height) for outline in outlines]
    return Scene(boxes, cylinders=cylinders, meshes=[Mesh(np.vstack(prisms))] if prisms else [])


def _prism(outline: HostStates, low: float, high: float) -> np.ndarray:
    outline = outline[(outline != np.roll(outline, 1, axis=0)).any(axis=1)]
    x, y = (outline - outline[0]).T
    outline = outline if (x * np.roll(y, -1) - y * np.roll(x, -1)).sum() > 0 else outline[::-1]
    bottom, top = (np.insert(outline, 2, z, axis=1) for z in (low, high))
    sides = np.stack([bottom, np.roll(bottom, -1, axis=0), np.roll(top, -1, axis=0), top], axis=1)
    lid = _ears(outline)
    return np.vstack([halved(sides), top[lid], bottom[lid[:, ::-1]]])


def _ears(outline: HostStates) -> np.ndarray:
    """Cut an anticlockwise polygon into triangles, each time at a corner that holds no other."""
    left, found = list(range(len(outline))), []
    while len(left) > 2:
        points = outline[left] @ (1, 1j)
        for rank in range(len(left)):
            corners = points[[rank - 2, rank - 1, rank]]
            sides = ((np.roll(corners, -1) - corners).conj() * (points[:, None] - corners)).imag
            is_within = (sides >= 0).all(axis=1) & ~np.isin(points, corners)
            if sides[rank, 0] >= 0 and not is_within.any():
                break
        found.append([left[rank - 2], left[rank - 1], left[rank]])
        del left[rank - 1]
    return np.array(found)
