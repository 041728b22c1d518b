"""The motion check on its own, from Python or under `jit` and `vmap`."""

from __future__ import annotations

import functools
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Bool

from dispertio_jax._core import (
    AnyArray,
    Number,
    Numbers,
    States,
    Tree,
    checks,
    in_turn_on_a_cpu,
    is_traced,
    on_rows,
    on_wanted,
    room_for,
    under_jit,
)
from dispertio_jax.planning._robots import Robot
from dispertio_jax.planning._worlds import World
from dispertio_jax.systems import System
from dispertio_jax.systems._interface import Steered, require_system, wrapped

from ._motion_check import MotionCheck, outruns_limits
from ._questions import FREE, Ask, Stretches
from ._setting import Keep, Setting, has_users_speeds
from ._steering import steer_one
from ._sweep import engulfs, sweep

_MOST_LANES, _PAIRS_AT_ONCE = 128, 512


def check_motions(
    system: System,
    world: World,
    starts: Numbers,
    goals: Numbers,
    *,
    robot: Robot | None = None,
    margin: Number | None = None,
    keep: Keep = (),
) -> Bool[AnyArray, " n"]:
    """Which optimal motions, from each row of `starts` to the same row of `goals`, are clear.

    A motion that touches an obstacle, leaves the world or breaks a constraint is never accepted.
    One that keeps `margin` always is; by default that is a quarter of a cell. Any argument may be
    traced. The result is a NumPy array, unless it is traced too.
    """
    require_system(system)
    a = checks.many_states("starts", starts, system.dim)
    b = checks.many_states("goals", goals, system.dim)
    if len(a) != len(b):
        raise ValueError(f"there are {len(a)} starts but {len(b)} goals")
    if is_traced((system, world, robot, margin, keep, a, b)) or under_jit():
        setting = Setting.of(system, world, robot, margin, keep)
        a, b = jnp.asarray(a, float), jnp.asarray(b, float)
        return on_rows(_traced, *lax.stop_gradient((setting, a, b)))
    check = MotionCheck(system, world, robot, None if margin is None else float(margin), keep)
    a, b = wrapped(system, np.asarray(a)), wrapped(system, np.asarray(b))
    clear = np.isfinite(check.lengths(a, b))
    clear[clear] = ~check.engulfs(a[clear])
    return clear


@jax.jit
@in_turn_on_a_cpu
def _traced(setting: Setting, a: States, b: States) -> Array:
    if not len(a):
        return jnp.zeros(0, bool)
    system = setting.system
    a, b = jax.vmap(system.normalize)(a), jax.vmap(system.normalize)(b)
    motions, _ = jax.vmap(functools.partial(steer_one, system))(a, b)
    clear = sides_clear(setting, motions, keeps_limits(setting, a, b, motions))
    return clear & ~engulfs(setting, a, clear, lanes_for(len(a)))


def lanes_for(count: int) -> int:
    return min(room_for(count, 16), _MOST_LANES)


def keeps_limits(setting: Setting, a: States, b: States, motions: Steered) -> Array:
    """Traced code cannot raise, so it rejects a motion that proves a speed bound wrong."""
    if not has_users_speeds(setting):
        return jnp.isfinite(motions.length)
    too_fast = jax.vmap(functools.partial(outruns_limits, setting))(a, b, motions)
    return jnp.isfinite(motions.length) & ~too_fast.any(axis=1)


def sides_clear(setting: Setting, motions: Steered, wanted: Array) -> Array:
    """Of the wanted motions, those that keep the body's segments clear."""
    zero = jnp.zeros_like(motions.length)
    whole = Stretches(zero, zero + 1, zero, zero, jnp.where(wanted, FREE, zero))
    return (
        sweep(setting, int(Ask.WHETHER_CLEAR), motions, whole, lanes_for(len(zero))).least == FREE
    )


def check_wanted(
    setting: Setting,
    ends_of: Callable[[Array], tuple[States, States]],
    wanted: Array,
    motions: Tree = None,
) -> tuple[Array, Tree]:
    """`sides_clear` for a few of many pairs of states, in time that follows those few.

    Their motions are written into the rows of `motions`, if that is given.
    """
    total = len(wanted)

    def check_some(some: Array) -> tuple[Array, Tree]:
        a, b = ends_of(jnp.minimum(some, total - 1))
        steered, _ = jax.vmap(functools.partial(steer_one, setting.system))(a, b)
        steered = lax.optimization_barrier(steered)
        found = sides_clear(setting, steered, (some < total) & keeps_limits(setting, a, b, steered))
        return found, None if motions is None else steered

    size = min(_PAIRS_AT_ONCE, room_for(total, 16))
    return on_wanted(check_some, wanted, (jnp.zeros(total, bool), motions), size)
