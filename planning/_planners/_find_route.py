"""The traced twin of `find_path`: the same search, in a `lax.while_loop`."""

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
    host_jit,
    is_traced,
    row,
)
from dispertio_jax.planning._collision import (
    Keep,
    Workspace,
    checked_parts,
    steer_one,
)
from dispertio_jax.planning._costs import Costs, Metric, restricted
from dispertio_jax.planning._manipulation import (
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
from dispertio_jax.planning._plans import (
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
from dispertio_jax.planning._shortening import (
    Chain,
    JointPath,
    Layout,
    Objective,
    PathTable,
    band_knows_the_length,
)
from dispertio_jax.planning._worlds import World
from dispertio_jax.systems._interface import (
    Steered,
    System,
    forwards_only,
    is_a_manifold,
    short_way,
)

from ._planner import CHAIN_CAPACITY
from ._recipes import method_for
from ._search import BY_DETOURS, Query, search_to_the_end

WAYPOINT_CAPACITY = 64  # of a route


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
    """Plan one query under `jit` or `vmap`, and return a `Route` of fixed shape.

    Of `costs`, only a layer may be traced.

    Args:
        goal: a state or a `PoseGoal`, or rows or a list of them, of which the best is taken.
        budget: the most samples to try.
        samples: a sample set or any states, which the trees grow towards in order.

    The other arguments are those of `find_path`, and the gradients those of `route`. A bad query
    gives a status, and never a NaN.
    """
    world, robot, margin = checked_parts(system, restricted(world, costs), robot, margin)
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
    space = Workspace.of(system, world, robot, margin, keep)
    if isinstance(goals, list):
        goals = _states_at(space, require_arm(robot, goals[0]), goals, first)
    return _find_route(space, robot._leeway(system), costs, first, goals, targets, most)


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


def _states_at(space: Workspace, arm: Arm, poses: list[PoseGoal], start: State) -> States:
    """NaN where there is no solution. Poses of the same links are solved together."""
    found, share = [], max(MOST_SOLUTIONS // len(poses), 2)
    kinds = collections.defaultdict(list)
    for pose in poses:
        kinds[tuple(part.link for part in pose._parts)].append(pose)
    for alike in kinds.values():
        task, aims = Task.of(space, arm, alike[0], start), list(map(aims_of, alike))
        found.append(_solutions(share, task, aims))
    return found[0] if len(found) == 1 else jnp.vstack(found)


@functools.partial(host_jit, fixed=1)
def _solutions(share: int, task: Task, aims: list[tuple[Aim, ...]]) -> States:
    task, stacked = lax.stop_gradient((task, jax.tree.map(lambda *x: jnp.stack(x), *aims)))
    states, faults, _ = jax.vmap(lambda own: nearest_solutions(task._replace(aims=own)))(stacked)
    states = jnp.where((faults == int(Fault.NONE))[..., None], states, jnp.nan)
    return lax.collapse(states[:, :share], 0, 2)


@host_jit
def _find_route(
    space: Workspace,
    leeway: Leeway,
    costs: Costs,
    start: State,
    goals: States,
    samples: States | None,
    budget: Array,
) -> Route:
    given = lax.stop_gradient((space, leeway, costs, start, goals, samples, budget))
    found, reached = _search(*given)
    return with_slopes(found, space.system, start, goals[reached])


def _search(
    space: Workspace,
    leeway: Leeway,
    costs: Costs,
    start: State,
    goals: States,
    samples: States | None,
    budget: Array,
) -> tuple[Route, Array]:
    """Return the route, and which goal it reaches."""
    system = space.system
    given, ends, in_bounds = _ends(system, leeway, start, goals)
    table, count = (ends, 0) if samples is None or not len(samples) else (samples, len(samples))
    targets = Targets(ends, jnp.int32(1), in_bounds, table, jnp.int32(count))
    query = Query(targets, None, budget, budget, jnp.array(True))
    priced = _with_costs(space, costs, query)

    method = method_for(space)
    found = search_to_the_end(
        method, space, priced if method.has_objective else query, None, CHAIN_CAPACITY
    )
    fits, path = in_bounds & ~found.are_invalid, found.best.path
    if isinstance(path, JointPath):
        goal = row(ends, jnp.maximum(found.best.end, 1))
        states = _with_its_ends(jax.vmap(system.normalize)(path.states), path.size, ends[0], goal)
        path = JointPath(states, path.size)
        if costs._room or not band_knows_the_length(system):  # The band knows of neither.
            nodes = jnp.pad(states, ((0, CHAIN_CAPACITY - len(states)), (0, 0)))
            chain, no_trees = Chain.of(nodes, path.size, path.size - 1), 0 * budget
            priced = priced._replace(first_budget=no_trees, budget=no_trees)
            path = search_to_the_end(BY_DETOURS, space, priced, chain, CHAIN_CAPACITY).best.path
    (states, motions), size = _rows_of(system, path), path.size

    is_solved = (size > 0) & (size <= WAYPOINT_CAPACITY)
    last = row(states, jnp.maximum(size - 1, 0))
    reached = jnp.where(
        fits[1:], abs(short_way(system, (ends[1:] - last[None]).T)).sum(axis=0), jnp.inf
    ).argmin()
    waypoints = jnp.where(
        is_solved, _with_its_ends(states, size, ends[0], ends[1 + reached]), ends[:1]
    )
    faults = (
        (~fits[0], Status.START_INVALID),
        (~fits[1:].any(), Status.GOAL_INVALID),
        (~is_solved, Status.NO_ROUTE),
    )
    still = jax.vmap(functools.partial(steer_one, system))(ends[:1], ends[:1])
    motions = jax.tree.map(functools.partial(jnp.where, is_solved), motions, still)
    return route_of(
        space, faults, given[0], waypoints, jnp.where(is_solved, size, 0), *motions
    ), reached


def _ends(
    system: System, leeway: Leeway, start: State, goals: States
) -> tuple[States, States, Array]:
    """Return the start and the goals as they count, the same wrapped, and which are in bounds."""
    if is_a_manifold(system):  # A point that is no state becomes NaN.
        start, goals = system.normalize(start), jax.vmap(system.normalize)(goals)
    given = jnp.vstack([start[None], jax.vmap(leeway.as_goal)(goals)])
    in_bounds = jnp.asarray(leeway.admits(given))
    corner = jnp.asarray(system.box[0], given.dtype)[None]
    given = jnp.where(jnp.isfinite(given).all(axis=1, keepdims=True), given, corner)
    return given, jax.vmap(system.normalize)(given), in_bounds


def _with_its_ends(states: States, size: Array, start: State, goal: State) -> States:
    """Give a path its exact ends, and fill up its table with the goal."""
    rank = jnp.arange(len(states), dtype=np.int32)[:, None]
    return jnp.where(rank == 0, start[None], jnp.where(rank < size - 1, states, goal[None]))


def _with_costs(space: Workspace, costs: Costs, query: Query) -> Query:
    system, (ends, _, are_wanted, *_) = space.system, query.targets
    faces = faces_somewhere(system, space.robot, space.dim)
    metric, prices = Metric.of(system, space.robot, faces), costs._prices(system, space.margin)
    # A goal that is out of bounds gives its place to the first that is not.
    goals = jnp.where(are_wanted[1:, None], ends[1:], ends[1 + are_wanted[1:].argmax()][None])
    sets = GoalSets.at_states(goals, faces)
    objective = Objective.of(prices, metric, sets, [len(goals)], len(goals) > 1)
    return query._replace(targets=query.targets._replace(metric=metric), objective=objective)


def _rows_of(system: System, path: JointPath | PathTable) -> tuple[States, tuple[Steered, Array]]:
    """Return a route's states, and its motions with whether each is flipped."""
    if isinstance(path, JointPath):
        states = path.states[:WAYPOINT_CAPACITY]
        return states, jax.vmap(functools.partial(steer_one, system))(states[:-1], states[1:])
    # The last motion fills up the table.
    rows = jnp.clip(jnp.arange(WAYPOINT_CAPACITY, dtype=np.int32), 0, jnp.maximum(path.size - 1, 0))
    waypoints = Layout(system, path.rows.dtype).unpacked(gather(path.rows, rows).T)
    states, motions = jax.tree.map(lambda x: jnp.moveaxis(x, -1, 0), waypoints[:2])
    return states, jax.tree.map(lambda x: x[1:], (motions.steered, motions.flipped))
