"""Spheres that contain a link's shapes, and stick out of them by no more than an overshoot."""

import functools
import io
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dispertio_jax._core import (
    AnyArray,
    HostState,
    HostStates,
    fingerprint,
    key_for_this_code,
    read_entry,
    write_entry,
)
from dispertio_jax._geometry import Triangles, moved, turned
from dispertio_jax.planning._worlds._scenes import Scene

from ._mesh_cover import cover_mesh
from ._sphere_tree import SphereTree

OVERSHOOT = 0.01  # metres
# A shape of this size gets the whole overshoot, and a smaller one less, down to a share of it.
_LARGE, _LEAST_SHARE = 0.5, 0.15
_PRISM_SHARE = 0.05  # of the overshoot: how far a prism sticks out of its cylinder


class Shape(NamedTuple):
    """A mesh or the solids of a scene, at a pose in its link."""

    solid: Triangles | Scene
    pose: AnyArray
    margin: float = 0.0  # it is grown by this


def cover_shapes(shapes: Sequence[Shape], overshoot: float) -> tuple[SphereTree, float]:
    """With the most that a sphere does stick out."""
    covers = [
        _at(_cover(solid, overshoot), np.asarray(pose)) + np.array([0, 0, 0, margin, 0])
        for solid, pose, margin in shapes
    ]
    rows = np.vstack([np.zeros((0, 5)), *covers])
    return SphereTree.of(rows[:, :4]), float(rows[:, 4].max(initial=0))


def _at(rows: HostStates, pose: np.ndarray) -> HostStates:
    return np.hstack([moved(rows[:, :3], pose), rows[:, 3:]])


def _fitted(overshoot: float, sides: HostState) -> float:
    """Gaps between small parts are small too. A thin shape is judged by its breadth.

    Who asks for more than the default wants few spheres, and gets that much for every shape.
    """
    size = np.cbrt(np.maximum(sides, np.median(sides) / 2).prod())
    fitted = OVERSHOOT * float(np.clip(size / _LARGE, _LEAST_SHARE, 1))
    return overshoot if overshoot > OVERSHOOT else min(overshoot, fitted)


def _cover(solid: Triangles | Scene, overshoot: float) -> HostStates:
    if not isinstance(solid, Scene):
        fitted = _fitted(overshoot, np.ptp(solid, axis=(0, 1)))
        return _kept_cover(solid, fitted)
    if len(solid.planes) or len(solid.sheets):
        raise ValueError("a plane has no end, so it cannot be held or moved")
    covers = [np.append(point, (float(solid.point_radius), 0))[None] for point in solid.points]
    covers += [_at(_cover(x._surface.triangles, overshoot), x.pose) for x in solid._meshes]
    plain = (np.asarray(rows)[: len(rows) - len(solid.meshes)] for rows in solid.solids)
    for centre, turn, halves, *radii in zip(*plain, strict=True):
        rows = _cover_solid(tuple(halves.tolist()), float(radii[0]), float(radii[1]), overshoot)
        covers.append(_at(rows, np.column_stack([turn, centre])))
    if not covers:
        raise ValueError("the scene is empty")
    return np.vstack(covers)


@functools.lru_cache(maxsize=64)
def _cover_solid(
    halves: tuple[float, ...], around_axis: float, all_round: float, overshoot: float
) -> HostStates:
    overshoot = _fitted(overshoot, 2 * (np.add(halves, (around_axis, around_axis, 0)) + all_round))
    if all_round or not (around_axis or any(halves[:2])):  # a sphere or a capsule
        longest_step = 2 * math.sqrt(overshoot * (2 * all_round + overshoot))
        gaps = math.ceil(2 * halves[2] / longest_step)
        radius = math.hypot(all_round, halves[2] / max(gaps, 1))
        heights = np.linspace(-halves[2], halves[2], gaps + 1)
        return np.array([(0, 0, z, radius, radius - all_round) for z in heights])
    outline, excess = np.multiply(halves[:2], [(1, 1), (-1, 1), (-1, -1), (1, -1)]), 0.0
    if around_axis:
        excess = _PRISM_SHARE * overshoot
        sides = max(4, math.ceil(math.pi / math.acos(around_axis / (around_axis + excess))))
        corner = np.array([around_axis + excess, 0])
        outline = turned(corner, 2 * math.pi * np.arange(sides) / sides)
    prism, rest = _prism(outline, halves[2]), overshoot - excess
    return _kept_cover(prism, rest) + np.append(np.zeros(4), excess)


def _kept_cover(triangles: Triangles, overshoot: float) -> HostStates:
    """Return rows of a centre, a radius, and how far that sticks out."""
    key = key_for_this_code(fingerprint((triangles, overshoot)))
    if (data := read_entry("covers", key)) is not None:
        return np.load(io.BytesIO(data))
    np.save(buffer := io.BytesIO(), spheres := cover_mesh(triangles, overshoot))
    write_entry("covers", key, buffer.getvalue())
    return spheres


def _prism(outline: HostStates, half_height: float) -> Triangles:
    low, high = (np.insert(outline, 2, z, axis=1) for z in (-half_height, half_height))
    next_low, next_high = np.roll(low, -1, axis=0), np.roll(high, -1, axis=0)
    walls = [(low, next_low, high), (next_low, next_high, high)]
    lids = [(low, next_low, low * (0, 0, 1)), (high, next_high, high * (0, 0, 1))]
    return np.vstack([np.stack(corners, axis=1) for corners in walls + lids])
