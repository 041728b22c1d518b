"""Two driven wheels on one axle: the fastest motions of Balkcom and Mason (2002).

A motion is made of straights and spins. Given the range of headings that it sweeps, it is best to
drive at the two ends of that range only, and one of those may be taken to be the start's or the
goal's heading. That leaves one angle to choose, whose cost is convex.
"""

from __future__ import annotations

import itertools
import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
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
    is_traced,
    norm,
    root,
    sincos,
    stored,
    wrap,
)
from dispertio_jax.systems._interface import Parts, Vehicle, pose

from ._car import choose

_WIDEST = 1000  # The motion check works in proportion to length, and spins grow with the track.


class DriveMotion(NamedTuple):
    """A differential drive's motion: spin, drive, spin, drive, spin. The unused parts are zero.

    Attributes:
        spins: in radians, anticlockwise.
        drives: in metres, and negative in reverse.
        length: in the system's distance.
    """

    start: State
    spins: Float[Array, 3]
    drives: Float[Array, 2]
    length: Scalar


class DifferentialDrive(Vehicle):
    """A robot on two driven wheels, which can turn on the spot.

    States are (x, y, heading in [-pi, pi)); `lower` and `upper` bound x and y. `track` is the
    distance between the wheels. A motion's length is what the faster wheel rolls: the metres
    driven, plus track / 2 for each radian turned.
    """

    track: ScalarField

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set(track=checks.positive("track", self.track))
        if not is_traced(self) and self.track > _WIDEST * (self.upper - self.lower).max():
            raise ValueError(f"track is over {_WIDEST} times the bounds' size; check their units")

    @property
    def turning_length(self) -> Number:
        return self.track / 2

    @property
    def _spins(self) -> bool:
        return True

    def steer(self, a: Numbers, b: Numbers) -> DriveMotion:
        a, b = self._states(a, b)
        return _steer(a, b, self._radius(a))

    def steer_forwards(self, a: Numbers, b: Numbers) -> DriveMotion:
        a, b = self._states(a, b)
        dx, dy, zero = b[0] - a[0], b[1] - a[1], jnp.zeros_like(a[0])
        ahead = norm([dx, dy])
        bearing = stored(jnp.where(ahead > 0, atan2(dy, dx), a[2]))
        spins = jnp.stack([wrap(bearing - a[2]), wrap(b[2] - bearing), zero])
        return _motion(a, stored(spins), jnp.stack([ahead, zero]), self._radius(a))

    def follow(self, motion: DriveMotion, t: Number) -> State:
        (x, y, heading), radius = motion.start, self._radius(motion.start)
        remaining = jnp.asarray(t, x.dtype) * motion.length
        for spin, drive in itertools.zip_longest(motion.spins, motion.drives):
            heading += _up_to(spin, remaining / radius)
            remaining -= radius * abs(spin)
            if drive is not None:
                driven, (sin, cos) = _up_to(drive, remaining), sincos(heading)
                x, y, remaining = x + driven * cos, y + driven * sin, remaining - abs(drive)
        return pose(x, y, heading)

    def gears(self, motion: DriveMotion) -> Array:
        """Spins count as forwards here; `parts` tells them apart."""
        return _in_turn(self._radius(motion.start) * abs(motion.spins), motion.drives)

    def parts(self, motion: DriveMotion) -> Parts:
        gears = _in_turn(jnp.zeros_like(motion.spins), jnp.sign(motion.drives))
        endless = jnp.where(motion.spins < 0, -jnp.inf, jnp.full_like(motion.spins, jnp.inf))
        return Parts(abs(self.gears(motion)), gears, _in_turn(endless, 0 * motion.drives))

    def controls(self) -> AnyArray:
        xp, spin = array_module(self), 1 / self.turning_length
        return xp.array([(1.0, 0.0), (-1.0, 0.0), (0.0, spin), (0.0, -spin)])

    def distance_to_border(self, x: Numbers) -> Scalar:
        gaps, sin, cos = self._walls(*self._states(x))
        radius = self._radius(gaps)
        return jnp.minimum(_to_wall(gaps[0], sin, cos, radius), _to_wall(gaps[1], cos, sin, radius))

    def distance_at_least(self, gap: Axes) -> Scalar:
        return norm(gap[:2]) + self._radius(gap[2]) * gap[2]

    def distance_at_most(self, gap: State) -> Scalar:
        planar = norm(gap[:2])
        by_spinning = planar + math.pi * self._radius(planar)
        return jnp.minimum(self._reach(planar, planar, gap[2]), by_spinning)

    def _sidestep(self, across: Array) -> Array:
        zero = jnp.zeros_like(across)
        return _zigzag([zero, zero, zero], [zero, across], zero, 1, self._radius(across)).length

    def _distance_by_axis(self, a: Axes, b: Axes) -> Array:
        there, back = _both_ways(a, b, self._radius(a[0]))
        return jnp.minimum(there.length, back.length)


class _Zigzag(NamedTuple):
    """Drive, swing to the far end of the range, drive, and spin back to the goal's heading."""

    first_drive: Array
    swing: Array
    second_drive: Array
    last_spin: Array
    length: Array


def _zigzag(a: Axes, to: Axes, turn: Array, side: Array | int, radius: Array) -> _Zigzag:
    """The best one that swings to `side`, where the goal's heading lies `turn` >= 0 away."""
    (sin, cos), dx, dy = sincos(a[2]), to[0] - a[0], to[1] - a[1]
    x, y = stored(cos * dx + sin * dy), stored(side * (cos * dy - sin * dx))
    gear = 1 - 2 * ((y < 0) | (y == 0) & (x < 0)).astype(x.dtype)
    x, y, apart = gear * x, abs(y), norm([x, y])
    bearing = atan2(y, x)
    # The length is y cot(swing / 2) + 2 radius swing and a constant.
    ideal = 2 * atan2(root(y), root(4 * radius - y))
    swing = stored(jnp.minimum(bearing, jnp.maximum(turn, ideal)))
    swing_sin, swing_cos = sincos(swing)
    faces_goal = (bearing <= jnp.maximum(turn, ideal)) | (swing_sin <= 0)
    second = y / jnp.where(faces_goal, 1, swing_sin)
    # Near half a turn the quotient is all rounding, but it cannot pass the straight line there.
    second = jnp.where(faces_goal | (swing_cos < 0) & (second > apart), apart, second)
    first = jnp.where(faces_goal, 0, x - second * swing_cos)
    length = abs(first) + second + radius * (swing + abs(turn - swing))
    return _Zigzag(gear * first, side * swing, gear * second, side * (turn - swing), length)


def _both_ways(a: Axes, b: Axes, radius: Array) -> tuple[_Zigzag, _Zigzag]:
    turn = stored(wrap(b[2] - a[2]))
    side = 1 - 2 * (turn < 0).astype(turn.dtype)
    return _zigzag(a, b, abs(turn), side, radius), _zigzag(b, a, abs(turn), -side, radius)


@jax.jit
def _steer(a: State, b: State, radius: Scalar) -> DriveMotion:
    there, back = _both_ways(a, b, radius)
    pick = choose([there.length, back.length])
    spins = [
        pick([0.0, -back.last_spin]),
        pick([there.swing, -back.swing]),
        pick([there.last_spin, 0.0]),
    ]
    drives = [
        pick([there.first_drive, -back.second_drive]),
        pick([there.second_drive, -back.first_drive]),
    ]
    return _motion(a, jnp.stack(spins), jnp.stack(drives), radius)


def _motion(start: State, spins: Array, drives: Array, radius: Array) -> DriveMotion:
    return DriveMotion(start, spins, drives, abs(drives).sum() + radius * abs(spins).sum())


def _up_to(amount: Array, limit: Array) -> Array:
    return jnp.clip(amount, -jnp.maximum(limit, 0), jnp.maximum(limit, 0))


def _in_turn(spins: Array, drives: Array) -> Array:
    return jnp.stack([spins[0], drives[0], spins[1], drives[1], spins[2]])


def _to_wall(gap: Array, sin: Array, cos: Array, radius: Array) -> Array:
    """Spin towards a wall while that pays, then drive. sin, cos: of axis against normal."""
    end_sin = jnp.minimum(sin, 2 * radius / (gap + norm([gap, 2 * radius])))
    end_cos = jnp.maximum(cos, root(gap * end_sin / radius))
    spin = atan2(sin * end_cos - cos * end_sin, cos * end_cos + sin * end_sin)
    return radius * spin + gap / jnp.where(end_cos > 0, end_cos, 1)
