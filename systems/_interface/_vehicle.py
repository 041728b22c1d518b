"""What all systems with states of (x, y, heading) have in common."""

from __future__ import annotations

import math

import jax.numpy as jnp
import numpy as np
from jax import Array

from dispertio_jax._core import (
    AnyVector,
    Axes,
    Number,
    Numbers,
    Scalar,
    State,
    array_module,
    sincos,
    wrap,
)

from ._system import Steered, System, is_ours


class Vehicle(System):
    """`lower` and `upper` bound x and y. Headings are in [-pi, pi), anticlockwise from x."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.lower.shape != (2,):
            raise ValueError(f"lower and upper must be (x, y), got shape {self.lower.shape}")

    @property
    def wraps(self) -> tuple[bool, ...]:
        return (False, False, True)

    @property
    def box(self) -> tuple[AnyVector, AnyVector]:
        if type(self.lower) is type(self.upper) is np.ndarray:  # Each query asks a dozen times.
            return np.array([*self.lower.tolist(), -math.pi]), np.array(
                [*self.upper.tolist(), math.pi]
            )
        append = array_module((self.lower, self.upper)).append
        return append(self.lower, -math.pi), append(self.upper, math.pi)

    @property
    def axis_names(self) -> tuple[str, ...]:
        return ("x", "y", "heading")

    @property
    def ball_exponent(self) -> float:
        # A ball's width to the side goes as the square of its radius.
        return 4.0

    def distance(self, a: Numbers, b: Numbers) -> Scalar:
        return self._built_in()._distance_by_axis(self, *self._states(a, b))

    def interpolate(self, a: Numbers, b: Numbers, t: Number) -> State:
        kind = self._built_in()
        return kind.follow(self, kind.steer(self, a, b), t)

    def speed_limits(self, motion: Steered) -> State:
        return motion.length / jnp.array([1, 1, self._radius(motion.length)])

    def position_speed(self, motion: Steered, axes: int) -> Scalar:
        return motion.length if axes <= 2 else super().position_speed(motion, axes)

    def _built_in(self) -> type[System]:
        """A subclass with a new distance loses our shortcuts, but super() still needs them."""
        return next(kind for kind in type(self).__mro__ if is_ours(kind))

    def _radius(self, like: Array) -> Array:
        """The distance that one radian of turning takes at least."""
        return jnp.asarray(self.turning_length, like.dtype)

    def _walls(self, x: State) -> tuple[Array, Array, Array]:
        """For the nearer wall across each axis: the gap, and |sin|, |cos| of heading to normal."""
        lower, upper = jnp.asarray(self.lower, x.dtype), jnp.asarray(self.upper, x.dtype)
        gaps = jnp.maximum(jnp.minimum(x[:2] - lower, upper - x[:2]), 0)
        sin, cos = map(abs, sincos(x[2]))
        return gaps, sin, cos

    def _sidestep(self, across: Array) -> Array:
        """The distance to the pose that lies this far to the side. It grows with the step."""
        raise NotImplementedError

    def _reach(self, along: Array, across: Array, turn: Array) -> Array:
        """An upper bound on the distance to states within these offsets in the vehicle's frame.

        Drive along, step sideways, then turn on the spot.
        """
        return along + self._sidestep(across) + self._radius(turn) * turn

    def _least_by_axis(self, gaps: Axes) -> Array:
        return self.distance_at_least(gaps)


def pose(x: Array, y: Array, heading: Array) -> State:
    heading = wrap(heading)
    return jnp.stack([x, y, jnp.where(abs(heading) < math.pi, heading, -math.pi)])


def filled_gears(gears: np.ndarray) -> np.ndarray:
    """Give each part that has no gear the next one; after the last, that one."""
    geared = np.flatnonzero(gears)
    if not len(geared):
        return np.ones_like(gears)
    following = np.searchsorted(geared, np.arange(len(gears))).clip(max=len(geared) - 1)
    return gears[geared[following]]
