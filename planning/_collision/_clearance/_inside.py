"""The gaps within a solid body, where an obstacle may lie that its sides do not see."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from dispertio_jax._core import Axes, States, gather, norm, stored
from dispertio_jax._geometry import polygon_distance
from dispertio_jax.planning._robots import placed
from dispertio_jax.planning._worlds import Field

from ._boxes import Boxes


class Within(NamedTuple):
    """At the centres of boxes that tile the rectangle around a solid body."""

    gap: Array  # to the world
    depth: Array  # within the body
    radius: Array
    cut_second: Array


def body_point(corners: Array, place: Axes) -> list[Array]:
    """From the unit square to the rectangle around the corners."""
    low, high = corners.min(axis=0), corners.max(axis=0)
    return [low[axis] + place[axis] * (high[axis] - low[axis]) for axis in range(2)]


def inside_boxes(field: Field, corners: Array, poses: States, boxes: Boxes) -> Within:
    point, size = body_point(corners, boxes.centre), jnp.ptp(corners, axis=0)
    pose = gather(poses, boxes.owner).T[:, None]
    gap = field.at([stored(axis) for axis in placed(pose, point)])
    along, across = (boxes.half[axis] * size[axis] for axis in range(2))
    depth = -jnp.asarray(polygon_distance(corners, point))
    return Within(gap, depth, norm([along, across]), jnp.broadcast_to(across > along, gap.shape))
