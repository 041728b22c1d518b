"""Forward kinematics of a tree of joints, and proved bounds on how fast its points move.

Everything here is an array, so arms with as many joints share their compiled code. States come
as columns: the axes of a state are first, and any number of states follow.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Float, Int

from dispertio_jax._core import (
    AnyArray,
    Tree,
    gather,
    row,
    sincos,
    stored,
    sum_of,
    varying,
    with_row,
)


class Link(NamedTuple):
    """Where a link is fixed."""

    frame: Int[AnyArray, ""]
    mount: Float[AnyArray, "4 3"]  # its axes and its origin, in that frame

    def pose(self, frames: Array) -> Float[Array, "4 3 ..."]:
        return attached(row(frames, self.frame), _along(self.mount, frames[0, 0]))


class Kinematics(NamedTuple):
    """Frame 0 is the world. Frame j + 1 is moved by joint j, about or along its own z.

    A frame is four rows: its three axes and its origin.
    """

    # A frame in its parent is the sum of four terms, times 1, a cosine, a sine and a length.
    terms: Float[AnyArray, "4 joints 4 3"]
    parents: Int[AnyArray, " joints"]
    drivers: Int[AnyArray, " joints"]  # the axis of a state that moves each joint
    ratios: Float[AnyArray, " joints"]  # how far it moves for a unit of that axis
    slides: Float[AnyArray, " joints"]  # one for a slide, and zero for a hinge
    is_above: Float[AnyArray, "frames joints"]  # one if the joint moves the frame

    def amounts(self, states: Array) -> Float[Array, "joints ..."]:
        """Return how far each joint has moved."""
        return gather(states, self.drivers) * _along(self.ratios, states)

    def frames(self, states: Array) -> Float[Array, "frames 4 3 ..."]:
        """Return every frame in the world. The result has gradients."""
        amounts, many = stored(self.amounts(states)), states.shape[1:]
        sin, cos, length = (x[:, None, None] for x in (*_sin_and_cos(amounts), amounts))
        still, by_cos, by_sin, by_length = _along(self.terms, states)
        in_parents = stored(still + cos * by_cos + sin * by_sin + length * by_length)

        def place_joint(joint: Array, frames: Array) -> Array:
            parent = stored(row(frames, row(self.parents, joint)))
            return with_row(frames, joint + 1, attached(parent, row(in_parents, joint)))

        world = jnp.broadcast_to(_along(np.eye(4, 3), states), (len(amounts) + 1, 4, 3, *many))
        return lax.fori_loop(np.int32(0), np.int32(len(amounts)), place_joint, varying(world))

    def twists(self, frames: Array) -> tuple[Array, Array]:
        """Return how a unit of each joint turns what it carries, and shifts the world's origin.

        Both have the shape (joints, 3, *states).
        """
        axes, origins = frames[1:, 2], frames[1:, 3]
        slides = _along(self.slides[:, None], frames[0, 0]) > 0
        return jnp.where(slides, 0, axes), jnp.where(slides, axes, crossed(origins, axes))

    def by_axis(self, by_joint: Array, dim: int) -> Array:
        """Turn slopes by the joints into slopes by the axes of a state."""
        is_driver = jnp.arange(dim, dtype=np.int32)[:, None] == self.drivers[None]
        gearing = _along(jnp.where(is_driver, self.ratios[None], 0), by_joint)
        return sum_of(gearing[:, joint] * rows[None] for joint, rows in enumerate(by_joint))

    def turning_rates(self, rates: Array) -> Float[Array, "frames ..."]:
        """Return the most that each frame turns, which is the sum of the hinges' rates above it."""
        hinges = _along(self.is_above * (1 - self.slides[None]), rates)
        return sum_of(hinges[:, joint] * rate[None] for joint, rate in enumerate(rates))

    def loads(self, rates: Array, farthest: Array) -> Array:
        """Return what each joint's lever is multiplied by, for a bound on a point's speed.

        A slide that is out, by up to `farthest`, lengthens the levers of the hinges above it.
        """
        return rates + _along(self.slides, rates) * farthest * self.turning_rates(rates)[1:]

    def accelerations(self, rates: Array, bends: Array) -> Array:
        """Return the `rates` for which `loads` bounds a point's acceleration, and not its speed.

        That acceleration sums, over the joints, a lever times the joint's own acceleration, and
        times its rate by the rates at which the lever's two ends turn.
        """
        both_ends = 2 * self.turning_rates(rates)[1:] - _along(1 - self.slides, rates) * rates
        return bends + rates * both_ends

    def straight_loads(self, start: Array, change: Array) -> Array:
        """Return the `loads` of a straight motion."""
        first, rates = self.amounts(start), self.amounts(change)
        return self.loads(abs(rates), jnp.maximum(abs(first), abs(first + rates)))


@jax.custom_jvp
def _sin_and_cos(angles: Array) -> tuple[Array, Array]:
    sin, cos = sincos(angles)
    return stored(sin), stored(cos)


@_sin_and_cos.defjvp
def _sin_and_cos_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Tree, Tree]:
    """Each is the other's slope, which spares two more series."""
    sin, cos = _sin_and_cos(*primals)
    return (sin, cos), (cos * tangents[0], -sin * tangents[0])


def _along(table: AnyArray, states: Array) -> Array:
    """Give a table the precision of some columns, and an axis of length one for each of theirs."""
    return jnp.asarray(table, states.dtype).reshape(*table.shape, *[1] * (states.ndim - 1))


def attached(frame: Array, pose: Array) -> Array:
    """Return a pose that is given in a frame. Plain sums keep the digits that a matmul may not."""
    is_origin = (np.arange(4) == 3).reshape(4, *[1] * (frame.ndim - 1))
    turned = sum_of(frame[None, k] * pose[:, k, None] for k in range(3))
    return turned + jnp.where(is_origin, frame[None, 3], 0)


def placed(frame: Array, point: AnyArray) -> Array:
    """Return a point that is given in a frame."""
    return frame[3] + frame[0] * point[0] + frame[1] * point[1] + frame[2] * point[2]


def crossed(a: Array, b: Array) -> Array:
    """Return the cross products of vectors that lie along the second axis."""
    return jnp.roll(a, -1, 1) * jnp.roll(b, 1, 1) - jnp.roll(a, 1, 1) * jnp.roll(b, -1, 1)
