"""One axis whose speed and acceleration are bounded: when it can arrive, and how it does."""

from __future__ import annotations

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array
from jaxtyping import Float

from dispertio_jax._core import Scalar, State, root


class Move(NamedTuple):
    """What an axis has to do, and its limits."""

    shift: Array
    first_speed: Array
    last_speed: Array
    top_speed: Array
    acceleration: Array

    def mirrored_unless(self, is_ahead: Array) -> Move:
        shift, first, last = (jnp.where(is_ahead, x, -x) for x in self[:3])
        return Move(shift, first, last, self.top_speed, self.acceleration)


class Arrivals(NamedTuple):
    """Any duration from `least` on will do, but for those strictly within the blocked interval.

    An axis that moves on at both ends can dawdle only so much, until it has time to turn back.
    """

    least: Array
    blocked_from: Array
    blocked_to: Array


def arrivals(move: Move, rounding: Array) -> Arrivals:
    """`rounding` is that of a position.

    An axis that overshoots by a hair must turn back. Within rounding it need not, or else a part
    of a motion at full acceleration could take longer than the whole.
    """
    shift, first, last, top, acceleration = move
    one_ramp = abs(last - first) / acceleration
    beyond = shift - (first + last) / 2 * one_ramp
    is_ahead = jnp.where(abs(beyond) <= rounding, first + last >= 0, beyond > 0)
    _, first, last, *_ = move.mirrored_unless(is_ahead)
    beyond = jnp.maximum(jnp.where(is_ahead, beyond, -beyond), 0)
    slower, faster = jnp.minimum(first, last), jnp.maximum(first, last)

    peak = jnp.minimum(root(faster**2 + acceleration * beyond), top)
    cruise = jnp.maximum(beyond - (top**2 - faster**2) / acceleration, 0) / top
    least = one_ramp + 2 * (peak - faster) / acceleration + cruise

    valley = root(slower**2 - acceleration * (beyond + rounding))
    turned_back = root(slower**2 - acceleration * beyond)
    is_blocked = (slower > 0) & (valley > 0)
    return Arrivals(
        least,
        one_ramp + 2 * (slower - valley) / acceleration,
        jnp.where(is_blocked, one_ramp + 2 * (slower + turned_back) / acceleration, 0),
    )


def gentlest_ramps(move: Move, duration: Array) -> tuple[Array, Array, Array]:
    """The least push that arrives on time, and for how long it is on and then reversed.

    A part of such a motion is again such a motion, so a path can be cut anywhere.
    """
    beyond = move.shift - (move.first_speed + move.last_speed) / 2 * duration
    shift, first, last, top, most = move.mirrored_unless(beyond >= 0)
    change, lead = last - first, _ratio(2 * abs(beyond), duration)
    gain = lead + root(lead**2 + change**2)  # the push times the duration, with no top speed
    to_spare = top * duration - shift
    cruising = _ratio(((top - first) ** 2 + (top - last) ** 2) / 2, to_spare, most)
    push = jnp.where(first + last + gain > 2 * top, cruising, _ratio(gain, duration))
    push = jnp.minimum(jnp.maximum(push, _ratio(abs(change), duration)), most)
    turn = jnp.clip((duration + _ratio(change, push)) / 2, 0, duration)
    rise = jnp.minimum(turn, _ratio(top - first, push))
    fall = jnp.minimum(duration - turn, _ratio(top - last, push))
    return jnp.where(beyond >= 0, push, -push), rise, fall


def _ratio(above: Array, below: Array, otherwise: Array | float = 0.0) -> Array:
    is_real = below > 1e-15
    return jnp.where(is_real, above / jnp.where(is_real, below, 1), otherwise)


class RampMotion(NamedTuple):
    """A double integrator's motion. Each axis speeds up, may cruise, and then slows as hard.

    Attributes:
        length: the duration, in seconds.
        pushes: each axis's first acceleration.
        rises, falls: the seconds of each axis's first ramp, and of its last.
        misses: what rounding leaves to the goal.
    """

    start: State
    goal: State
    length: Scalar
    pushes: Float[Array, " axes"]
    rises: Float[Array, " axes"]
    falls: Float[Array, " axes"]
    misses: State

    def after(self, seconds: Scalar) -> State:
        """Return the state after so many `seconds`, leaving out `misses`."""
        xp, axes = self.pushes.__array_namespace__(), len(self.pushes)
        risen = xp.minimum(seconds, self.rises)
        fallen = xp.maximum(seconds - (self.length - self.falls), 0)
        positions, speeds = self.start[:axes], self.start[axes:]
        pushed = risen * (seconds - risen / 2) - fallen**2 / 2
        moved = speeds * seconds + self.pushes * pushed
        return xp.concat([positions + moved, speeds + self.pushes * (risen - fallen)])

    def accelerations(self, seconds: Scalar) -> Float[Array, " axes"]:
        """Return each axis's acceleration after so many `seconds`."""
        xp = self.pushes.__array_namespace__()
        braking = xp.where(seconds > self.length - self.falls, -self.pushes, 0)
        return xp.where(seconds < self.rises, self.pushes, braking)
