"""The one idea of collision: a gap, and how much of it a stretch of motion can use up.

A box is a stretch of time and a stretch of the body's segments. No point of it lies farther from
its centre than the body's speed allows for the time, plus the stretch's own half-length. So it is
clear if the gap at its centre is larger than that spread.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from dispertio_jax._core import Axes, Tree, each, least_of, norm, overrides, stored
from dispertio_jax.planning._robots import Rectangle, Segments
from dispertio_jax.planning._worlds import Field
from dispertio_jax.systems._interface import Constraint, Steered

from ._setting import Setting


def to_world(setting: Setting, body: Segments, place: Array, half: Array) -> tuple[Array, Array]:
    """The gaps from a stretch of each segment to the world, and the stretches' half-lengths.

    The stretch is `half` either side of `place` in [0, 1].
    """
    field, (starts, ends) = setting.field, body
    radii = jnp.asarray(setting.robot.radii, starts[0].dtype).reshape(-1, *[1] * place.ndim)
    nothing = jnp.zeros_like(radii)
    if ends is None:
        return stored(field.at([stored(axis) for axis in starts]) - radii), nothing
    if overrides(field, Field, "_around_rectangles") and type(setting.robot) is Rectangle:
        return field._around_rectangles(list(starts))[None], nothing
    if overrides(field, Field, "along"):
        return field.along(list(starts), list(ends)) - radii, nothing
    steps = [end - start for start, end in zip(starts, ends, strict=True)]
    point = [stored(start + place[None] * step) for start, step in zip(starts, steps, strict=True)]
    return stored(field.at(point) - radii), norm(steps) * half[None]


def as_length(setting: Setting, constraint: Constraint, values: Array) -> Array:
    """A constraint's gaps or speeds, scaled so that its tolerance is the margin."""
    return values * jnp.asarray(setting.margin / constraint.tolerance, values.dtype)


class Judged(NamedTuple):
    """For each box."""

    gap: Array  # one that occurs in it
    is_clear: Array
    by_time: Array  # the largest spread among the gaps that are undecided, from each axis
    by_body: Array


def judge_boxes(
    setting: Setting,
    motions: Steered,
    unfolded: object,
    centre: Axes,
    half: Axes,
    needed: Array,
    measuring: Array | bool,
) -> Judged:
    """By the gaps to the world and within the body; and unless `measuring`, the constraints'.

    Boxes have shape (4, lanes), with a motion a lane.
    """
    system, robot = setting.system, setting.robot

    def for_motions(speeds: Callable[[Steered], Array]) -> Array:
        by_motion = each(lambda motion: jnp.ravel(jnp.asarray(speeds(motion))), motions, 1)
        return stored(by_motion.astype(half[0].dtype) * half[0])[:, None]

    def at_times(function: Callable[[Tree, Array], Axes]) -> list[Array]:
        def one(motion: Tree, t: Array) -> list[Array]:
            return [stored(axis) for axis in function(motion, t)]

        return jax.vmap(jax.vmap(one, in_axes=(-1, 0)), in_axes=(None, 0))(unfolded, centre[0])

    states, found = at_times(system._follow_unfolded), []
    body, own = robot.at_states(states, setting.dim)
    gap, by_body = to_world(setting, body, centre[1], half[1])
    by_time = for_motions(lambda motion: robot.speeds(system, motion, setting.dim))
    found.append(_judged(gap, by_time, by_body, needed))
    if own is not None:
        by_time = for_motions(lambda motion: robot.self_speeds(system, motion))
        found.append(_judged(own, by_time, jnp.zeros_like(by_time), needed))
    for constraint in setting.constraints:
        gaps = jnp.where(
            measuring, jnp.inf, as_length(setting, constraint, constraint.at_states(states))
        )
        by_time = as_length(
            setting, constraint, for_motions(functools.partial(constraint.speeds, system))
        )
        found.append(_judged(stored(gaps), by_time, jnp.zeros_like(by_time), needed))
    joins = (jnp.minimum, jnp.logical_and, jnp.maximum, jnp.maximum)
    return Judged(*map(functools.reduce, joins, zip(*found, strict=True)))


def _judged(gaps: Array, by_time: Array, by_body: Array, needed: Array) -> Judged:
    """From arrays of shape (k, *boxes), for k segments or pairs of parts."""
    is_clear = gaps - (by_time + by_body) > needed[None]
    time, body = (-least_of(jnp.where(is_clear, 1, -spread)) for spread in (by_time, by_body))
    return Judged(least_of(gaps), time < 0, time, body)
