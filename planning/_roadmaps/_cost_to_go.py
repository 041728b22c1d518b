"""The remaining length to a goal from any state, as a pytree that can be called."""

from __future__ import annotations

import functools
import warnings
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import scipy
from jax import Array, lax
from jaxtyping import Float, Int

from dispertio_jax._core import (
    AnyArray,
    AnyRows,
    Frozen,
    Numbers,
    Scalar,
    State,
    States,
    checks,
    gather,
    host_jit,
    in_any_case,
    padded,
    pooling_rows,
    room_for,
    sloped_as,
    static,
    stored,
    varying,
    working_dtype,
)
from dispertio_jax._geometry import sparse_graph
from dispertio_jax.planning._collision import Workspace, check_wanted
from dispertio_jax.planning._plans import Goals, Status, failure
from dispertio_jax.planning._robots import Leeway
from dispertio_jax.systems._interface import System, middle_state

from ._connection_rule import neighbour_count
from ._query import Overlay, question_for
from ._roadmap import Roadmap

_LEAST_VERTICES = 256  # Tables are padded, so that similar roadmaps share compiled code.
_STATES_AT_ONCE, _LINKS_A_ROUND = 128, 6
_ARRIVED = 1 / 8  # of the finest gap that the check resolves: a waypoint this near has been reached


class CostToGo(Frozen):
    """The length of the shortest route from any state to a goal, from `cost_to_go`.

    Call it with states of shape (..., dim). It works under `jit`, `vmap` and `grad`.
    """

    _space: Workspace
    _leeway: Leeway
    _nodes: AnyRows  # the roadmap's vertices, padding, and the goal's states
    _remaining: Float[AnyArray, " nodes"]
    _onward: Int[AnyArray, " nodes"]
    _vertices: Int[AnyArray, ""]
    _rule: AnyArray  # a radius, or a count of neighbours
    _goals: int = static()

    def __call__(self, state: Numbers) -> Array:
        """What `query` would cost from there. With no route it is infinite, and its slope zero."""
        return self._for_each(_remaining_length, state)

    def next_waypoint(self, state: Numbers) -> Array:
        """Return where the route from a state leads first; with no route, the state itself."""
        return self._for_each(_next_waypoint, state)

    def _for_each(self, function: Callable[..., Array], state: Numbers) -> Array:
        states = jnp.asarray(checks.finite("state", state), float)
        checks.shaped("state", states, ..., self._space.system.dim)
        for _ in states.shape[:-1]:
            function = jax.vmap(function, (None, 0))
        return function(self, states)

    def __repr__(self) -> str:
        return f"CostToGo({type(self._space.system).__name__})"


@checks.concrete("build it once outside, and pass it in")
def cost_to_go(roadmap: Roadmap, goal: Goals) -> CostToGo:
    """Work out the roadmap's shortest routes to a state, a `Goal`, or a list of either."""
    middle = middle_state(checks.instance("roadmap", roadmap, Roadmap).system)
    question, system = question_for(roadmap, middle, goal), roadmap.system
    if not len(question.goals):
        fault = failure(question, Status.GOAL_INVALID).message
        warnings.warn(f"{fault}, so every cost is infinite", stacklevel=3)
    overlay = Overlay(roadmap, question)
    count, goals = len(roadmap.states), overlay.states[overlay.goals]
    size, is_last = room_for(count, _LEAST_VERTICES), overlay.links[:, 0] < count

    links = overlay.links[is_last] + np.array([0, size - count - 1])
    arcs, lengths = [links, roadmap._edges], [overlay.lengths[is_last], roadmap._weights]
    if system.symmetric:
        arcs, lengths = [*arcs, roadmap._edges[:, ::-1]], [*lengths, roadmap._weights]
    total = size + room_for(len(goals), 1)
    backwards = sparse_graph(total, np.vstack(arcs)[:, ::-1], np.concatenate(lengths))
    remaining, onward, _ = scipy.sparse.csgraph.dijkstra(
        backwards, indices=size + np.arange(len(goals)), min_only=True, return_predecessors=True
    )

    dtype = working_dtype()
    rule = (
        np.int32(neighbour_count(count + 1, system.degrees_of_freedom))
        if roadmap.radius is None
        else dtype.type(roadmap.radius)
    )
    field = CostToGo(
        Workspace.of(system, roadmap.world, roadmap.robot, roadmap.margin),
        roadmap.robot._leeway(system),
        np.vstack([padded(roadmap.states, size), padded(goals, total - size)]).astype(dtype),
        remaining.astype(dtype),
        np.where(onward < 0, np.arange(total), onward).astype(np.int32),
        np.array(count, np.int32),
        np.array(rule),
        total - size,
    )
    return jax.device_put(field)


class _Link(NamedTuple):
    """The best one from a state."""

    total: Scalar  # infinite if there is none
    target: State
    next_waypoint: State


@host_jit
def _remaining_length(field: CostToGo, state: State) -> Scalar:
    link = _link_from(field, state)
    return sloped_as(_link_length, link.total, state, (field._space.system, link))


@host_jit
def _next_waypoint(field: CostToGo, state: State) -> State:
    return _link_from(field, state).next_waypoint


def _link_from(field: CostToGo, state: State) -> _Link:
    links = _best_links(*lax.stop_gradient((field, state[None])))
    return jax.tree.map(lambda rows: rows[0], links)


def _link_length(state: State, rest: tuple[System, _Link]) -> Scalar:
    system, link = rest
    return system.distance(jnp.where(link.total < jnp.inf, state, link.target), link.target)


@pooling_rows
def _best_links(field: CostToGo, given: States) -> _Link:
    system, size = field._space.system, max(min(len(given), _STATES_AT_ONCE), 1)
    in_bounds = jnp.asarray(field._leeway.admits(given))
    states = jax.vmap(system.normalize)(jnp.where(in_bounds[:, None], given, field._nodes[:1]))
    groups = jnp.pad(states, ((0, -len(states) % size), (0, 0))).reshape(-1, size, system.dim)
    nodes = lax.map(functools.partial(_first_clear, field), groups).ravel()[: len(states)]
    is_linked, targets = in_bounds & (nodes >= 0), gather(field._nodes, nodes)
    lengths = system._distance_by_axis(list(states.T), list(targets.T))
    has_arrived = lengths <= _ARRIVED * field._space.finest
    ahead = gather(field._nodes, jnp.where(has_arrived, gather(field._onward, nodes), nodes))
    if field._space.unwraps:
        ahead = given + jax.vmap(system.difference)(states, ahead)
    totals = jnp.where(is_linked, lengths + gather(field._remaining, nodes), jnp.inf)
    return _Link(totals, targets, jnp.where(is_linked[:, None], ahead, given))


def _offers(field: CostToGo, states: States) -> tuple[Array, Array]:
    """For each state, the nodes that the roadmap's rule links it to, and the costs by those."""
    system, size = field._space.system, len(field._nodes) - field._goals
    distances = stored(
        system._distance_by_axis(list(states.T[:, :, None]), list(field._nodes.T[:, None]))
    )
    nodes = jnp.broadcast_to(jnp.arange(len(field._nodes), dtype=np.int32), distances.shape)
    near, apart = nodes[:, :size], jnp.where(nodes < field._vertices, distances, jnp.inf)[:, :size]
    if jnp.issubdtype(field._rule.dtype, jnp.integer):
        closeness, near = lax.top_k(
            -apart, min(int(neighbour_count(size + 1, system.degrees_of_freedom)), size)
        )
        apart = jnp.where(nodes[:, : near.shape[1]] < field._rule, -closeness, jnp.inf)
    else:
        apart = jnp.where(apart <= field._rule, apart, jnp.inf)
    near, apart = jnp.hstack([nodes[:, size:], near]), jnp.hstack([distances[:, size:], apart])
    return near, apart + gather(field._remaining, near)


def _first_clear(field: CostToGo, states: States) -> Array:
    """Check each state's links, cheapest first and a few at a time, until one is clear."""
    near, totals = _offers(field, states)
    rows = jnp.arange(len(states), dtype=np.int32)[:, None]

    def try_some(carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        is_open, best, totals = carry
        gains, columns = lax.top_k(-totals, _LINKS_A_ROUND)
        nodes = jnp.take_along_axis(near, columns, axis=1)
        # The last motion stands still, and so tells whether the state itself is free.
        targets = jnp.concatenate([gather(field._nodes, nodes), states[:, None]], axis=1)
        wanted = is_open[:, None] & jnp.pad(
            gains > -jnp.inf, ((0, 0), (0, 1)), constant_values=True
        )

        def ends_of(some: Array) -> tuple[States, States]:
            return gather(states, some // targets.shape[1]), gather(
                targets.reshape(-1, states.shape[1]), some
            )

        clear = check_wanted(field._space, ends_of, wanted.ravel())[0].reshape(wanted.shape)
        is_linked = clear[:, :-1].any(axis=1)
        best = jnp.where(is_linked, nodes[rows[:, 0], clear.argmax(axis=1)], best)
        is_open &= ~is_linked & clear[:, -1] & (gains[:, -1] > -jnp.inf)
        return is_open, best, totals.at[rows, columns].set(jnp.inf)

    first = (jnp.ones(len(states), bool), jnp.full(len(states), -1, np.int32), totals)
    return lax.while_loop(lambda carry: in_any_case(carry[0].any()), try_some, varying(first))[1]
