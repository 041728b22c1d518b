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
    AnyArray,
    AnyRows,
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
    row,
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
    steer_one,
    sweep,
)
from dispertio_jax.planning._hand import (
    MOST_SOLUTIONS,
    Aim,
    Fault,
    PoseGoal,
    Task,
    aims_of,
    nearest_solutions,
    require_arm,
    require_straight,
)
from dispertio_jax.planning._loops import (
    CAPACITY,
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
from dispertio_jax.planning._planners import Query, search_to_the_end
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
from dispertio_jax.planning._robots._arms import Arm
from dispertio_jax.planning._rrt import Targets
from dispertio_jax.planning._worlds import World
from dispertio_jax.systems._interface import Steered, System, forwards_only, has_plain_norm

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
    if isinstance(goals, list):
        goals = _states_at(setting, require_arm(robot, goals[0]), goals, first)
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


def _states_at(setting: Setting, arm: Arm, poses: list[PoseGoal], start: State) -> States:
    """NaN where there is no solution. Poses of the same links are solved together."""
    found, share = [], max(MOST_SOLUTIONS // len(poses), 2)
    kinds = collections.defaultdict(list)
    for pose in poses:
        kinds[tuple(part.link for part in pose._parts)].append(pose)
    for alike in kinds.values():
        task, aims = Task.of(setting, arm, alike[0], start), list(map(aims_of, alike))
        found.append(_solutions(task, aims, share))
    return found[0] if len(found) == 1 else jnp.vstack(found)


@functools.partial(jax.jit, static_argnums=2)
def _solutions(task: Task, aims: list[tuple[Aim, ...]], share: int) -> States:
    task, stacked = lax.stop_gradient((task, jax.tree.map(lambda *x: jnp.stack(x), *aims)))
    states, faults, _ = jax.vmap(lambda own: nearest_solutions(task._replace(aims=own)))(stacked)
    states = jnp.where((faults == int(Fault.NONE))[..., None], states, jnp.nan)
    return lax.collapse(states[:, :share], 0, 2)


@jax.jit
def _find_route(
    setting: Setting,
    leeway: Leeway,
    costs: Costs,
    start: State,
    goals: States,
    samples: States | None,
    budget: Array,
) -> Route:
    search = _search_for_an_arm if setting.has_straight_arm else _search
    found, reached = search(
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
    given, ends, in_bounds = _ends(system, leeway, start, goals)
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
    stages = stages_for(problem, len(goals) > 1)
    with inlined_kernels():
        path = shortened(setting, problem, stages, line, grown, can_search & ~is_best)
    reached = order[abs(goals - path.states[-1][None]).sum(axis=1).argmin()]
    return _as_route(setting, path, given[0], fits, can_search), reached


def _search_for_an_arm(
    setting: Setting,
    leeway: Leeway,
    costs: Costs,
    start: State,
    goals: States,
    samples: States | None,
    budget: Array,
) -> tuple[Route, Array]:
    """Run the arm's own search. Only for costs that it knows nothing of do detours follow."""
    system = setting.system
    given, ends, in_bounds = _ends(system, leeway, start, goals)
    table, count = (ends, 0) if samples is None or not len(samples) else (samples, len(samples))
    query = Query(Targets(ends, in_bounds, table, jnp.int32(count)), budget, jnp.array(True))
    found = search_to_the_end(setting.workspace, query)
    (states, size), fits, end = found.best.path, found.are_valid, jnp.maximum(found.best.end, 1)

    rank = jnp.arange(CAPACITY, dtype=np.int32)[:, None]
    inner = jax.vmap(system.normalize)(states[:CAPACITY])
    waypoints = jnp.where(
        rank == 0, ends[:1], jnp.where(rank < size - 1, inner, row(ends, end)[None])
    )
    is_solved = (size > 0) & (size <= CAPACITY)
    if costs.keep_away or not has_plain_norm(system):
        line = Waypoints.of(waypoints, is_solved)._replace(size=jnp.clip(size, 2, CAPACITY))
        route = _with_detours(setting, costs, line, row(ends, end), given[0], fits)
    else:
        motions = jax.vmap(functools.partial(steer_one, system))(waypoints[:-1], waypoints[1:])
        route = _route_or_fault(setting, given[0], fits, is_solved, waypoints, size, motions)
    return route, end - 1


@in_turn_on_a_cpu
def _with_detours(
    setting: Setting, costs: Costs, line: Waypoints, goal: State, start: State, fits: Array
) -> Route:
    system = setting.system
    prices, metric = (
        Prices.of(system, costs, setting.margin),
        Metric.of(system, setting.robot, False),
    )
    problem = Problem.of(setting, prices, metric, GoalSets.at_states(goal[None], False))
    with inlined_kernels():
        path = shortened(
            setting, problem, stages_for(problem, False), line, lambda: line, line.is_clear
        )
    return _as_route(setting, path, start, fits, line.is_clear)


def _ends(
    system: System, leeway: Leeway, start: State, goals: States
) -> tuple[States, States, Array]:
    """Return the start and the goals as they count, the same wrapped, and which are in bounds."""
    given = jnp.vstack([start[None], jax.vmap(leeway.as_goal)(goals)])
    in_bounds = jnp.asarray(leeway.admits(given))
    given = jnp.where(
        jnp.isfinite(given).all(axis=1, keepdims=True),
        given,
        jnp.asarray(system.box[0], given.dtype)[None],
    )
    ends = jax.vmap(system.normalize)(given)
    return given, ends, in_bounds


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
    motions = path.motions.steered, path.motions.flipped
    return _route_or_fault(setting, start, fits, is_solved, path.states, path.size, motions)


def _route_or_fault(
    setting: Setting,
    start: State,
    fits: Array,
    is_solved: Array,
    states: AnyRows,
    size: AnyArray,
    motions: tuple[Steered, AnyArray],
) -> Route:
    faults = (
        (~fits[0], Status.START_INVALID),
        (~fits[1:].any(), Status.GOAL_INVALID),
        (~is_solved, Status.NO_ROUTE),
    )
    count, first = jnp.where(is_solved, size, 0), setting.system.normalize(start)
    waypoints = jnp.where(is_solved, states, first[None])
    still = jax.vmap(functools.partial(steer_one, setting.system))(first[None], first[None])
    motions = jax.tree.map(functools.partial(jnp.where, is_solved), motions, still)
    return route_of(setting, faults, start, waypoints, count, *motions)
