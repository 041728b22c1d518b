"""Axes with limits on speed and acceleration, moved in the least time."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import ClassVar

import jax.numpy as jnp
import numpy as np
from jax import Array

from dispertio_jax._core import (
    AnyVector,
    Axes,
    HostState,
    Number,
    Numbers,
    Scalar,
    State,
    VectorField,
    array_module,
    brief,
    checks,
    epsilon,
    is_traced,
)
from dispertio_jax.systems._interface import System

from ._ramps import Move, RampMotion, arrivals, gentlest_ramps

_ROUNDING_EPSILONS = 8


class DoubleIntegrator(System):
    """A drone, a gantry or an arm's joints. A state is the positions and then their speeds.

    `lower` and `upper` bound the positions. `speed` and `acceleration` are one limit for all axes,
    or one for each. The distance is the least time, in seconds, and is not symmetric.
    """

    speed: VectorField
    acceleration: VectorField

    symmetric: ClassVar[bool] = False

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("speed", "acceleration"):
            limits, axes = checks.finite(name, getattr(self, name)), len(self.lower)
            if limits.shape not in ((), (axes,)) or not (is_traced(limits) or limits.min() > 0):
                raise ValueError(
                    f"{name} must be one positive number or {axes} of them, got {brief(limits)}"
                )
            self._set(**{name: checks.finite(name, limits * np.ones(axes))})

    @property
    def wraps(self) -> tuple[bool, ...]:
        return (False,) * (2 * self._body_axes)

    @property
    def box(self) -> tuple[AnyVector, AnyVector]:
        xp = array_module(self)
        return xp.concatenate([self.lower, -self.speed]), xp.concatenate([self.upper, self.speed])

    @property
    def axis_names(self) -> tuple[str, ...]:
        count = self._body_axes
        return self._named("xyz"[:count] if count <= 3 else [f"q{axis}" for axis in range(count)])

    @property
    def ball_exponent(self) -> float:
        # In a short time a speed changes by t, and a position by t squared more than it would.
        return 3.0 * self._body_axes

    @property
    def distance_name(self) -> str:
        return "time in seconds"

    def distance(self, a: Numbers, b: Numbers) -> Scalar:
        return DoubleIntegrator._distance_by_axis(self, *self._states(a, b))

    def interpolate(self, a: Numbers, b: Numbers, t: Number) -> State:
        return DoubleIntegrator.follow(self, DoubleIntegrator.steer(self, a, b), t)

    def steer(self, a: Numbers, b: Numbers) -> RampMotion:
        """All axes arrive together, each with the least acceleration that will do."""
        a, b = self._states(a, b)
        duration = DoubleIntegrator._distance_by_axis(self, a, b)
        move = Move(*map(jnp.stack, zip(*self._moves(a, b), strict=True)))
        motion = RampMotion(a, b, duration, *gentlest_ramps(move, duration), jnp.zeros_like(a))
        return motion._replace(misses=b - motion.after(duration))

    def follow(self, motion: RampMotion, t: Number) -> State:
        share = jnp.asarray(t, motion.start.dtype)
        state, axes = motion.after(share * motion.length) + share * motion.misses, self._body_axes
        top = self._top_speeds(motion)
        return jnp.concatenate([state[:axes], jnp.clip(state[axes:], -top, top)])

    def distance_to_border(self, x: Numbers) -> Scalar:
        """Return no more than the time to the nearest limit of a position or a speed."""
        (x,) = self._states(x)
        lower, upper = (jnp.asarray(corner, x.dtype) for corner in self.box)
        rates = jnp.array([self.speed, self.acceleration], x.dtype).ravel()
        return jnp.maximum((jnp.minimum(x - lower, upper - x) / rates).min(), 0)

    def distance_at_least(self, gap: Axes) -> Scalar:
        return DoubleIntegrator._least_by_axis(self, gap)

    def speed_limits(self, motion: RampMotion) -> State:
        first, last = (state[self._body_axes :] for state in (motion.start, motion.goal))
        peaks = first + motion.pushes * motion.rises
        fastest = jnp.maximum(jnp.maximum(abs(first), abs(last)), abs(peaks))
        return jnp.concatenate([fastest, abs(motion.pushes)]) * motion.length + abs(motion.misses)

    @property
    def _body_axes(self) -> int:
        return self.lower.shape[-1]

    def _named(self, body_axes: Sequence[str]) -> tuple[str, ...]:
        return (*body_axes, *(f"{name}_speed" for name in body_axes))

    def _braked(self, state: HostState) -> tuple[HostState, float]:
        """Return the first state in which no axis is too fast any more, and the time until then."""
        (positions, speeds), top = np.split(state, 2), np.asarray(self.speed)
        allowed = np.clip(speeds, -top, top)
        seconds = float((abs(speeds - allowed) / self.acceleration).max())
        return np.append(positions + seconds * (speeds + allowed) / 2, allowed), seconds

    def _may_leave_the_box(self, positions: Sequence[int]) -> Sequence[int]:
        return range(self._body_axes)

    def _rates(self, unfolded: RampMotion, t: Array) -> State:
        seconds = t * unfolded.length
        rates = unfolded.after(seconds)[self._body_axes :], unfolded.accelerations(seconds)
        return jnp.concatenate(rates) * unfolded.length + unfolded.misses

    def _bends(self, unfolded: RampMotion, t: Array) -> State:
        return jnp.pad(abs(unfolded.pushes) * unfolded.length**2, (0, self._body_axes))

    def _top_speeds(self, motion: RampMotion) -> Array:
        ends = jnp.maximum(abs(motion.start), abs(motion.goal))[self._body_axes :]
        return jnp.maximum(ends, jnp.asarray(self.speed, ends.dtype))

    def _moves(self, a: Axes, b: Axes) -> list[Move]:
        """An end that is too fast raises the limit, so that every pair has a distance."""
        axes, moves = self._body_axes, []
        limits = jnp.array([self.speed, self.acceleration], a[0].dtype)
        for axis in range(axes):
            first, last = a[axes + axis], b[axes + axis]
            top = jnp.maximum(limits[0, axis], jnp.maximum(abs(first), abs(last)))
            moves.append(Move(b[axis] - a[axis], first, last, top, limits[1, axis]))
        return moves

    def _distance_by_axis(self, a: Axes, b: Axes) -> Array:
        xp = array_module(self)
        turning_room = 2 * self.speed**2 / self.acceleration
        sizes = xp.maximum(abs(self.lower), abs(self.upper)) + turning_room
        roundings = jnp.asarray(sizes, a[0].dtype) * (_ROUNDING_EPSILONS * epsilon(a[0]))
        windows = [arrivals(*one) for one in zip(self._moves(a, b), roundings, strict=True)]
        duration = functools.reduce(jnp.maximum, (window.least for window in windows))
        # Waiting out one axis's blocked interval may lead into another's.
        for _, begins, ends in windows * len(windows):
            duration = jnp.where(duration > begins, jnp.maximum(duration, ends), duration)
        return duration

    def _least_by_axis(self, gaps: Axes) -> Array:
        rates = jnp.array([self.speed, self.acceleration], gaps[0].dtype).ravel()
        times = (gap / rate for gap, rate in zip(gaps, rates, strict=True))
        return functools.reduce(jnp.maximum, times)
