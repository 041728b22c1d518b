"""What cars have in common: arcs of a least radius, and straights."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from dispertio_jax._core import (
    AnyArray,
    Axes,
    Number,
    Numbers,
    Scalar,
    ScalarField,
    State,
    array_module,
    atan2,
    checks,
    epsilon,
    norm,
    root,
    sinc,
    sincos,
    stored,
    sum_of,
    wrap,
)
from dispertio_jax.systems._interface import Parts, Vehicle, pose

Value = Array | float  # what is the same for all poses stays a Python number

SEGMENTS = 5
# Rounding can put the end of a tightest arc out of reach; that of a slightly wider one stays in.
EASED = 1.001


class CarMotion(NamedTuple):
    """A car's motion from `start`, in five segments. The unused ones have length zero.

    Attributes:
        lengths: in metres, and never negative.
        directions: +1 forwards, -1 in reverse.
        curvatures: in 1 / metres, and positive with the wheels to the left.
        length: the sum of the lengths.
    """

    start: State
    lengths: Float[Array, 5]
    directions: Float[Array, 5]
    curvatures: Float[Array, 5]
    length: Scalar


class Car(Vehicle):
    turning_radius: ScalarField

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set(turning_radius=checks.positive("turning_radius", self.turning_radius))

    @property
    def turning_length(self) -> Number:
        return self.turning_radius

    @property
    def distance_name(self) -> str:
        return "length that the car must drive, not the planar gap,"

    def follow(self, motion: CarMotion, t: Number) -> State:
        return _follow(_legs(motion), jnp.asarray(t, motion.start.dtype))

    def _unfolded(self, motion: CarMotion) -> _Legs:
        return _legs(motion)

    def _follow_unfolded(self, unfolded: _Legs, t: Array) -> State:
        return _follow(unfolded, t)

    def gears(self, motion: CarMotion) -> Array:
        return motion.lengths * motion.directions

    def parts(self, motion: CarMotion) -> Parts:
        return Parts(motion.lengths, motion.directions, motion.curvatures)

    def controls(self) -> AnyArray:
        xp, tightest = array_module(self), 1 / self.turning_radius
        return xp.array([(1.0, -tightest), (1.0, 0.0), (1.0, tightest)])

    def distance_to_border(self, x: Numbers) -> Scalar:
        """Return the distance to or from the border, whichever is shorter."""
        gaps, sin, cos = self._walls(*self._states(x))
        radius = self._radius(gaps)
        gaps = gaps / radius
        return radius * jnp.minimum(_to_wall(gaps[0], sin, cos), _to_wall(gaps[1], cos, sin))

    def distance_at_least(self, gap: Axes) -> Scalar:
        return jnp.maximum(norm(gap[:2]), self._radius(gap[2]) * gap[2])

    def _distance_to_box(self, point: Axes, low: Axes, high: Axes) -> Array:
        # Driving a length d moves the car at most d^2 / (2 radius) to its side.
        sin, cos = sincos(point[2])
        dx, dy = ((low[i] + high[i]) / 2 - point[i] for i in range(2))
        aside = abs(cos * dy - sin * dx)
        aside -= (abs(sin) * (high[0] - low[0]) + abs(cos) * (high[1] - low[1])) / 2
        sideways = root(2 * self._radius(aside) * aside)
        bound = jnp.maximum(sideways, super()._distance_to_box(point, low, high))
        return bound * (1 - 64 * epsilon(bound))


def relative_pose(a: Axes, b: Axes, radius: Array) -> tuple[Array, Array, Array]:
    """The goal's offset in radii, in the frame halfway between the headings, and half the turn."""
    half_turn = wrap(b[2] - a[2]) / 2
    sin, cos = sincos(a[2] + half_turn)
    dx, dy = (b[0] - a[0]) * (1 / radius), (b[1] - a[1]) * (1 / radius)
    return cos * dx + sin * dy, cos * dy - sin * dx, half_turn


class _Legs(NamedTuple):
    """For each segment: the pose at its start, and how far into the motion that is."""

    poses: Float[Array, "3 5"]
    marks: Float[Array, 5]
    directions: Float[Array, 5]
    curvatures: Float[Array, 5]
    length: Array


def _change(heading: Array, curvature: Array, metres: Array) -> tuple[Array, Array, Array]:
    """Return how a pose changes along an arc."""
    half_turn = curvature * metres / 2
    chord, (sin, cos) = metres * sinc(half_turn), sincos(heading + half_turn)
    return chord * cos, chord * sin, 2 * half_turn


@jax.jit
def _legs(motion: CarMotion) -> _Legs:
    def running(first: Array, steps: Array) -> Array:
        later = np.triu(np.ones((SEGMENTS, SEGMENTS), steps.dtype), 1)
        return stored(sum_of([first, *(steps[i] * later[i] for i in range(SEGMENTS - 1))]))

    (x, y, heading), metres = motion.start, motion.directions * motion.lengths
    headings = running(heading, motion.curvatures * metres)
    dx, dy, _ = map(stored, _change(headings, motion.curvatures, metres))
    poses = jnp.stack([running(x, dx), running(y, dy), headings])
    marks = running(jnp.zeros_like(x), motion.lengths)
    return _Legs(poses, marks, motion.directions, motion.curvatures, motion.length)


@jax.jit
def _follow(legs: _Legs, t: Array) -> State:
    along = jnp.clip(t, 0, 1) * legs.length
    leg = stored(sum_of((along > mark).astype(along.dtype) for mark in legs.marks[1:]))

    def of_the_leg(values: Array) -> Array:
        # A sum, since LLVM would choose among addresses, and then not vectorise.
        return sum_of((leg == i).astype(along.dtype) * values[i] for i in range(SEGMENTS))

    x, y, heading, mark, direction, curvature = map(of_the_leg, (*legs.poses, *legs[1:4]))
    heading, curvature, metres = map(stored, (heading, curvature, direction * (along - mark)))
    dx, dy, turn = _change(heading, curvature, metres)
    return pose(x + dx, y + dy, heading + turn)


def _to_wall(gap: Array, sin: Array, cos: Array) -> Array:
    """Turn towards a wall `gap` radii away, then drive at it. sin, cos: of axis against normal."""
    left_to_turn = jnp.maximum(sin - gap, 0)
    closed = sin - left_to_turn
    end_cos = root(cos * cos + closed * (sin + left_to_turn))
    turned = atan2(sin * end_cos - cos * left_to_turn, cos * end_cos + sin * left_to_turn)
    return jnp.maximum(turned, 0) + gap - closed


def choose(lengths: list[Array]) -> Callable[[Sequence[Value]], Array]:
    """A function that picks, from one value a word, that of the shortest word.

    Ties, which grids are full of, go to the earlier word, so that the last bit of a sum does not
    decide between two different curves.
    """
    best = lengths[0]
    choice = jnp.zeros_like(best)
    for index, length in enumerate(lengths[1:], start=1):
        shorter = length < best - 8 * epsilon(best) * (1 + best)
        choice, best = jnp.where(shorter, index, choice), jnp.where(shorter, length, best)
    choice = stored(jax.lax.stop_gradient(choice))

    def pick(values: Sequence[Value]) -> Array:
        picked = jnp.zeros_like(choice)
        for index, value in enumerate(values):
            picked = jnp.where(choice == index, value, picked)
        return stored(picked)

    return pick
