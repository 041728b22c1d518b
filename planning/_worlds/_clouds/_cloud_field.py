"""The distance to a cloud of points, exact wherever it is small.

The points are packed into clusters. The boxes around those bound the distance from below. Only a
place that is near to one is searched, cluster by cluster, until no box can hold a nearer point.
"""

import functools

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Float

from dispertio_jax._core import (
    AnyArray,
    AnyRows,
    AnyScalar,
    Axes,
    Number,
    array_module,
    gather,
    lesser,
    norm,
    room_for,
    root,
    varying,
)
from dispertio_jax.planning._worlds import Field, fold_rows

_LEAST_ROOM = 1024  # points; smaller clouds share compiled code
_PLACES_AT_ONCE = 64


def clustered(points: AnyRows) -> Float[AnyArray, "clusters 3 points"]:
    """Halve every cluster across its longest side, until there are as many as each has points."""
    xp, size = array_module(points), room_for(len(points), _LEAST_ROOM)
    clusters = points[np.arange(size) % len(points)][None]
    while 2 * len(clusters) <= clusters.shape[1] // 2:
        longest = xp.ptp(clusters, axis=1).argmax(axis=1)[:, None, None]
        order = xp.argsort(xp.take_along_axis(clusters, longest, axis=2), axis=1, stable=True)
        clusters = xp.take_along_axis(clusters, order, axis=1).reshape(2 * len(clusters), -1, 3)
    return clusters.transpose(0, 2, 1)


class CloudField(Field):
    clusters: Float[AnyArray, "clusters 3 points"]
    radius: AnyScalar
    exact_to: Number  # from the points themselves

    def at(self, point: Axes) -> Array:
        places = jnp.stack([axis.ravel() for axis in point])
        clusters = jnp.asarray(self.clusters, places.dtype)
        exact_to = jnp.asarray(self.exact_to, places.dtype)
        bound, nearest = _search(*lax.stop_gradient((clusters, places, exact_to)))
        found = gather(clusters.transpose(0, 2, 1).reshape(-1, 3), nearest).T
        distance = jnp.where(nearest < 0, bound, norm(places - found))
        return distance.reshape(point[0].shape) - self.radius


def _to_boxes(low: Axes, high: Axes, places: Axes) -> Array:
    """Squared."""
    sides = zip(low, high, places, strict=True)
    return functools.reduce(
        jnp.add, (jnp.maximum(abs(x - (a + b) / 2) - (b - a) / 2, 0) ** 2 for a, b, x in sides)
    )


def _search(clusters: Array, places: Array, exact_to: Array) -> tuple[Array, Array]:
    """A lower bound for each place; and the index of its nearest point, or -1 if that is far."""
    low, high, count = clusters.min(axis=2), clusters.max(axis=2), places.shape[1]

    def add_box(box: Array, least: Array) -> Array:
        return lesser(least, _to_boxes(box[:3], box[3:], places))

    far = jnp.full(count, jnp.inf, places.dtype)
    bound = root(fold_rows(jnp.hstack([low, high]), None, add_box, far))
    is_near = bound <= exact_to
    (queue,) = jnp.nonzero(is_near, size=count + _PLACES_AT_ONCE, fill_value=count)

    def search_some(turn: Array, nearest: Array) -> Array:
        some = lax.dynamic_slice_in_dim(queue, turn * _PLACES_AT_ONCE, _PLACES_AT_ONCE)
        found = _nearest(clusters, low, high, gather(places.T, some).T)
        return nearest.at[some].set(found, mode="drop")

    turns = (is_near.sum(dtype=np.int32) + _PLACES_AT_ONCE - 1) // _PLACES_AT_ONCE
    return bound, lax.fori_loop(
        np.int32(0), turns, search_some, varying(jnp.full(count, -1, np.int32))
    )


def _nearest(clusters: Array, low: Array, high: Array, places: Array) -> Array:
    numbers = jnp.arange(len(clusters), dtype=np.int32)[:, None]

    def can_improve(carry: tuple[Array, Array, Array]) -> Array:
        return (carry[0].min(axis=0) < carry[1]).any()

    def visit(carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        bounds, least, nearest = carry
        cluster = lax.argmin(bounds, 0, np.int32)
        x, y, z = (gather(clusters, cluster) - places.T[:, :, None]).transpose(1, 0, 2)
        squares = x * x + y * y + z * z
        index, square = (
            cluster * squares.shape[1] + lax.argmin(squares, 1, np.int32),
            squares.min(1),
        )
        bounds = jnp.where(numbers == cluster[None], jnp.inf, bounds)
        return bounds, jnp.minimum(least, square), jnp.where(square < least, index, nearest)

    bounds = _to_boxes(low.T[:, :, None], high.T[:, :, None], places[:, None])
    first = (bounds, jnp.full_like(places[0], jnp.inf), jnp.zeros(places.shape[1], np.int32))
    return lax.while_loop(can_improve, visit, varying(first))[2]
