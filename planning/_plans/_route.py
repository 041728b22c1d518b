"""How a query ended, and a path as a pytree for `jit` and `vmap`."""

from __future__ import annotations

import enum
from collections.abc import Sequence
from typing import ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Bool, Float, Int

from dispertio_jax._core import (
    AnyArray,
    AnyRows,
    AnyScalar,
    AnyVector,
    Frozen,
    Numbers,
    Scalar,
    State,
    States,
    Tree,
    array_module,
    best_precision,
    checks,
    host_jit,
    is_traced,
    sloped_as,
    static,
    under_jit,
    with_slope_of,
    working_dtype,
)
from dispertio_jax.planning._collision import Workspace, follow_one, require_float64
from dispertio_jax.systems._interface import Steered, System


class Status(enum.StrEnum):
    """How a query ended. Each is also a string.

    Attributes:
        SOLVED: there is a path.
        START_INVALID, GOAL_INVALID: that end collides, nearly touches an obstacle, breaks a
            constraint, or is out of bounds or reach.
        NO_ROUTE: there is none in this roadmap, or none within the budget.
        DISCONNECTED: the map's free space is shown not to join the two ends.
    """

    SOLVED = "solved"
    START_INVALID = "start_invalid"
    GOAL_INVALID = "goal_invalid"
    NO_ROUTE = "no_route"
    DISCONNECTED = "disconnected"


class Route(Frozen):
    """A path of fixed shape. Unless it is solved, it stays at the start and its cost is infinite.

    Attributes:
        STATUSES: every `Status`, in order.
        status: an index into `Route.STATUSES`.
        solved: whether there is a path.
        cost: the path's length in the system's distance.
        waypoints: from start to goal, and then the goal again to fill the shape.
        count: how many of those are real.
    """

    STATUSES: ClassVar[tuple[Status, ...]] = tuple(Status)

    status: Int[AnyArray, ""]
    cost: AnyScalar
    waypoints: AnyRows
    count: Int[AnyArray, ""]
    _system: System
    _motions: Steered  # the very ones that were checked
    _lengths: AnyVector  # zero for those that fill the shape
    _flipped: Bool[AnyArray, " motions"]
    _unwrapped: bool = static()  # whether joints go on past a whole turn
    _needs_float64: bool = static(default=False)

    @property
    def solved(self) -> Array:
        return jnp.asarray(self.status == self.STATUSES.index(Status.SOLVED))

    def at(self, t: Numbers) -> Float[AnyArray, "*t dim"]:
        """Return the state at each fraction t of the length. For a batch of routes, use `vmap`."""
        if self.waypoints.ndim != 2:
            raise ValueError("this is a batch of routes; use jax.vmap(lambda r: r.at(t))(routes)")
        if (
            self._needs_float64
            and working_dtype() != np.float64
            and not (is_traced((self, t)) or under_jit())
        ):
            with best_precision():
                return np.asarray(self._at(t))
        return self._at(t)

    def _at(self, t: Numbers) -> Array:
        times = jnp.asarray(checks.finite("t", t), float)
        if self._needs_float64:
            require_float64("route", self.waypoints.dtype, times.dtype)
        return _states_at(self, times.ravel()).reshape(*times.shape, -1)


@host_jit
def _states_at(route: Route, times: Array) -> States:
    ends = jnp.cumsum(route._lengths)
    last = jnp.maximum(route.count - 2, 0)

    def state_at(t: Scalar) -> State:
        along = t * ends[-1]
        index = jnp.minimum((ends < along).sum(dtype=np.int32), last)
        length, a, b = route._lengths[index], route.waypoints[index], route.waypoints[index + 1]
        fraction = 1 - (ends[index] - along) / jnp.where(length > 0, length, 1)
        fraction = jnp.where(fraction < 0, 0, jnp.where(fraction > 1, 1, fraction))
        if route._unwrapped:
            return a + fraction * (b - a)
        motion = jax.tree.map(lambda rows: rows[index], route._motions)
        return follow_one(route._system, motion, route._flipped[index], fraction)

    return jax.vmap(state_at)(times)


def route_of(
    space: Workspace,
    faults: Sequence[tuple[Array, Status]],
    start: State,
    waypoints: States,
    count: Array,
    motions: Steered,
    flipped: Array,
) -> Route:
    """In traced code, from wrapped waypoints. Its status is the first of the faults that holds."""
    system, unwraps = space.system, space.unwraps
    status = jnp.int32(Route.STATUSES.index(Status.SOLVED))
    for is_fault, fault in faults[::-1]:
        status = jnp.where(is_fault, Route.STATUSES.index(fault), status)
    rank = jnp.arange(len(waypoints), dtype=np.int32)
    lengths = jnp.where(rank[1:] < count, motions.length, 0)
    if unwraps:
        turns = whole_turns(system, start, waypoints, flipped)
        waypoints += jnp.asarray(turns)
    return Route(
        status,
        jnp.where(count > 0, lengths.sum(), jnp.inf),
        waypoints,
        count,
        system,
        motions,
        lengths,
        flipped,
        unwraps,
    )


def whole_turns(system: System, start: AnyVector, waypoints: AnyRows, flipped: AnyArray) -> AnyRows:
    """What to add to wrapped waypoints, so that they begin at this start and no joint jumps."""
    xp, (lower, upper) = array_module((system, start, waypoints, flipped)), system.box
    period = xp.asarray(upper - lower, waypoints.dtype)[None]
    # Half a turn goes the way that it was steered, so round as the system does.
    sign = xp.where(flipped, -1.0, 1.0).astype(waypoints.dtype)[:, None]
    jumps = sign * xp.round(sign * xp.diff(waypoints, axis=0) * (1 / period))
    first = xp.round((start[None] - waypoints[:1]) / period).astype(waypoints.dtype)
    turns = xp.cumsum(xp.vstack([first, -jumps]), axis=0)
    return xp.where(np.array([system.wraps]), turns, 0) * period


def with_slopes(route: Route, system: System, start: State, goal: State) -> Route:
    """Give a route that was found with no gradients those by its ends and its system.

    Its inner waypoints count as fixed.
    """

    def driven(given: tuple[System, State, State], route: Route) -> Tree:
        system, start, goal = given
        rank = jnp.arange(len(route.waypoints), dtype=np.int32)[:, None]
        ends = jnp.where(rank == 0, start[None], goal[None])
        is_end = route.solved & ((rank == 0) | (rank >= route.count - 1))
        waypoints = with_slope_of(jnp.asarray(route.waypoints), jnp.where(is_end, ends, 0))
        a, b, flipped = waypoints[:-1], waypoints[1:], route._flipped[:, None]
        motions = jax.vmap(system.steer)(jnp.where(flipped, b, a), jnp.where(flipped, a, b))
        lengths = jnp.where(route._lengths > 0, jax.vmap(system.distance)(a, b), 0)
        return lengths.sum(), waypoints, motions, lengths

    fields = (route.cost, route.waypoints, route._motions, route._lengths)
    cost, waypoints, motions, lengths = sloped_as(driven, fields, (system, start, goal), route)
    return route._with(
        cost=cost, waypoints=waypoints, _system=system, _motions=motions, _lengths=lengths
    )
