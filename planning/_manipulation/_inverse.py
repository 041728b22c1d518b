"""Inverse kinematics: rounds of seeds are moved onto the goal, until some of them are valid."""

from __future__ import annotations

import enum
import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Bool, Float

from dispertio_jax._core import (
    AnyVector,
    Number,
    Numbers,
    States,
    checks,
    gather,
    host_jit,
    in_any_case,
    norm,
    row,
    sloped_as,
    sum_of,
    varying,
)
from dispertio_jax._geometry import spread_points
from dispertio_jax.planning._collision import JointSpace, Keep, Workspace, compact_constraints
from dispertio_jax.planning._collision._arms import nearest
from dispertio_jax.planning._robots._arms import Arm
from dispertio_jax.planning._worlds import World
from dispertio_jax.systems._interface import System, hard_limits, short_way

from ._newton import Aim, Descent, Reach, aims_of, change_to_reach, descended, misses
from ._pose_goal import PoseGoal

_LEAST_SEEDS, _SEEDS_IN_ALL = 4, 1024
_DISTINCT = 0.05  # radians or metres
_INSIDE = 0.95  # of a tolerance, so that rounding cannot leave the goal
# Seeds take turns in how much of a wide tolerance they use, and how hard they are pulled.
_SLACKS, _PULLS = (0.01, 0.7, 0.7), (0.0, 0.5, 0.0, 0.1)
_ROUNDING = 1e-6  # A limit in float32 may lie beyond the true one.
# For a planner: of one pose or shared among several; the seeds of a round; and how many will do.
MOST_SOLUTIONS, _PLANNER_SEEDS, _PLANNER_ENOUGH = 16, 128, 3


class Fault(enum.IntEnum):
    NONE = 0
    INVALID = 1  # It reaches the goal, but collides or breaks a constraint.
    MISSES = 2
    REPEATED = 3


class Solutions(NamedTuple):
    """The best come first: the nearest of the valid, then those that fail by least."""

    states: States
    faults: Array
    sizes: Array  # of the fault; or with none, the distance from the state to be near


class Task(NamedTuple):
    """A goal to solve for, in a form that has no names."""

    reach: Reach
    aims: tuple[Aim, ...]
    space: Workspace | None
    near: AnyVector

    @staticmethod
    def of(space: Workspace, arm: Arm, goal: PoseGoal, near: AnyVector) -> Task:
        """For an arm that has met the workspace's world."""
        space = space.shared
        reach = Reach.of(space.system, arm._linkage, goal, space.constraints)
        return Task(reach, aims_of(goal), space, near)


def inverse_kinematics(
    arm: Arm,
    goal: PoseGoal,
    world: World | None = None,
    count: int = 16,
    *,
    near: Numbers | None = None,
    margin: Number | None = None,
    keep: Keep = (),
) -> tuple[Float[Array, "count dim"], Bool[Array, " count"]]:
    """Find up to `count` distinct states within the limits that reach a goal.

    It returns rows of states, and which of the rows hold one. Those come first. It works under
    `jit` and `vmap`, and has gradients by the goal's pose.

    Args:
        world: the states must be clear of it, and the arm of itself.
        count: also the number of seeds in a round. Rounds stop once a quarter of it is found.
        near: prefer states near this one, and give the nearest first.
    """
    arm, count = checks.instance("arm", arm, Arm), checks.count("count", count)
    goal, system = checks.instance("goal", goal, PoseGoal), arm.system
    middle = (system.lower + system.upper) / 2
    start = jnp.asarray(
        middle if near is None else checks.one_state("near", near, system.dim), float
    )
    if world is None:
        reach = Reach.of(system, arm._linkage, goal, compact_constraints(system, arm, 3, keep))
        reach = reach if keep else reach._replace(system=JointSpace.like(system))
        task = Task(reach, aims_of(goal), None, start)
    else:
        arm, world = arm._meeting(checks.instance("world", world, World))
        task = Task.of(Workspace.of(system, world, arm, margin, keep), arm, goal, start)
    return _inverse_kinematics(count, near is not None, task)


@functools.partial(host_jit, fixed=2)
def _inverse_kinematics(count: int, pulls: bool, task: Task) -> tuple[Array, Array]:
    seeds = max(count, _LEAST_SEEDS * (4 if pulls else 1))
    states, faults, _ = _solved(lax.stop_gradient(task), count, seeds, -(-count // 4), pulls)
    system = task.reach.system
    if pulls:  # A continuous joint then does not jump by a turn.
        states = jax.vmap(system.difference, (None, 0))(task.near, states) + task.near[None]
    lower, upper = hard_limits(system, states.dtype)
    states = lax.stop_gradient(jnp.clip(states, lower.T + _ROUNDING, upper.T - _ROUNDING))
    sloped = sloped_as(
        lambda x, at: change_to_reach(x[0], x[1], at), states, (task.reach, task.aims), states
    )
    return sloped, faults == int(Fault.NONE)


def nearest_solutions(task: Task) -> Solutions:
    """The states that a planner may end at."""
    return _solved(task, MOST_SOLUTIONS, _PLANNER_SEEDS, _PLANNER_ENOUGH, pulls=True)


def _solved(task: Task, count: int, seeds: int, enough: int, pulls: bool) -> Solutions:
    def goes_on(now: Solutions, number: Array) -> Array:
        """Some goals have few solutions, so the first eighth of the rounds must do for more."""
        found = (now.faults == int(Fault.NONE)).sum(dtype=np.int32)
        return (found < jnp.where(number <= rounds // 8, enough, 1)) & (number < rounds)

    def take_round(carry: tuple[Solutions, Array]) -> tuple[Solutions, Array]:
        now, number = carry
        is_wanted = goes_on(now, number)
        states = descended(task.reach, _descent(task, seeds, rounds, number, is_wanted, pulls))
        new = _judged(task, jax.vmap(task.reach.system.normalize)(states), is_wanted)
        merged = _best(
            task.reach.system, jax.tree.map(lambda *parts: jnp.concatenate(parts), now, new), count
        )
        return jax.tree.map(functools.partial(jnp.where, is_wanted), merged, now), number + 1

    rounds = max(_SEEDS_IN_ALL // seeds, 16)
    faults = jnp.full(count, int(Fault.REPEATED), np.int32)
    none = Solutions(jnp.tile(task.near, (count, 1)), faults, jnp.zeros(count, task.near.dtype))
    first = varying((none, jnp.int32(0)))
    return lax.while_loop(lambda carry: in_any_case(goes_on(*carry)), take_round, first)[0]


def _descent(
    task: Task, seeds: int, rounds: int, number: Array, is_wanted: Array, pulls: bool
) -> Descent:
    reach, near, dtype = task.reach, task.near, task.near.dtype
    lower, upper = (jnp.asarray(corner, dtype)[None] for corner in reach.system.box)
    unit = spread_points(0, rounds * seeds, len(near)).reshape(rounds, seeds, -1)
    states = lower + gather(unit.astype(dtype), number) * (upper - lower)
    # Joints that move none of the goal's links stay, unless the first round fails.
    moves_a_link = sum_of(row(reach.kinematics.is_above, link.frame) for link in reach.links)
    is_driver = reach.kinematics.drivers[None] == np.arange(len(near), dtype=np.int32)[:, None]
    is_needed = (is_driver & (moves_a_link > 0)[None]).any(axis=1)
    stays = ~is_needed[None] | (np.arange(seeds) == 0)[:, None]
    states = jnp.where(stays & (number == 0), jnp.clip(near[None], lower, upper), states)

    def for_each(leaf: Numbers) -> Array:
        return lax.broadcast(jnp.asarray(leaf, dtype), (seeds,))

    slacks = jnp.asarray(np.resize(_SLACKS, seeds), dtype)
    return Descent(
        states,
        jax.tree.map(for_each, task.aims),
        jnp.broadcast_to(is_wanted, seeds),
        jnp.where(pulls | (number > 0), slacks, _SLACKS[0]),
        for_each(near),
        jnp.asarray(np.resize(_PULLS, seeds) * pulls, dtype),
    )


def _judged(task: Task, states: States, is_wanted: Array) -> Solutions:
    tolerances = jnp.array([(one.tolerance, one.angle_tolerance) for one in task.aims], float)
    missed = misses(task.reach, task.aims, states)
    excess = jnp.maximum(missed - _INSIDE * tolerances[:, :, None], 0).sum(axis=0)
    apart = excess[0] + excess[1] / 4
    gaps = jnp.full_like(apart, jnp.inf)
    if task.space is not None:
        gaps = nearest(task.space, states, is_wanted & (apart == 0)).gaps - 3 * task.space.floor
    for one in task.reach.constraints:
        gaps = jnp.minimum(gaps, one.at_states(list(states.T)).min(axis=0) - one.tolerance / 4)
    lengths = task.reach.system._distance_by_axis(list(task.near[:, None]), list(states.T))
    faults = jnp.where(
        apart == 0, jnp.where(gaps > 0, int(Fault.NONE), int(Fault.INVALID)), int(Fault.MISSES)
    )
    sizes = jnp.where(apart == 0, jnp.where(gaps > 0, lengths, -gaps), apart)
    return Solutions(states, faults.astype(np.int32), jnp.nan_to_num(sizes, nan=np.inf))


def _best(system: System, found: Solutions, count: int) -> Solutions:
    """Each is compared with every other, which is far quicker than XLA's sort."""
    states, faults, sizes = found
    rank = np.arange(len(states))
    is_less = (sizes[:, None] < sizes[None]) | (sizes[:, None] == sizes[None]) & (
        rank[:, None] < rank
    )
    # The system's own distance would store the changes between all pairs of a large batch.
    apart = norm(short_way(system, states.T[:, :, None] - states.T[:, None]))
    is_valid = faults == int(Fault.NONE)
    is_repeated = is_valid & (is_less & is_valid[:, None] & (apart < _DISTINCT)).any(axis=0)
    faults = jnp.where(is_repeated, int(Fault.REPEATED), faults)
    is_better = jnp.where(faults[:, None] == faults[None], is_less, faults[:, None] < faults[None])
    places = is_better.sum(axis=0, dtype=np.int32)
    order = jnp.where(
        places[:, None] == jnp.arange(count, dtype=np.int32)[None],
        rank[:, None].astype(np.int32),
        0,
    ).sum(axis=0, dtype=np.int32)
    return Solutions(*(gather(column, order) for column in (states, faults, sizes)))
