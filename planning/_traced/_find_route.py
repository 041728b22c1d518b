"""The traced twin of `find_path`: its trees and its shortening, each in a `lax.while_loop`."""

from __future__ import annotations

import collections
import dataclasses
import functools
import math
from collections.abc import Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from dispertio_jax._core import (
    Number,
    Numbers,
    State,
    States,
    Tree,
    checks,
    gather,
    in_turn_on_a_cpu,
    inlined_kernels,
    is_traced,
    varying,
)
from dispertio_jax.planning._collision import (
    FREE,
    Ask,
    Keep,
    Setting,
    Stretches,
    checked_parts,
    engulfs,
    keeps_limits,
    lanes_for,
    optimal_motions,
    sides_clear,
    sweep,
)
from dispertio_jax.planning._hand import (
    MOST_SOLUTIONS,
    Fault,
    PoseGoal,
    nearest_solutions,
    require_arm,
    require_straight,
)
from dispertio_jax.planning._loops import (
    Metric,
    Path,
    Prices,
    Problem,
    Seeds,
    Trees,
    grow_once,
    is_growing,
    joined_path,
    planted,
)
from dispertio_jax.planning._plans import (
    Costs,
    Goal,
    GoalSets,
    Route,
    Status,
    faces_somewhere,
    route_of,
    with_slopes,
)
from dispertio_jax.planning._roadmaps import fitted_samples
from dispertio_jax.planning._robots import Leeway, Robot
from dispertio_jax.planning._worlds import World
from dispertio_jax.systems._interface import System, forwards_only

from ._turns import LONGEST, Waypoints, shortened, stages_for


def find_route(
    system: System,
    world: World,
    start: Numbers,
    goal: Numbers | PoseGoal | Sequence[PoseGoal],
    robot: Robot | None = None,
    costs: Costs | None = None,
    *,
    margin: Number | None = None,
    budget: int = 20_000,
    samples: Numbers | None = None,
    keep: Keep = (),
) -> Route:
    """Grow a path and shorten it, with fixed shapes. Any argument but `costs` may be traced.

    Args:
        goal: a state or a `PoseGoal`, or rows or a list of them, of which the best is taken.
        budget: the most samples to try.
        samples: a sample set or any states, which the trees grow towards in order.

    The other arguments are those of `find_path`, and the gradients those of `route`. A bad query
    gives a status, and never a NaN.
    """
    world, robot, margin = checked_parts(system, world, robot, margin)
    costs = Costs() if costs is None else checks.instance("costs", costs, Costs)
    if costs.reverse == math.inf:
        system, costs = forwards_only(system), dataclasses.replace(costs, reverse=1.0)
    first = jnp.asarray(checks.one_state("start", start, system.dim), float)
    goals = _checked_goals(goal, system, robot)
    if samples is not None and not is_traced((system, samples)):
        samples = fitted_samples(getattr(system, "inner", system), samples)[1]
    targets = (
        None
        if samples is None
        else jnp.asarray(checks.many_states("samples", samples, system.dim), float)
    )
    most = jnp.asarray(
        budget if is_traced(budget) else min(checks.count("budget", budget, minimum=0), 2**24),
        np.int32,
    )
    setting = Setting.of(system, world, robot, margin, keep)
    return _find_route(setting, robot._leeway(system), costs, first, goals, targets, most)


def _checked_goals(goal: Tree, system: System, robot: Robot) -> States | list[PoseGoal]:
    items = list(goal) if isinstance(goal, list | tuple) else [goal]
    if any(isinstance(item, Goal) for item in items):
        raise TypeError(
            "find_route takes goal states; for a Goal, give rows of its states or use find_path"
        )
    if any(isinstance(item, PoseGoal) for item in items):
        require_arm(robot, items[0])
        require_straight(system, items[0])
        return [checks.instance("each goal beside a PoseGoal", item, PoseGoal) for item in items]
    goals = jnp.atleast_2d(jnp.asarray(checks.finite("goal", goal), float))
    checks.shaped("goal", goals, "goals", system.dim)
    if not len(goals):
        raise ValueError("the goal is empty: give one state, or rows of them")
    return goals


def _states_at(setting: Setting, poses: list[PoseGoal], start: State) -> States:
    """NaN where there is no solution. Poses that are alike share their compiled code."""
    found, share = [], max(MOST_SOLUTIONS // len(poses), 2)
    kinds = collections.defaultdict(list)
    for pose in poses:
        kinds[jax.tree.structure(pose)].append(pose)
    for alike in kinds.values():
        stacked = jax.tree.map(lambda *leaves: jnp.stack(leaves), *alike)
        states, faults, _ = jax.vmap(nearest_solutions, (None, 0, None))(setting, stacked, start)
        states = jnp.where((faults == int(Fault.NONE))[..., None], states, jnp.nan)
        found.append(lax.collapse(states[:, :share], 0, 2))
    return jnp.vstack(found)


@jax.jit
def _find_route(
    setting: Setting,
    leeway: Leeway,
    costs: Costs,
    start: State,
    goals: States | list[PoseGoal],
    samples: States | None,
    budget: Array,
) -> Route:
    if isinstance(goals, list):
        goals = _states_at(*lax.stop_gradient((setting, goals, start)))
    found, reached = _search(
        *lax.stop_gradient((setting, leeway, costs, start, goals, samples, budget))
    )
    return with_slopes(found, setting.system, start, goals[reached])


@in_turn_on_a_cpu
def _search(
    setting: Setting,
    leeway: Leeway,
    costs: Costs,
    start: State,
    goals: States,
    samples: States | None,
    budget: Array,
) -> tuple[Route, Array]:
    system = setting.system
    given = jnp.vstack([start[None], jax.vmap(leeway.as_goal)(goals)])
    in_bounds = jnp.asarray(leeway.admits(given))
    given = jnp.where(
        jnp.isfinite(given).all(axis=1, keepdims=True),
        given,
        jnp.asarray(system.box[0], given.dtype)[None],
    )
    ends = jax.vmap(system.normalize)(given)
    setting, fits, is_direct = _checked_ends(setting, ends, in_bounds)
    # A goal that is not valid gives its place to the first that is.
    order = jnp.argsort(~fits[1:], stable=True)
    order = jnp.where(gather(fits[1:], order), order, order[0])
    goals, can_search = gather(ends[1:], order), fits[0] & fits[1:].any()

    faces = faces_somewhere(system, setting.robot, setting.dim)
    prices, metric = (
        Prices.of(system, costs, setting.margin),
        Metric.of(system, setting.robot, faces),
    )
    problem = Problem.of(setting, prices, metric, GoalSets.at_states(goals, faces))
    lengths = problem.distances(ends[:1], goals)
    is_direct = gather(is_direct, order)
    nearest = jnp.where(is_direct | ~is_direct.any(), lengths, jnp.inf).argmin()
    is_best = is_direct.any() & (lengths[nearest] <= lengths.min()) & (costs == Costs())
    line = Waypoints.of(jnp.stack([ends[0], goals[nearest]]), is_direct.any())

    roots, count = jnp.vstack([ends[:1], goals]), 1 + fits[1:].sum(dtype=np.int32)
    grown = functools.partial(
        _grown, setting, problem, roots, count, samples, jnp.where(can_search, budget, 0)
    )
    stages = stages_for(setting, problem, costs, len(goals) > 1, samples is not None)
    with inlined_kernels():
        path = shortened(setting, problem, stages, line, grown, can_search & ~is_best)
    reached = order[abs(goals - path.states[-1][None]).sum(axis=1).argmin()]
    return _as_route(setting, path, given[0], fits, can_search), reached


def _checked_ends(setting: Setting, ends: States, in_bounds: Array) -> tuple[Setting, Array, Array]:
    """Which are valid, and which goals the direct motion reaches. Cramped ends refine the check."""
    count, fine = len(ends), setting._with(finer_at_ends=setting.floor / 8 / setting.finest)
    a, b = jnp.vstack([ends, ends, jnp.broadcast_to(ends[:1], ends.shape)]), jnp.tile(ends, (3, 1))
    motions = optimal_motions(setting.system, a, b).steered
    wanted, zero = (
        jnp.tile(in_bounds, 3) & keeps_limits(setting, a, b, motions),
        jnp.zeros_like(motions.length),
    )
    extra = jnp.where(np.arange(3 * count) // count == 1, setting.margin / 2, zero)
    asked = Stretches(zero, zero + 1, extra, zero, jnp.where(wanted, FREE, zero))
    answers = sweep(fine, int(Ask.WHETHER_CLEAR), motions, asked, lanes_for(len(a))).least
    is_free, has_room, is_direct = (answers == FREE).reshape(3, count)
    fits = is_free & ~engulfs(setting, ends, is_free, lanes_for(count))
    finer = jnp.where((fits & ~has_room).any(), fine.finer_at_ends, 1)
    return setting._with(finer_at_ends=finer), fits, (is_direct & fits & fits[0])[1:]


def _grown(
    setting: Setting,
    problem: Problem,
    roots: States,
    count: Array,
    samples: States | None,
    budget: Array,
) -> Waypoints:
    is_goals, none = jnp.arange(len(roots)) > 0, jnp.int32(0)
    seeds = Seeds(
        roots if samples is None else samples,
        none + (0 if samples is None else len(samples)),
        roots,
        none > 0,
        none,
    )

    def grow(carry: tuple[Trees, Array]) -> tuple[Trees, Array]:
        """Trees that have filled their room are planted anew."""
        spent = carry[1]
        trees = lax.while_loop(
            lambda trees: is_growing(problem, trees, budget - spent),
            lambda trees: grow_once(
                setting, problem, seeds._replace(skip=spent), trees, budget - spent
            ),
            varying(planted(problem, roots, is_goals, count)),
        )
        return trees, spent + jnp.maximum(trees.used, 1)

    first = varying((planted(problem, roots, is_goals, count), none))
    trees, _ = lax.while_loop(
        lambda carry: (carry[0].joint[0] < 0) & (carry[1] < budget), grow, first
    )
    states, size, _ = joined_path(trees, LONGEST)
    return Waypoints(states, jnp.maximum(size, 2), (size > 0) & (size <= LONGEST))


def _as_route(setting: Setting, path: Path, start: State, fits: Array, can_search: Array) -> Route:
    is_real = jnp.arange(1, len(path.states), dtype=np.int32) < path.size
    is_real &= can_search & (path.price < jnp.inf)
    is_clear = sides_clear(setting.for_checked_motions(), path.motions.steered, is_real)
    is_solved = is_real.any() & (is_clear == is_real).all()
    faults = (
        (~fits[0], Status.START_INVALID),
        (~fits[1:].any(), Status.GOAL_INVALID),
        (~is_solved, Status.NO_ROUTE),
    )
    count, first = jnp.where(is_solved, path.size, 0), setting.system.normalize(start)
    waypoints = jnp.where(is_solved, path.states, first[None])
    still = optimal_motions(setting.system, first[None], first[None])
    motions = jax.tree.map(functools.partial(jnp.where, is_solved), path.motions, still)
    return route_of(setting, faults, start, waypoints, count, motions.steered, motions.flipped)
