"""Spheres that contain a surface, and stick out of its solid by no more than an overshoot.

The surface is cut into small triangles. A sphere that holds a triangle's corners holds all of it.
A sphere whose centre lies at some depth within the solid may be larger than the overshoot by that.
"""

import functools
import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from jaxtyping import Bool, Float
from scipy import ndimage

from dispertio_jax._core import AnyArray, HostState, HostStates, Values, brief, moved, turned
from dispertio_jax.planning._worlds import Scene

OVERSHOOT = 0.01  # metres
_EDGE, _VOXEL = 0.6, 0.5  # of the overshoot: the longest side of a triangle, and a voxel's
_PRISM_SHARE = 0.05  # of the overshoot: how far a prism sticks out of its cylinder
_MOST_PIECES = 3 * 10**7  # voxels, or ten times the triangles
_RIVALS, _JUDGES = 96, 1500  # spheres tried for one triangle, and triangles that they are judged by
_ROUNDING = 1 + 1e-9

Triangles: TypeAlias = Float[np.ndarray, "n 3 3"]


class Shape(NamedTuple):
    """A mesh or the solids of a scene, at a pose in its link."""

    solid: Triangles | Scene
    pose: AnyArray


class Cover(NamedTuple):
    spheres: Float[np.ndarray, "n 4"]
    overshoot: float

    def at(self, pose: np.ndarray) -> "Cover":
        centres = moved(self.spheres[:, :3], pose)
        return Cover(np.column_stack([centres, self.spheres[:, 3]]), self.overshoot)


def _joined(covers: Sequence[Cover]) -> Cover:
    spheres, overshoots = zip(Cover(np.zeros((0, 4)), 0.0), *covers, strict=True)
    return Cover(np.vstack(spheres), float(max(overshoots)))


def cover_shapes(shapes: Sequence[Shape], overshoot: float) -> Cover:
    def cover(solid: Triangles | Scene) -> Cover:
        if isinstance(solid, Scene):
            return _cover_scene(solid, overshoot)
        return _cover_mesh(solid, overshoot)

    return _joined([cover(solid).at(np.asarray(pose)) for solid, pose in shapes])


def _cover_scene(scene: Scene, overshoot: float) -> Cover:
    covers = [Cover(np.append(point, scene.point_radius)[None], 0.0) for point in scene.points]
    for centre, turn, *shape in zip(*map(np.asarray, scene.solids), strict=True):
        covers.append(_cover_solid(*shape, overshoot=overshoot).at(np.column_stack([turn, centre])))
    if not covers:
        raise ValueError("the scene is empty")
    return _joined(covers)


def _cover_solid(
    halves: HostState, around_axis: float, all_round: float, *, overshoot: float
) -> Cover:
    if all_round or not (around_axis or halves[:2].any()):  # a sphere or a capsule
        longest_step = 2 * math.sqrt(overshoot * (2 * all_round + overshoot))
        gaps = math.ceil(2 * halves[2] / longest_step)
        radius = math.hypot(all_round, halves[2] / max(gaps, 1))
        heights = np.linspace(-halves[2], halves[2], gaps + 1)
        return Cover(np.array([(0, 0, z, radius) for z in heights]), radius - all_round)
    outline, excess = halves[:2] * [(1, 1), (-1, 1), (-1, -1), (1, -1)], 0.0
    if around_axis:
        excess = _PRISM_SHARE * overshoot
        sides = max(4, math.ceil(math.pi / math.acos(around_axis / (around_axis + excess))))
        outline = turned(
            np.array([around_axis + excess, 0]), 2 * math.pi * np.arange(sides) / sides
        )
    spheres, reached = _cover_mesh(_prism(outline, halves[2]), overshoot - excess)
    return Cover(spheres, reached + excess)


def _prism(outline: HostStates, half_height: float) -> Triangles:
    low, high = (np.insert(outline, 2, z, axis=1) for z in (-half_height, half_height))
    next_low, next_high = np.roll(low, -1, axis=0), np.roll(high, -1, axis=0)
    walls = [(low, next_low, high), (next_low, next_high, high)]
    lids = [(low, next_low, low * (0, 0, 1)), (high, next_high, high * (0, 0, 1))]
    return np.vstack([np.stack(corners, axis=1) for corners in walls + lids])


def _cover_mesh(triangles: Triangles, overshoot: float) -> Cover:
    """The solid is what the triangles enclose; an open mesh is only a surface."""
    size = np.ptp(triangles, axis=(0, 1))
    if np.prod(size / (_VOXEL * overshoot) + 3) > _MOST_PIECES:
        raise ValueError(
            f"a shape of {brief(size)} metres is too large for an overshoot of {overshoot:g}; "
            "raise overshoot, or scale a mesh that is in millimetres"
        )
    triangles = _cut_small(triangles, _EDGE * overshoot)
    places = np.column_stack(_deep_places(triangles, overshoot))
    # The extremes have the fewest spheres to choose from, so they go first.
    middles = triangles.mean(axis=1)
    outwards = np.linalg.norm(middles - middles.mean(axis=0), axis=1)
    left, chosen = triangles[np.argsort(-outwards, kind="stable")], []
    while len(left):
        chosen.append(_best_place(left, places, overshoot))
        left = left[~_holds(left, chosen[-1][None], overshoot)[0]]
    return _trimmed(triangles, np.array(chosen), overshoot)


def _holds(
    triangles: Triangles, places: HostStates, overshoot: float
) -> Bool[np.ndarray, "places n"]:
    """A place is a centre and its depth."""
    return _radii_to_hold(triangles, places[:, :3]) <= places[:, 3:] + overshoot


def _best_place(left: Triangles, places: HostStates, overshoot: float) -> HostState:
    """Of those whose sphere holds the first triangle, about the one that holds most others."""
    fitting = places[_holds(left[:1], places, overshoot)[:, 0]]
    fitting = fitting[np.argsort(-fitting[:, 3], kind="stable")]
    ranks = (
        np.unique(np.geomspace(1, max(len(fitting), 1), _RIVALS).astype(int))[: len(fitting)] - 1
    )
    rivals = np.vstack([fitting[ranks], np.append(left[0].mean(axis=0), 0)])
    near = left[np.linalg.norm(left[:, 0] - left[0, 0], axis=1) <= 2 * (rivals[0, 3] + overshoot)]
    return rivals[_holds(near[:: 1 + len(near) // _JUDGES], rivals, overshoot).sum(axis=1).argmax()]


def _trimmed(triangles: Triangles, places: HostStates, overshoot: float) -> Cover:
    """Shrink each sphere to what no other holds, and so drop some altogether."""
    held = [np.flatnonzero(_holds(triangles, place[None], overshoot)[0]) for place in places]
    holders, radii = np.bincount(np.concatenate(held)), np.zeros(len(places))
    for index in np.argsort([len(own) for own in held], kind="stable"):
        needed = _radii_to_hold(triangles[held[index]], places[None, index, :3])[0]
        radii[index] = needed[holders[held[index]] == 1].max(initial=-1)
        holders[held[index][needed > radii[index]]] -= 1
    kept = radii >= 0
    return Cover(
        np.column_stack([places[:, :3], radii])[kept],
        float((radii - places[:, 3])[kept].max(initial=0)),
    )


def _radii_to_hold(triangles: Triangles, centres: HostStates) -> Float[np.ndarray, "centres n"]:
    from scipy.spatial.distance import cdist  # slow to import

    by_corner = (cdist(centres, triangles[:, corner]) for corner in range(3))
    return functools.reduce(np.maximum, by_corner) * _ROUNDING


def _cut_small(triangles: Triangles, longest: float) -> Triangles:
    """Halve each triangle's longest side, until none is longer than this."""
    done = []
    while len(triangles):
        sides = np.linalg.norm(np.roll(triangles, -1, axis=1) - triangles, axis=2)
        is_small = sides.max(axis=1) <= longest
        done.append(triangles[is_small])
        order = (sides.argmax(axis=1)[:, None] + np.arange(3)) % 3
        a, b, c = np.take_along_axis(triangles, order[:, :, None], 1)[~is_small].transpose(1, 0, 2)
        triangles = np.vstack([np.stack([end, (a + b) / 2, c], axis=1) for end in (a, b)])
        if 10 * len(triangles) > _MOST_PIECES:
            raise ValueError("the shape has too much surface for this overshoot; raise it")
    return np.vstack(done)


def _deep_places(triangles: Triangles, overshoot: float) -> tuple[HostStates, Values]:
    """Points within the solid or on its surface, and lower bounds on their depths."""
    from scipy.spatial import KDTree  # slow to import

    side, corners = _VOXEL * overshoot, np.unique(triangles.reshape(-1, 3), axis=0)
    origin = corners.min(axis=0) - 1.5 * side
    # Every voxel that a triangle's box meets is a wall, so nothing leaks through a closed mesh.
    low, high = (((f(triangles, axis=1) - origin) // side).astype(int) for f in (np.min, np.max))
    walls = np.zeros(high.max(axis=0) + 2, bool)
    for step in itertools.product(range(int((high - low).max()) + 1), repeat=3):
        walls[*np.minimum(low + step, high).T] = True
    outside = ~ndimage.binary_fill_holes(walls)
    # Faces within a mesh of overlapping parts do not limit the depth.
    by_outside = ndimage.distance_transform_edt(~outside)
    skin = corners[by_outside[*((corners - origin) // side).astype(int).T] <= 5]
    inner = origin + (np.argwhere(~outside & ~walls) + 0.5) * side
    to_corners = KDTree(skin).query(inner)[0]
    # Each point of a triangle is no nearer than this, given that its corners are not.
    depths = np.sqrt(np.maximum(to_corners**2 - (_EDGE * overshoot) ** 2 / 3, 0))
    on_surface = corners[np.unique(corners // side, axis=0, return_index=True)[1]]
    return np.vstack([inner, on_surface]), np.append(depths, np.zeros(len(on_surface)))
