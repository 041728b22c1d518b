"""Motions between states, always steered from the same end by the same compiled code.

So the curve that a plan reports between two states is the very one that was checked.
"""

import functools
import itertools
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from dispertio_jax._core import (
    AnyArray,
    HostStates,
    Indices,
    State,
    States,
    Tree,
    Values,
    epsilon,
    map_rows,
    short_kernel,
    take_rows,
    wide_kernel,
    working_dtype,
)
from dispertio_jax.systems import Motion, Parts, System
from dispertio_jax.systems._interface import Steered

from ._workspace import JointSpace, Workspace

BATCH = 1024
_NOISE_EPSILONS = 32
_NOISE_SHARE = 1e-6
_LEAST_SPIN = 5e-5  # radians


class Motions(NamedTuple):
    """One row a motion. A `flipped` one was steered from its goal, and is driven back."""

    steered: Steered
    flipped: AnyArray
    length: AnyArray
    reversed_length: AnyArray
    cusps: AnyArray
    first_gear: AnyArray  # zero if it has none
    last_gear: AnyArray
    turns: AnyArray  # arcs, or spins on the spot
    first_spins: AnyArray  # whether it begins with a spin
    last_spins: AnyArray


def is_flipped(system: System, a: State, b: State) -> Array:
    """Whether the motion from a to b is steered from b."""
    flipped = jnp.array(False)
    if system.symmetric:
        for x, y in zip(a[::-1], b[::-1], strict=True):
            flipped = (y < x) | (y == x) & flipped
    return flipped


def steer_one(system: System, a: State, b: State) -> tuple[Steered, Array]:
    """The optimal motion, and whether it runs from b to a."""
    flipped = is_flipped(system, a, b)
    return system.steer(jnp.where(flipped, b, a), jnp.where(flipped, a, b)), flipped


def outruns_limits(space: Workspace, a: State, b: State, motion: Steered) -> Array:
    """Whether a motion's ends prove a speed bound wrong: the system's, and each constraint's."""
    system = space.system
    (lower, upper), axes = system.box, itertools.chain(*space.robot.axes(system, space.dim))
    too_fast = abs(system.difference(a, b)) > system.speed_limits(motion) + 1e-3 * (upper - lower)
    found = [too_fast[np.array(list(axes), np.int32)].any()]
    for constraint in space.constraints:
        change = abs(constraint.gaps(b) - constraint.gaps(a))
        most = constraint.speeds(system, motion) * (1 + 1e-3) + constraint.tolerance
        found.append(jnp.any(change > most))
    return jnp.stack(found)


def sound_motion(space: Workspace, a: State, b: State) -> tuple[Steered, Array, Array]:
    """As `steer_one`, and whether there is a motion that proves no user's speed bound wrong."""
    motion, flipped = steer_one(space.system, a, b)
    return motion, flipped, keeps_limits(space, a, b, motion)


def keeps_limits(space: Workspace, a: State, b: State, motion: Steered) -> Array:
    """Traced code cannot raise, so it refuses a motion that proves a speed bound wrong."""
    is_a_motion = jnp.isfinite(motion.length)
    return (
        is_a_motion & ~outruns_limits(space, a, b, motion).any()
        if space.has_users_speeds
        else is_a_motion
    )


def follow_one(system: System, motion: Steered, flipped: AnyArray, t: Array) -> State:
    return system.follow(motion, jnp.where(flipped, 1 - t, t))


def driven_parts(system: System, motion: Steered, flipped: Array) -> Parts:
    """In driving order. A part that is mere rounding has no gear."""
    lengths, gears, curvatures = system.parts(motion)
    size = jnp.maximum(jnp.abs(jnp.asarray(system.box, lengths.dtype)).max(), system.turning_length)
    noise = _NOISE_EPSILONS * epsilon(lengths) * size + _NOISE_SHARE * motion.length
    gears = jnp.where(lengths > noise, gears, 0)
    back = Parts(lengths[::-1], -gears[::-1], curvatures[::-1])
    return jax.tree.map(
        functools.partial(jnp.where, flipped), back, Parts(lengths, gears, curvatures)
    )


def described(system: System, motion: Steered, flipped: Array) -> Motions:
    reversed_length = cusps = first = last = turns = jnp.zeros_like(motion.length)
    has_begun = first_spins = spinning = jnp.array(False)
    for length, gear, curvature in zip(*driven_parts(system, motion, flipped), strict=True):
        reversed_length += jnp.where(gear < 0, length, 0)
        cusps += (gear * last < 0).astype(cusps.dtype)
        first, last = jnp.where(first == 0, gear, first), jnp.where(gear == 0, last, gear)
        is_spin = jnp.isinf(curvature) & (length > _LEAST_SPIN * system.turning_length)
        turns += (is_spin & ~spinning | (gear != 0) & (curvature != 0)).astype(turns.dtype)
        first_spins, spinning = first_spins | is_spin & ~has_begun, is_spin | spinning & (gear == 0)
        has_begun |= is_spin | (gear != 0)
    gears = (reversed_length, cusps, first, last)
    return Motions(motion, flipped, motion.length, *gears, turns, first_spins, spinning)


@wide_kernel
def _steer(system: System, ends: tuple[States, States]) -> Motions:
    return jax.vmap(lambda a, b: described(system, *steer_one(system, a, b)))(*ends)


@short_kernel
def _follow(system: System, rows: tuple[Steered, Array, Array]) -> States:
    return jax.vmap(functools.partial(follow_one, system))(*rows)


@short_kernel
def _parts(system: System, rows: tuple[Steered, Array]) -> Parts:
    return jax.vmap(functools.partial(driven_parts, system))(*rows)


@short_kernel
def _signed_parts(system: System, rows: tuple[Steered, Array]) -> tuple[Array, Array]:
    (lengths, gears, curvatures), flipped = jax.vmap(system.parts)(rows[0]), rows[1][:, None]
    signed = lengths * jnp.where(jnp.isinf(curvatures), jnp.sign(curvatures), gears)
    return jnp.where(flipped, -signed[:, ::-1], signed), jnp.where(
        flipped, curvatures[:, ::-1], curvatures
    )


def _straight_motions(space: JointSpace, a: HostStates, b: HostStates) -> Motions:
    """`optimal_motions` in NumPy, which is quicker for a few and compiles nothing."""
    firsts = np.arange(len(a)), (a != b).argmax(axis=1)
    flipped = (b < a)[firsts][:, None]
    starts, goals, periods = np.where(flipped, b, a), np.where(flipped, a, b), space.periods
    changes = goals - starts
    if periods.any():
        changes = changes - periods * np.round(changes / np.where(periods > 0, periods, 1))
    lengths = np.sqrt((changes * changes).sum(axis=1)).astype(a.dtype)
    none, no = np.zeros(len(a), a.dtype), np.zeros(len(a), bool)
    steered = Motion._make((starts, goals, lengths))
    return Motions(steered, flipped[:, 0], lengths, none, none, none, none, none, no, no)


class Steering:
    """One system, in the precision that was set when this was made."""

    def __init__(self, system: System, for_kernels: System | None = None) -> None:
        self.system, self.dtype = system, working_dtype()
        self._system = system if for_kernels is None else for_kernels

    @property
    def length_rounding(self) -> float:
        """Relative."""
        return 100 * float(np.finfo(self.dtype).eps)

    def precision(self) -> AbstractContextManager[None]:
        return jax.enable_x64(self.dtype == np.float64)

    def _run(self, kernel: Callable[..., Tree], rows: Tree) -> Tree:
        with self.precision():
            return map_rows(kernel, self._system, rows, BATCH)

    def steer(self, a: HostStates, b: HostStates) -> Motions:
        a, b = np.asarray(a, self.dtype), np.asarray(b, self.dtype)
        if isinstance(self._system, JointSpace):
            return _straight_motions(self._system, a, b)
        return self._run(_steer, (a, b))

    def parts(self, motions: Motions) -> Parts:
        return self._run(_parts, (motions.steered, motions.flipped))

    def signed_parts(self, motions: Motions) -> tuple[np.ndarray, np.ndarray]:
        """Lengths, however short, and curvatures. A spin to the right counts as in reverse."""
        return self._run(_signed_parts, (motions.steered, motions.flipped))

    def states_along(self, motions: Motions, which: Indices, fractions: Values) -> HostStates:
        """The state at fractions[i] of motion which[i]."""
        steered, flipped = take_rows((motions.steered, motions.flipped), which)
        return self._run(_follow, (steered, flipped, fractions.astype(self.dtype))).astype(float)
