"""Questions about many motions. A CPU takes them in turn, and an accelerator together."""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from dispertio_jax._core import AnyArray, States, Tree, for_range, repeat_while, row, with_row
from dispertio_jax.systems._interface import Steered

from ._engulfing import holds_an_obstacle
from ._stretches import check_motion, moving
from ._workspace import Workspace, on_each_platform

_ARMS_AT_ONCE, _BODIES_AT_ONCE = 16, 1024  # on an accelerator


class Asked(NamedTuple):
    """What to find out of each motion, between two of its times."""

    begin: AnyArray
    end: AnyArray
    extra: AnyArray  # The robot is grown by this much.
    tolerance: AnyArray  # of its least gap; zero asks only whether it is clear
    most: AnyArray  # the answer, unless that is lower; nothing is asked where this is zero


@on_each_platform
def sweep(space: Workspace, motions: Steered, asked: Asked) -> Array:
    """Return for each motion a gap that occurs, or `most` if it is clear and zero if not.

    It sees a solid body's sides, and not what lies within.
    """
    return _for_each(space, _answer, (motions, asked), jnp.asarray(asked.most))


@on_each_platform
def shortfalls(space: Workspace, motions: Steered, room: Array) -> Array:
    """Return the mean share of its `room` that the gap lacks along each clear motion."""

    def of_one(space: Workspace, motion: Steered, room: Array) -> Array:
        return check_motion(space, moving(space, motion), room=room).shortfall

    return _for_each(space, of_one, (motions, room), room)


def engulfs(space: Workspace, poses: States, wanted: Array) -> Array:
    """Tell whether an obstacle lies within a solid body whose sides are known to be clear.

    Once that is false of a pose, it stays false along any motion that keeps the sides clear.
    """
    return jnp.zeros_like(wanted) if space.robot.outline is None else _engulfs(space, poses, wanted)


@on_each_platform
def _engulfs(space: Workspace, poses: States, wanted: Array) -> Array:
    return _for_each(space, holds_an_obstacle, (poses,), wanted)


def _for_each(space: Workspace, answer: Callable[..., Array], rows: Tree, defaults: Array) -> Array:
    """Replace each of the `defaults` that is not zero by the answer for its row."""
    if space.is_dense:
        size = _ARMS_AT_ONCE if space.has_spheres else _BODIES_AT_ONCE
        answers = lax.map(lambda own: answer(space, *own), rows, batch_size=size)
        return jnp.where(defaults.astype(bool), answers, defaults)

    def add(index: Array, answers: Array) -> Array:
        return with_row(answers, index, answer(space, *row(rows, index)))

    def add_if_asked(index: Array, answers: Array) -> Array:
        return for_range(
            index, index + row(defaults, index).astype(bool).astype(np.int32), add, answers
        )

    return for_range(0, len(defaults), add_if_asked, defaults)


def _answer(space: Workspace, motion: Steered, asked: Asked) -> Array:
    """For its least gap, check a motion again and again with the robot grown by other amounts."""
    begin, end, extra, tolerance, most = map(jnp.asarray, asked)
    is_measuring = tolerance > 0

    def try_once(now: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        low, high, tries = now
        trial = jnp.where(tries == 0, most, (low + high) / 2)
        own = space._with(
            floor=jnp.where(is_measuring, trial, space.floor + extra),
            finest=jnp.where(is_measuring, tolerance / 2, space.finest),
        )
        is_clear = check_motion(own, moving(own, motion, True), begin, end).is_clear
        return jnp.where(is_clear, trial, low), jnp.where(is_clear, high, trial), tries + 1

    def goes_on(now: tuple[Array, Array, Array]) -> Array:
        low, high, tries = now
        is_wide = is_measuring & (high - low > tolerance / 2) & (tries < 64)
        return (most > 0) & ((tries == 0) | is_wide)

    low, high, _ = repeat_while(goes_on, try_once, (0 * most, most, jnp.int32(0)))
    return jnp.minimum(jnp.where(is_measuring, high + tolerance / 2, low), most)
