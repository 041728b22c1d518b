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

from dispertio_jax._core import Axes, Tree, each, norm, overrides, stored
from dispertio_jax.planning._robots import Segments
from dispertio_jax.planning._worlds import Field
from dispertio_jax.systems._interface import Constraint, Steered

from ._setting import Setting

_MOST_UNROLLED = 8  # XLA reduces short axes slowly


class Gaps(NamedTuple):
    """Each of shape (k, *boxes), for k segments or pairs of parts."""

    gap: Array
    by_time: Array  # the spread that comes from each axis of the box
    by_body: Array

    @property
    def spread(self) -> Array:
        return self.by_time + self.by_body


def to_world(setting: Setting, body: Segments, place: Array, half: Array) -> tuple[Array, Array]:
    """The gaps from a stretch of each segment to the world, and the stretches' half-lengths.

    The stretch is `half` either side of `place` in [0, 1].
    """
    field, (starts, ends) = setting.field, body
    radii = jnp.asarray(setting.robot.radii, starts[0].dtype).reshape(-1, *[1] * place.ndim)
    nothing = jnp.zeros_like(radii)
    if ends is None:
        return stored(field._at_segments([stored(axis) for axis in starts]) - radii), nothing
    if overrides(field, Field, "along"):
        return field.along(list(starts), list(ends)) - radii, nothing
    steps = [end - start for start, end in zip(starts, ends, strict=True)]
    point = [stored(start + place[None] * step) for start, step in zip(starts, steps, strict=True)]
    return stored(field._at_segments(point) - radii), norm(steps) * half[None]


def as_length(setting: Setting, constraint: Constraint, values: Array) -> Array:
    """A constraint's gaps or speeds, scaled so that its tolerance is the margin."""
    return values * jnp.asarray(setting.margin / constraint.tolerance, values.dtype)


def in_boxes(
    setting: Setting,
    motions: Steered,
    unfolded: object,
    centre: Axes,
    half: Axes,
    kept: Array | bool,
) -> list[Gaps]:
    """To the world, within the body, and of the constraints if those are to be `kept`.

    Boxes have shape (4, lanes), with a motion a lane.
    """
    system, robot = setting.system, setting.robot

    def for_motions(speeds: Callable[[Steered], Array]) -> Array:
        by_motion = each(lambda motion: jnp.ravel(jnp.asarray(speeds(motion))), motions, 1)
        return stored(by_motion.astype(half[0].dtype) * half[0])[:, None]

    def follow(motion: object, t: Array) -> list[Array]:
        return [stored(axis) for axis in system._follow_unfolded(motion, t)]

    states = jax.vmap(jax.vmap(follow, in_axes=(-1, 0)), in_axes=(None, 0))(unfolded, centre[0])
    body, own = robot.at_states(states, setting.dim)
    gap, by_body = to_world(setting, body, centre[1], half[1])
    found = [Gaps(gap, for_motions(lambda m: robot.speeds(system, m, setting.dim)), by_body)]
    if own is not None:
        by_time = for_motions(lambda motion: robot.self_speeds(system, motion))
        found.append(Gaps(own, by_time, jnp.zeros_like(by_time)))
    for constraint in setting.constraints:
        gaps = jnp.where(
            kept, as_length(setting, constraint, constraint.at_states(states)), jnp.inf
        )
        speeds = for_motions(functools.partial(constraint.speeds, system))
        by_time = as_length(setting, constraint, speeds)
        found.append(Gaps(stored(gaps), by_time, jnp.zeros_like(by_time)))
    return found


def over_all(groups: list[Gaps], combine: Tree, value: Callable[[Gaps], Array]) -> Array:
    """The least or largest of a value over all segments and pairs."""
    results = []
    for values in map(value, groups):
        if len(values) <= _MOST_UNROLLED:
            results += list(values)
        else:
            results.append(combine.reduce(values, axis=0))
    return stored(functools.reduce(combine, results))
