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
    host_jit,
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

from ._motion_check import MotionCheck
from ._steering import sound_motion
from ._sweep import Asked, engulfs, sweep
from ._workspace import Keep, Workspace

_PAIRS_AT_ONCE = 512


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
    """Tell which optimal motions, from each row of `starts` to that row of `goals`, are clear.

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
        space = Workspace.of(system, world, robot, margin, keep)
        a, b = jnp.asarray(a, float), jnp.asarray(b, float)
        return on_rows(_traced, *lax.stop_gradient((space, a, b)))
    check = MotionCheck(system, world, robot, None if margin is None else float(margin), keep)
    a, b = wrapped(system, np.asarray(a)), wrapped(system, np.asarray(b))
    clear = np.isfinite(check.lengths(a, b))
    clear[clear] = ~check.engulfs(a[clear])
    return clear


@host_jit
@in_turn_on_a_cpu
def _traced(space: Workspace, a: States, b: States) -> Array:
    if not len(a):
        return jnp.zeros(0, bool)
    system = space.system
    a, b = jax.vmap(system.normalize)(a), jax.vmap(system.normalize)(b)
    motions, _, are_sound = jax.vmap(functools.partial(sound_motion, space))(a, b)
    clear = sides_clear(space, motions, are_sound)
    return clear & ~engulfs(space, a, clear)


def sides_clear(space: Workspace, motions: Steered, wanted: Array) -> Array:
    """Of the wanted motions, those that keep the body's segments clear."""
    zero = jnp.zeros_like(motions.length)
    return sweep(space, motions, Asked(zero, zero + 1, zero, zero, wanted.astype(zero.dtype))) > 0


def check_wanted(
    space: Workspace,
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
        steered, _, are_sound = jax.vmap(functools.partial(sound_motion, space))(a, b)
        steered = lax.optimization_barrier(steered)
        found = sides_clear(space, steered, (some < total) & are_sound)
        return found, None if motions is None else steered

    size = min(_PAIRS_AT_ONCE, room_for(total, 16))
    return on_wanted(check_some, wanted, (jnp.zeros(total, bool), motions), size)
