"""A rough distance among states, for choosing which motions to try."""

import math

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
    atan2,
    is_traced,
    sincos,
    static,
    wrap,
)
from dispertio_jax.planning._robots import Robot
from dispertio_jax.systems._interface import System, has_heading, has_plain_norm, is_built_in
from dispertio_jax.systems._neighbours import axis_scales


class Metric(Frozen):
    """States as points whose plain distance is about how far the body moves between them."""

    lower: AnyVector
    upper: AnyVector
    scales: AnyVector
    wraps: tuple[bool, ...] = static()
    has_heading: bool = static()
    body_axes: int = static()  # any others are speeds

    @staticmethod
    def of(system: System, robot: Robot, faces_somewhere: bool) -> "Metric":
        xp, scales = array_module((system, robot)), _scales(system)
        if (outline := robot.outline) is not None:
            swing = xp.sqrt((outline**2).sum(axis=1)).max() / 2
            scales = xp.where(np.arange(system.dim) == 2, xp.maximum(scales, swing), scales)
        return Metric(*system.box, scales, system.wraps, faces_somewhere, system._body_axes)

    @property
    def extent(self) -> AnyScalar:
        return ((self.upper - self.lower) * self.scales).max()

    def points(self, states: AnyRows) -> AnyRows:
        """An axis that wraps becomes a circle."""
        xp, wraps = array_module((self, states)), np.array(self.wraps)
        offsets, radii = states - self.lower[None], (self.upper - self.lower)[None] / (2 * math.pi)
        sizes, (sin, cos) = (
            (radii * self.scales[None])[:, wraps],
            _sincos((offsets / radii)[:, wraps]),
        )
        return xp.hstack([(offsets * self.scales[None])[:, ~wraps], sizes * cos, sizes * sin])

    def confined(self, states: AnyRows) -> AnyRows:
        """Wrapped or clipped into the box."""
        xp, lower, upper = array_module((self, states)), self.lower[None], self.upper[None]
        inside = states - (upper - lower) * xp.floor((states - lower) / (upper - lower))
        inside = xp.where((inside < upper) & (inside >= lower), inside, lower)
        return xp.where(np.array([self.wraps]), inside, xp.clip(states, lower, upper))

    def shifted(self, states: AnyRows, offsets: AnyRows) -> AnyRows:
        """Moved by distances that lie along and across the heading, if there is one."""
        steps = list((offsets / self.scales[None]).T)
        if self.has_heading:
            (sin, cos), (ahead, left) = _sincos(states[:, 2]), steps[:2]
            steps[:2] = cos * ahead - sin * left, sin * ahead + cos * left
        return states + array_module(steps).stack(steps, axis=1)


def _sincos(angles: AnyArray) -> tuple[AnyArray, AnyArray]:
    return sincos(angles) if is_traced(angles) else (np.sin(angles), np.cos(angles))


def _scales(system: System) -> AnyVector:
    if has_heading(system) and is_built_in(system):
        return array_module(system).array([1.0, 1.0, system.turning_length])
    if has_plain_norm(system):
        return np.ones(system.dim)
    if not is_traced(system):
        return axis_scales(system).astype(float)
    steps = jnp.asarray(system.box[1] - system.box[0]) / 8
    scales = jax.vmap(system.distance_at_least)(jnp.diag(steps)) / steps
    return jnp.where(scales.all(), scales, 1)


def driven(poses: AnyRows, controls: AnyRows, longest: AnyArray | float) -> AnyRows:
    """Where a control leads from each pose, after a quarter turn or the longest move."""
    xp, (forwards, turning) = array_module((poses, controls, longest)), controls.T
    amounts = xp.minimum(longest, math.pi / 2 / xp.maximum(abs(turning), 1e-30))
    half_turns = amounts * turning / 2
    is_bent = half_turns != 0
    shrink = xp.where(is_bent, _sincos(half_turns)[0] / xp.where(is_bent, half_turns, 1), 1)
    chords, (sin, cos) = amounts * forwards * shrink, _sincos(poses[:, 2] + half_turns)
    moves = xp.stack([chords * cos, chords * sin, 2 * half_turns], axis=1)
    return poses + xp.pad(moves, ((0, 0), (0, poses.shape[1] - 3)))


def bearings(poses: Array, towards: Array) -> Array:
    """The heading nearest to each pose's own, along which it drives at a place or backs to it."""
    ahead = atan2(towards[:, 1] - poses[:, 1], towards[:, 0] - poses[:, 0])
    return poses[:, 2] + wrap(ahead - poses[:, 2], math.pi)
