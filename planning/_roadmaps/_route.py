"""PRM* and its query as one pure function.

Start and goal are the two nodes after the skeleton's states. Each round checks the motions that
could lie on a route no longer than some bound, and then finds the shortest route over the clear
ones. If that is within the bound, no other can beat it.
"""

from __future__ import annotations

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from dispertio_jax._core import (
    Number,
    Numbers,
    Scalar,
    State,
    States,
    checks,
    epsilon,
    gather,
    host_jit,
    in_any_case,
    in_turn_on_a_cpu,
    stored,
    varying,
)
from dispertio_jax.planning._collision import (
    Keep,
    Workspace,
    check_wanted,
    checked_parts,
    engulfs,
    is_flipped,
)
from dispertio_jax.planning._plans import Route, Status, route_of, with_slopes
from dispertio_jax.planning._robots import Leeway, Robot
from dispertio_jax.planning._worlds import World
from dispertio_jax.systems._interface import Steered

from ._connection_rule import neighbour_count
from ._skeleton import Skeleton

_DETOUR = 1.25  # the second bound over the first, which is the direct motion's length
_ROUNDING = 1 + 1e-4


def route(
    skeleton: Skeleton,
    world: World,
    start: Numbers,
    goal: Numbers,
    robot: Robot | None = None,
    *,
    margin: Number | None = None,
    keep: Keep = (),
) -> Route:
    """Find the shortest collision-free route through a skeleton. Any argument may be traced.

    The cost, the waypoints and `at` have gradients by the start, the goal and the system. A bad
    query gives a status, and never a NaN.

    Args:
        skeleton: from `planning.skeleton`.
    """
    system = checks.instance("skeleton", skeleton, Skeleton).system
    ends = (checks.one_state(*named, system.dim) for named in (("start", start), ("goal", goal)))
    world, robot, margin = checked_parts(system, world, robot, margin)
    space, leeway = Workspace.of(system, world, robot, margin, keep), robot._leeway(system)
    return _route(skeleton, space, leeway, *(jnp.asarray(end, float) for end in ends))


@host_jit
def _route(
    skeleton: Skeleton, space: Workspace, leeway: Leeway, start: State, goal: State
) -> Route:
    found = _search(*lax.stop_gradient((skeleton, space, leeway, start, goal)))
    return with_slopes(found, skeleton.system, start, goal)


class _Pairs(NamedTuple):
    """One value for each pair of nodes that may be checked."""

    stills: Array  # each node with itself
    edges: Array
    firsts: Array  # from the start to each state
    lasts: Array  # from each state to the goal
    direct: Array

    def joined(self) -> Array:
        return jnp.concatenate(self)

    def parted(self, values: Array) -> _Pairs:
        return _Pairs(*jnp.split(values, np.cumsum([len(part) for part in self[:-1]]).tolist()))


class _Round(NamedTuple):
    bound: Scalar
    is_done: Array
    wanted: Array
    checked: Array
    clear: Array
    motions: Steered
    reached: Array  # the shortest route to each state


@in_turn_on_a_cpu
def _search(
    skeleton: Skeleton, space: Workspace, leeway: Leeway, start: State, goal: State
) -> Route:
    system, count = space.system, len(skeleton.states)
    given = jnp.stack([start, leeway.as_goal(goal)])
    in_bounds = jnp.asarray(leeway.admits(given))
    given = jnp.where(jnp.isfinite(given).all(axis=1, keepdims=True), given, skeleton.states[:1])
    ends = jax.vmap(system.normalize)(given)
    nodes, (pairs, lengths) = jnp.vstack([skeleton.states, ends]), _candidates(skeleton, ends)
    tails, heads = pairs.joined().T
    through = _least_through(skeleton, lengths).joined()
    ends_fit = in_bounds & ~engulfs(space, ends, in_bounds)

    def weights(clear: Array) -> _Pairs:
        return lengths.parted(jnp.where(clear, lengths.joined(), jnp.inf))

    def next_round(now: _Round) -> _Round:
        found, motions = check_wanted(
            space,
            lambda some: (gather(nodes, tails[some]), gather(nodes, heads[some])),
            now.wanted,
            now.motions,
        )
        checked, clear = now.checked | now.wanted, now.clear | found
        known = weights(clear)
        reached = _shortest_routes(skeleton, known)
        cost = jnp.minimum((reached + known.lasts).min(), known.direct[0])
        is_free = lengths.parted(clear).stills
        left = (
            _allowed(skeleton, lengths, is_free).joined() & ~checked & (through < cost * _ROUNDING)
        )
        nearest_left = jnp.where(left, through, jnp.inf).min()
        bound = jnp.maximum(now.bound, nearest_left) * _DETOUR
        bound = jnp.where(jnp.isfinite(cost), jnp.inf, bound)
        is_done = ~left.any() | (known.direct[0] < jnp.inf) | ~(is_free[count:] & ends_fit).all()
        return _Round(
            bound, is_done, left & (through <= bound) & ~is_done, checked, clear, motions, reached
        )

    shape = jax.eval_shape(system.steer, ends[0], ends[0])
    blank = jax.tree.map(lambda leaf: jnp.zeros((len(tails), *leaf.shape), leaf.dtype), shape)
    at_first = (tails == heads) & (lengths.joined() == 0) | (tails == count) & (heads == count + 1)
    nothing, unreached = jnp.zeros_like(at_first), jnp.full(count, jnp.inf, ends.dtype)
    first = _Round(
        lengths.direct[0], jnp.array(False), at_first, nothing, nothing, blank, unreached
    )
    last = lax.while_loop(lambda now: in_any_case(~now.is_done), next_round, varying(first))

    fits = lengths.parted(last.clear).stills[count:] & ends_fit
    known = weights(last.clear & fits.all())
    path, used, size = _traced_back(skeleton, known, last.reached)
    faults = (
        (~fits[0], Status.START_INVALID),
        (~fits[1], Status.GOAL_INVALID),
        (size == 0, Status.NO_ROUTE),
    )
    motions, waypoints = (
        jax.tree.map(lambda rows: gather(rows, used), last.motions),
        gather(nodes, path),
    )
    flipped = jax.vmap(functools.partial(is_flipped, system))(waypoints[:-1], waypoints[1:])
    return route_of(space, faults, given[0], waypoints, size, motions, flipped)


def _candidates(skeleton: Skeleton, ends: States) -> tuple[_Pairs, _Pairs]:
    """The pairs of nodes, and their distances."""
    system, axes = skeleton.system, list(skeleton.states.T)
    nodes = jnp.arange(len(skeleton.states) + 2, dtype=np.int32)
    states, start, goal = nodes[:-2], nodes[-2:-1], nodes[-1:]

    def pairs(tails: Array, heads: Array) -> Array:
        return jnp.column_stack(jnp.broadcast_arrays(tails, heads))

    return (
        _Pairs(
            pairs(nodes, nodes),
            skeleton._edges,
            pairs(start, states),
            pairs(states, goal),
            pairs(start, goal),
        ),
        _Pairs(
            jnp.zeros(len(nodes), ends.dtype),
            skeleton._lengths,
            stored(system._distance_by_axis(list(ends[0]), axes)),
            stored(system._distance_by_axis(axes, list(ends[1]))),
            system.distance(*ends)[None],
        ),
    )


def _least_through(skeleton: Skeleton, lengths: _Pairs) -> _Pairs:
    """For each pair, a length that no route by way of it can undercut."""
    before, after = (gather(rows, skeleton._edges.T) for rows in (lengths.firsts, lengths.lasts))
    around = before[0] + after[1]
    if skeleton.system.symmetric:
        around = jnp.minimum(around, before[1] + after[0])
    by_state = lengths.firsts + lengths.lasts
    return _Pairs(
        lengths.stills, stored(around + lengths.edges), by_state, by_state, lengths.direct
    )


def _allowed(skeleton: Skeleton, lengths: _Pairs, is_free: Array) -> _Pairs:
    """The edges between free states, and the links that the roadmap's rule gives the ends."""
    free = is_free[:-2]

    def near(distances: Array) -> Array:
        if skeleton.radius is not None:
            return free & (distances <= skeleton.radius)
        dim = skeleton.system.degrees_of_freedom
        counts = np.minimum(neighbour_count(np.arange(len(free) + 1) + 1, dim), len(free)).astype(
            np.int32
        )
        closest = -lax.top_k(jnp.where(free, -distances, -jnp.inf), int(counts[-1]))[0]
        return free & (distances <= closest[gather(counts, free.sum()) - 1])

    tail_free, head_free = gather(free, skeleton._edges.T)
    return _Pairs(
        is_free, tail_free & head_free, near(lengths.firsts), near(lengths.lasts), jnp.ones(1, bool)
    )


def _by_each_arc(skeleton: Skeleton, arc_weights: Array, reached: Array) -> Array:
    """Every arc adds something, however short it is, so that no route can run in a circle."""
    behind = gather(reached, skeleton._tails)
    least = behind * (2 * epsilon(behind)) + jnp.finfo(behind.dtype).tiny
    return behind + jnp.maximum(arc_weights, least)


def _shortest_routes(skeleton: Skeleton, weights: _Pairs) -> Array:
    """Bellman and Ford's, from the start to each state."""
    arc_weights = gather(weights.edges, skeleton._arcs)

    def relax(carry: tuple[Array, Array]) -> tuple[Array, Array]:
        reached = carry[0]
        better = _by_each_arc(skeleton, arc_weights, reached).min(axis=0)
        return jnp.minimum(reached, better), (better < reached).any()

    first = (weights.firsts, jnp.isfinite(weights.firsts).any())
    return lax.while_loop(lambda carry: in_any_case(carry[1]), relax, varying(first))[0]


def _traced_back(skeleton: Skeleton, weights: _Pairs, reached: Array) -> tuple[Array, Array, Array]:
    """The route's nodes, the pair that each motion comes from, and how many nodes are real."""
    start = count = len(reached)
    rows = weights.parted(jnp.arange(len(weights.joined()), dtype=np.int32))
    # For each node, the one before it and the pair that joins them. The start stays where it is.
    offers = _by_each_arc(skeleton, gather(weights.edges, skeleton._arcs), reached)
    best, is_first = offers.argmin(axis=0)[None], weights.firsts <= reached
    tail, arc = (jnp.take_along_axis(x, best, 0)[0] for x in (skeleton._tails, skeleton._arcs))
    totals = reached + weights.lasts
    last, is_direct = lax.argmin(totals, 0, np.int32), weights.direct[0] < jnp.inf
    before = [jnp.where(is_first, start, tail), jnp.int32(start), jnp.where(is_direct, start, last)]
    joins = [
        jnp.where(is_first, rows.firsts, gather(rows.edges, arc)),
        rows.stills[start],
        jnp.where(is_direct, rows.direct[0], rows.lasts[last]),
    ]
    previous, is_solved = jnp.hstack(before), is_direct | (totals[last] < jnp.inf)

    def step_back(carry: tuple[Array, Array]) -> tuple[Array, Array]:
        steps, backwards = carry
        node = backwards[steps]
        return steps + (node != start).astype(np.int32), backwards.at[steps + 1].set(
            previous[node], mode="drop"
        )

    end = jnp.where(is_solved, count + 1, jnp.int32(start))
    steps, backwards = lax.while_loop(
        lambda carry: (carry[1][carry[0]] != start) & (carry[0] <= count),
        step_back,
        varying((jnp.int32(0), jnp.full(count + 2, end))),
    )
    path = gather(backwards, jnp.maximum(steps - jnp.arange(count + 2, dtype=np.int32), 0))
    return path, gather(jnp.hstack(joins), path[1:]), jnp.where(is_solved, steps + 1, 0)
