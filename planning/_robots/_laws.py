"""The laws of a robot that the motion check and the bounds rely on."""

from __future__ import annotations

import functools
from collections.abc import Iterator

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from dispertio_jax._core import State, checks, double_precision, root
from dispertio_jax._geometry import polygon_distance, segment_distance_squared
from dispertio_jax.systems._interface import (
    System,
    Violation,
    from_unit,
    host_box,
    require_system,
    worst_cases,
)

from ._polygon import placed
from ._robot import Robot

_STEP = 1 / 64  # of a motion: speeds are measured over this


@checks.concrete("check the robot before you trace it")
def check_robot(
    robot: Robot,
    system: System,
    *,
    dim: int = 2,
    trials: int = 2000,
    seed: int = 0,
    rtol: float = 1e-6,
) -> list[Violation]:
    """Test a robot against the laws of its interface, on seeded motions and in float64.

    The motions are those of the system, in a world of `dim` axes. Returns the worst counter-example
    to each law that fails; an empty list means none was found. `rtol` is relative to the system's
    size.
    """
    checks.instance("robot", robot, Robot)
    require_system(system)
    robot.axes(system, dim)
    trials, rtol = checks.count("trials", trials), checks.host_number("rtol", rtol)
    random, (lower, upper) = np.random.RandomState(seed), host_box(system)
    a, b = random.uniform(size=(2, trials, system.degrees_of_freedom))
    # Some motions change only a few axes, so that a slack on one cannot hide a fault on another.
    b = np.where(random.uniform(size=a.shape) < random.uniform(size=(trials, 1)), a, b)
    a, b = from_unit(system, a), from_unit(system, b)
    t = random.uniform(0, 1 - _STEP, trials)
    with double_precision("check_robot"):
        # Copies, since a trace in another precision may have met these very arrays.
        system, robot = jax.tree.map(lambda leaf: leaf, (system, robot))
        one = functools.partial(_excesses, system, robot, dim)
        excesses = jax.device_get(jax.jit(jax.vmap(lambda *trial: dict(one(*trial))))(a, b, t))
    return worst_cases(excesses, rtol * (upper - lower).max(), (a, b, b), t)


def _excesses(
    system: System, robot: Robot, dim: int, a: State, b: State, t: Array
) -> Iterator[tuple[str, Array]]:
    """By how much each law fails; zero or less where it holds."""
    motion = system.steer(a, b)
    now, soon = system.follow(motion, t), system.follow(motion, t + _STEP)
    starts, ends = tips = _tips(robot, now, dim)
    moved = jnp.linalg.norm(_tips(robot, soon, dim) - tips, axis=1).max(axis=0)
    # Across a seam the body jumps with its world.
    is_seam = jnp.array(False)
    for axis in robot.axes(system, dim)[0]:
        is_seam |= ~jnp.isclose(soon[axis] - now[axis], system.difference(now, soon)[axis])
    too_far = moved - robot.speeds(system, motion, dim) * _STEP
    yield "speeds: no point of the body moves faster", jnp.where(is_seam, 0, too_far.max())
    radii = jnp.broadcast_to(jnp.asarray(robot.radii, float), moved.shape)
    yield "radii: none is negative", -radii.min()

    if (gaps := robot.self_gaps(now)) is not None:
        change = abs(jnp.asarray(robot.self_gaps(soon)) - gaps)
        too_much = change - robot.self_speeds(system, motion) * _STEP
        yield "self_speeds: no gap changes faster", too_much.max()

    if robot.outline is not None:
        corners = jnp.stack(placed(now, jnp.asarray(robot.outline, float).T))
        sides = jnp.stack([corners, jnp.roll(corners, -1, axis=1)])
        mismatch = abs(sides - tips).max() if sides.shape == tips.shape else jnp.array(jnp.inf)
        yield "outline: the segments are its sides, in order", mismatch

    if dim == 2 and (core := robot.core) is not None:
        centre = placed(now, jnp.asarray(core.centre)) if np.any(core.centre) else list(now[:2])
        depth = (radii - root(jnp.asarray(segment_distance_squared(centre, starts, ends)))).max()
        if robot.outline is not None:
            depth = radii.min() - polygon_distance(corners.T, centre)
        yield "core: the disc lies within the body", core.radius - depth


def _tips(robot: Robot, state: State, dim: int) -> Float[Array, "2 dim segments"]:
    starts, ends = robot.segments(state, dim)
    return jnp.array([starts, starts if ends is None else ends])
