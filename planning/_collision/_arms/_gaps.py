"""The gap between a moving ball of an arm and one other thing. Both kinds of leaf measure these.

Within a stretch of time a ball's centre stays near a straight line, by a slack that falls with the
square of the time. The signed distance from a convex solid is convex along that line, so it stays
above its tangent. A gap is thus at least its value in the middle, less that tangent's fall, less
the slack. Vectors come axis by axis, and the rest of their shapes broadcast.
"""

import enum
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jaxtyping import Float, Int

from dispertio_jax._core import Axes, Number, greater, hypotenuse, stored, sum_of
from dispertio_jax._geometry import dot
from dispertio_jax.planning._collision._workspace import Solid
from dispertio_jax.planning._robots._arms import Kinematics
from dispertio_jax.planning._worlds import Field

_PROBE = 1e-3  # metres, over which the direction to an obstacle is measured


class Stretches(NamedTuple):
    """Some stretches of time of a motion, one in each lane. It is what the leaves are given."""

    states: Float[Array, "dim lanes"]  # in their middles
    steps: Float[Array, "dim lanes"] | None  # the rates there, times half the time; None at rest
    # Times a point's levers, these bound how far it moves, and how far from a straight line.
    spreads: Float[Array, " joints"]
    slacks: Float[Array, " joints"]
    first_link: Int[Array, ""]  # Those before it need no check against the world.


class Posed(NamedTuple):
    """The same, with the arm's frames in place of its states."""

    frames: Float[Array, "frames 4 3 lanes"]
    steps: Float[Array, "frames 4 3 lanes"]
    spreads: Float[Array, " joints"]
    slacks: Float[Array, " joints"]
    first_link: Int[Array, ""]

    @staticmethod
    def of(kinematics: Kinematics, stretches: Stretches) -> "Posed":
        states, steps, *rest = stretches
        if steps is None:
            frames = kinematics.frames(states)
            return Posed(frames, jnp.zeros_like(frames), *rest)
        return Posed(*jax.jvp(kinematics.frames, (states,), (steps,)), *rest)


class Kind(enum.IntEnum):
    """What a ball of the arm is measured against."""

    LINK = 0
    SOLID = 1
    MESH = 2
    CLOUD = 3
    FIELD = 4

    @staticmethod
    def joined(kinds: Array | int, numbers: Array) -> Array:
        """Pack the kinds of things and their numbers, as nodes or among the solids."""
        return numbers << 3 | kinds

    @staticmethod
    def split(others: Array) -> tuple[Array, Array]:
        return others & 7, others >> 3


class Tolerance(NamedTuple):
    """By how much a contact's gap may be too large."""

    metres: Number = 0.0
    share: float = 0.0  # of the gap

    def at(self, gaps: Array) -> Array:
        return self.share * abs(gaps) + self.metres


class Contacts(NamedTuple):
    """Where some links of a standing arm come nearest to anything, with a state in each lane."""

    gaps: Float[Array, "contacts lanes"]
    nodes: Int[Array, "contacts lanes"]  # the balls that have those gaps
    others: Int[Array, "contacts lanes"]  # what they have them to, by `Kind.joined`
    centres: Float[Array, "contacts 3 lanes"]
    normals: Float[Array, "contacts 3 lanes"]  # the directions in which the balls move away


class Distance(NamedTuple):
    """How far the centre of a ball is from something."""

    middle: Array  # in the middle of its step
    least: Array  # a lower bound, along its step either way
    normal: Array  # the direction in which the distance grows
    step: Array

    @staticmethod
    def to_convex(distance: Array, normal: Array, step: Array) -> "Distance":
        return Distance(distance, distance - abs(dot(normal, step)), normal, step)

    def closest_approach(self) -> tuple[Array, Array]:
        """Return about how much nearer the centre comes within its step, and the normal there.

        It passes the point that is nearest now. That is exact for a ball, a corner or an edge.
        """
        distance = greater(self.middle, 1e-6)
        share = distance * dot(self.normal, self.step) / (dot(self.step, self.step) + 1e-12)
        offset = stored(
            distance[None] * self.normal - stored(jnp.clip(share, -1, 1))[None] * self.step
        )
        passing = stored(hypotenuse(dot(offset, offset)))
        return distance - passing, offset / passing[None]


def to_ball(centre: Array, step: Array, other: Array) -> Distance:
    """Measure to the centre of another ball. The step is that of one against the other."""
    offset = centre - other
    distance = stored(hypotenuse(dot(offset, offset)))
    return Distance.to_convex(distance, stored(offset / distance[None]), step)


def in_own_axes(solid: Solid, vector: Array) -> Array:
    return sum_of(vector[k][None] * solid.axes[:, k] for k in range(3))


def in_world_axes(solid: Solid, vector: Axes) -> Array:
    return sum_of(vector[k][None] * solid.axes[k] for k in range(3))


def to_solid(solid: Solid, centre: Array, step: Array) -> Distance:
    """Measure to a solid, or within it to its surface."""
    local = stored(in_own_axes(solid, centre - solid.centre))
    above, below = local - solid.upper, solid.lower - local
    (x, y, z), signs = greater(above, below), jnp.where(above > below, 1, -1).astype(local.dtype)
    in_plane, by_x, by_y = _beyond_both(x, y)
    distance, by_plane, by_z = _beyond_both(in_plane - solid.around_axis, z)
    normal = in_world_axes(
        solid, [by_plane * by_x * signs[0], by_plane * by_y * signs[1], by_z * signs[2]]
    )
    return Distance.to_convex(distance - solid.all_round, stored(normal), step)


def _beyond_both(first: Array, second: Array) -> tuple[Array, Array, Array]:
    """Return the signed distance to the quadrant where both are negative, and its two slopes."""
    is_off_the_corner = (first > 0) & (second > 0)
    to_corner = hypotenuse(first * first + second * second)
    distance = stored(jnp.where(is_off_the_corner, to_corner, greater(first, second)))
    inverse, is_first = 1 / jnp.where(is_off_the_corner, distance, 1), first >= second
    return (
        distance,
        jnp.where(is_off_the_corner, first * inverse, is_first.astype(first.dtype)),
        jnp.where(is_off_the_corner, second * inverse, (~is_first).astype(first.dtype)),
    )


def to_field(field: Field, centre: Array, step: Array) -> Distance:
    """Measure to a user's world, of which no more is known than the distance."""
    shifts = _PROBE * jnp.eye(3, dtype=centre.dtype).reshape(3, 3, *[1] * (centre.ndim - 1))
    distance = field.at(list(centre)).astype(centre.dtype)
    around = field.at(list(centre[:, None] + shifts)).astype(centre.dtype)
    slope = around - distance[None]
    normal = slope / hypotenuse(dot(slope, slope))[None]
    return Distance(distance, distance - hypotenuse(dot(step, step)), normal, step)
