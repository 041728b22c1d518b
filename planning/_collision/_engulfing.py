"""Obstacles that lie wholly within a solid body, where its sides do not see them."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from dispertio_jax._core import (
    State,
    for_range,
    lesser,
    norm,
    repeat_while,
    root,
    row,
    stored,
    with_row,
)
from dispertio_jax._geometry import segment_distance_squared, winding_step
from dispertio_jax.planning._robots import placed

from ._workspace import Verdict, Workspace

# A box is cut in four along its longer side and in two along the other. These are the centres of
# the parts, in their own half-widths.
_ALONG, _ACROSS = np.repeat([-3.0, -1, 1, 3], 2), np.tile([-1.0, 1], 4)
_MOST_LEVELS = 18


def holds_an_obstacle(space: Workspace, pose: State) -> Array:
    """Cut the box around a body whose sides are clear, until each part is free or lies outside."""
    corners = jnp.asarray(space.robot.outline, pose.dtype)
    sides = stored(jnp.hstack([corners, jnp.roll(corners, -1, axis=0)]))
    sides_keep = space.floor + jnp.min(jnp.asarray(space.robot.radii))
    along, across = (x.astype(pose.dtype)[:, None] for x in (_ALONG, _ACROSS))

    def depths(point: list[Array]) -> Array:
        def add_side(index: Array, now: tuple[Array, Array]) -> tuple[Array, Array]:
            side = row(sides, index)
            square = segment_distance_squared(point, side[:2], side[2:])
            return lesser(now[0], square), now[1] + winding_step(side[:2], side[2:], point)

        first = jnp.full_like(along, jnp.inf), jnp.zeros_like(along)
        square, winding = for_range(0, len(sides), add_side, first)
        return jnp.where(winding == 0, -root(square), root(square))

    def cut_next(now: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        stack, size, _ = now
        x, y, long, wide = stored(row(stack, size - 1))
        is_long = long > wide
        long, wide = long / jnp.where(is_long, 4, 2), wide / jnp.where(is_long, 2, 4)
        x = stored(x + long * jnp.where(is_long, along, across))
        y = stored(y + wide * jnp.where(is_long, across, along))
        gaps = space.field.at([stored(axis) for axis in placed(pose, [x, y])])
        depth, radius = depths([x, y]), norm([long, wide])

        may_hold_one = (depth + radius > sides_keep) & ~(gaps > radius)
        is_last = (radius <= sides_keep / 2) | (size > len(stack) - 2 * len(along))
        holds_one = (depth > 0) & ~(gaps > 0) | may_hold_one & is_last
        found = stored(
            jnp.where(holds_one, np.int32(Verdict.BLOCKED), may_hold_one.astype(np.int32))
        )

        def push(lane: Array, top: tuple[Array, Array]) -> tuple[Array, Array]:
            box = jnp.stack([row(x, lane, 0), row(y, lane, 0), long, wide])
            return with_row(top[0], top[1], box), top[1] + lesser(row(found, lane, 0), 1)

        return *for_range(
            0, len(along), push, (stack, size - 1)
        ), found.max() == Verdict.BLOCKED.value

    low, high = corners.min(axis=0), corners.max(axis=0)
    stack = jnp.broadcast_to(
        jnp.concatenate([high + low, high - low]) / 2, (len(along) * _MOST_LEVELS, 4)
    )
    first = stack, jnp.int32(1), jnp.array(False)
    return repeat_while(lambda now: (now[1] > 0) & ~now[2], cut_next, first)[2]
