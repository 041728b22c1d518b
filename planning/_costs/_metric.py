"""A rough distance among states, for choosing which motions to try."""

import math
from typing import TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from dispertio_jax._core import (
    AnyArray,
    AnyRows,
    AnyScalar,
    AnyVector,
    Frozen,
    array_module,
    each,
    is_traced,
    sincos,
    static,
    under_jit,
)
from dispertio_jax.planning._robots import Robot
from dispertio_jax.systems._interface import (
    System,
    has_heading,
    has_plain_norm,
    is_a_manifold,
    is_built_in,
    steepest_slopes,
)
from dispertio_jax.systems._neighbours import axis_scales

_States = TypeVar("_States", Array, np.ndarray)
_EASED = 0.999  # Rounding can put the end of a tightest arc out of reach.


class Metric(Frozen):
    """Scales by which a plain distance is about how far the body moves between two states.

    States come as columns: their axes are first, and any number of states follow.
    """

    lower: AnyVector
    upper: AnyVector
    periods: AnyVector
    scales: AnyVector
    centre: AnyVector  # of a solid body, seen from its pose
    controls: AnyRows  # a vehicle's basic moves
    has_heading: bool = static()
    manifold: System | None = None  # the system, unless its states fill the box

    @staticmethod
    def of(system: System, robot: Robot, faces_somewhere: bool) -> "Metric":
        xp, scales = array_module((system, robot)), _scales(system)
        centre: AnyVector = np.zeros(2)
        if (outline := robot.outline) is not None:
            swing = xp.sqrt((outline**2).sum(axis=1)).max() / 2
            scales = xp.where(np.arange(system.dim) == 2, xp.maximum(scales, swing), scales)
            centre = (outline.min(axis=0) + outline.max(axis=0)) / 2
        controls = _controls(system) * np.array([[1, _EASED]])
        manifold = system if is_a_manifold(system) else None
        return Metric(
            *system.box, system._periods, scales, centre, controls, faces_somewhere, manifold
        )

    def can_back_up(self, system: System) -> bool:
        """Tell whether the robot has a front, and may travel either way round."""
        return self.has_heading and system.symmetric

    @property
    def extent(self) -> AnyScalar:
        return ((self.upper - self.lower) * self.scales).max()

    def confined(self, states: _States, are_exempt: AnyArray | bool = False) -> _States:
        """Wrap states into the box, and clip them unless they are exempt."""
        xp = array_module((self, states))
        lower, upper, periods = (_along(x, states) for x in (self.lower, self.upper, self.periods))
        inside = states - periods * xp.floor((states - lower) / (upper - lower))
        inside = xp.where((inside < upper) & (inside >= lower), inside, lower)
        clipped = xp.where(
            xp.broadcast_to(are_exempt, states.shape), states, xp.clip(states, lower, upper)
        )
        if self.manifold is None:
            return xp.where(periods > 0, inside, clipped)
        normal = each(self.manifold.normalize, jnp.asarray(states), states.ndim - 1)
        return xp.where(
            xp.broadcast_to(are_exempt, states.shape), normal, xp.clip(normal, lower, upper)
        )

    def anywhere(self, unit: Array) -> Array:
        """Return a uniform state for uniform numbers, of which there is one for each axis."""
        if self.manifold is None:
            return jnp.asarray(self.lower + unit * (self.upper - self.lower))
        return self.manifold.from_unit(unit[: self.manifold.degrees_of_freedom])

    def shifted(self, states: _States, offsets: AnyArray) -> _States:
        """Move states by distances that lie along and across the heading, if there is one."""
        steps = list(offsets / _along(self.scales, states))
        if self.has_heading:
            (sin, cos), (ahead, left) = _sincos(states[2]), steps[:2]
            steps[:2] = cos * ahead - sin * left, sin * ahead + cos * left
        return states + array_module(steps).stack(steps)

    def turned_about(self, poses: Array) -> Array:
        """Return poses at which the body is in about the same place, facing the other way."""
        half_a_turn = jnp.concatenate(
            [2 * self.centre, np.array([math.pi]), np.zeros(len(poses) - 3)]
        )
        return self.confined(
            self.shifted(
                poses, jnp.broadcast_to(_along(half_a_turn * self.scales, poses), poses.shape)
            )
        )


def _along(numbers: AnyVector, states: AnyArray) -> AnyArray:
    return numbers.reshape(-1, *[1] * (states.ndim - 1))


def _controls(system: System) -> AnyRows:
    try:
        return array_module(system).asarray(system.controls(), float)
    except (jax.errors.ConcretizationTypeError, jax.errors.TracerArrayConversionError):
        return np.zeros((0, 2))  # a user's own, written for concrete values


def _sincos(angles: AnyArray) -> tuple[AnyArray, AnyArray]:
    return sincos(angles) if is_traced(angles) else (np.sin(angles), np.cos(angles))


def _scales(system: System) -> AnyVector:
    if has_heading(system) and is_built_in(system):
        return array_module(system).array([1.0, 1.0, system.turning_length])
    if has_plain_norm(system):
        return np.ones(system.dim)
    if is_a_manifold(system):
        return steepest_slopes(system) if is_traced(system) or under_jit() else axis_scales(system)
    if not is_traced(system):
        return axis_scales(system).astype(float)
    steps = jnp.asarray(system.box[1] - system.box[0]) / 8
    scales = jax.vmap(system.distance_at_least)(jnp.diag(steps)) / steps
    return jnp.where(scales.all(), scales, 1)


def driven(poses: _States, controls: AnyArray, longest: AnyArray | float) -> _States:
    """Return where a control leads from each pose, after a quarter turn or the longest move."""
    xp, (forwards, turning) = array_module((poses, controls, longest)), controls
    amounts = xp.minimum(longest, math.pi / 2 / xp.maximum(abs(turning), 1e-30))
    half_turns = amounts * turning / 2
    is_bent = half_turns != 0
    shrink = xp.where(is_bent, _sincos(half_turns)[0] / xp.where(is_bent, half_turns, 1), 1)
    chords, (sin, cos) = amounts * forwards * shrink, _sincos(poses[2] + half_turns)
    return poses + xp.stack([chords * cos, chords * sin, 2 * half_turns, *(0 * poses[3:])])
