"""Points, segments and polygons in the plane, given axis by axis, for NumPy and JAX alike."""

import functools
import itertools
from collections.abc import Sequence

import jax.numpy as jnp
import numpy as np

from dispertio_jax._core import (
    AnyArray,
    AnyRows,
    HostStates,
    Number,
    Values,
    array_module,
    is_traced,
    root,
)

Planar = Sequence[AnyArray] | AnyArray  # x and y

_PAIRS_AT_ONCE = 2**18


def side_of(start: Planar, end: Planar, point: Planar) -> AnyArray:
    """Positive if the point lies to the left of the line from start to end."""
    dx, dy = end[0] - start[0], end[1] - start[1]
    return dx * (point[1] - start[1]) - dy * (point[0] - start[0])


def segments_cross(a: Planar, b: Planar, c: Planar, d: Planar) -> AnyArray:
    """Whether each of the segments ab and cd has its ends on opposite sides of the other."""
    straddle = (side_of(a, b, c) * side_of(a, b, d) < 0) & (side_of(c, d, a) * side_of(c, d, b) < 0)
    # On one line the sides are all rounding, so the segments must also overlap along it.
    dx, dy = b[0] - a[0], b[1] - a[1]
    first, second = ((end[0] - a[0]) * dx + (end[1] - a[1]) * dy for end in (c, d))
    return straddle & spans_overlap(first, second, dx * dx + dy * dy)


def spans_overlap(first: AnyArray, second: AnyArray, length: AnyArray) -> AnyArray:
    """Whether the span between two numbers meets that from zero to `length`."""
    return ((first > 0) | (second > 0)) & ((first < length) | (second < length))


def segment_distance_squared(point: Planar, start: Planar, end: Planar) -> AnyArray:
    (x, y), (dx, dy) = ((p[0] - start[0], p[1] - start[1]) for p in (point, end))
    xp, square = array_module((x, y, dx, dy)), dx * dx + dy * dy
    t = xp.clip((x * dx + y * dy) / xp.where(square > 0, square, 1), 0, 1)
    return (x - t * dx) ** 2 + (y - t * dy) ** 2


def between_segments_squared(a: Planar, b: Planar, c: Planar, d: Planar) -> AnyArray:
    xp = array_module((a, b, c, d))
    from_ends = ((a, c, d), (b, c, d), (c, a, b), (d, a, b))
    least = functools.reduce(xp.minimum, itertools.starmap(segment_distance_squared, from_ends))
    return xp.where(segments_cross(a, b, c, d), 0, least)


def winding_step(start: Planar, end: Planar, point: Planar) -> AnyArray:
    """What a side adds to the number of times that its polygon winds around the point."""
    side, y = side_of(start, end, point), point[1]
    up = (start[1] <= y) & (y < end[1]) & (side > 0)
    down = (end[1] <= y) & (y < start[1]) & (side < 0)
    return up.astype(side.dtype) - down.astype(side.dtype)


def polygon_distance(corners: AnyRows, point: Planar) -> AnyArray:
    """The distance to a polygon's outline, negative inside. x and y have one shape."""
    xp = array_module((corners, point))
    along_sides = (2, len(corners), *[1] * point[0].ndim)
    starts, ends = (c.T.reshape(along_sides) for c in (corners, xp.roll(corners, -1, axis=0)))
    at = [point[0][None], point[1][None]]
    square = segment_distance_squared(at, starts, ends).min(axis=0)
    distance = root(jnp.asarray(square)) if is_traced(square) else np.sqrt(square)
    return xp.where(winding_step(starts, ends, at).sum(axis=0) == 0, distance, -distance)


def crosses_itself(corners: np.ndarray, *, or_touches: bool = False) -> bool:
    count, local = len(corners), corners - corners[0]
    starts, ends = local.T, np.roll(local, -1, axis=0).T
    stride = max(1, _PAIRS_AT_ONCE // count)
    for first in range(0, count, stride):
        some = np.arange(first, min(first + stride, count))[:, None]
        sides = (starts[:, some], ends[:, some], starts[:, None], ends[:, None])
        meet = between_segments_squared(*sides) == 0 if or_touches else segments_cross(*sides)
        if (meet & ((np.arange(count) - some + 1) % count > 2)).any():  # neighbours always touch
            return True
    return False


def turned(points: np.ndarray, angle: Number) -> np.ndarray:
    """Rows of (x, y), turned anticlockwise about the origin."""
    sin, cos, x, y = np.sin(angle), np.cos(angle), points[..., 0], points[..., 1]
    return np.stack([cos * x - sin * y, sin * x + cos * y], axis=-1)


def lengths_by_way_of(points: HostStates, ends: HostStates) -> Values:
    """Return the length from one end to the other by way of each point."""
    return np.add(*(np.hypot(*(points - end).T) for end in ends))
