"""How a query ended, and a path as a pytree for `jit` and `vmap`."""

import enum
from typing import ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float, Int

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
    checks,
)
from dispertio_jax.planning._collision import follow_one, is_flipped
from dispertio_jax.systems._interface import Steered, System


class Status(enum.StrEnum):
    SOLVED = "solved"
    START_INVALID = "start_invalid"
    GOAL_INVALID = "goal_invalid"
    NO_ROUTE = "no_route"
    DISCONNECTED = "disconnected"


class Route(Frozen):
    """A path of fixed shape. Unless it is solved, it stays at the start and its cost is infinite.

    Attributes:
        status: an index into `Route.STATUSES`.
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

    @property
    def solved(self) -> Array:
        return jnp.asarray(self.status == self.STATUSES.index(Status.SOLVED))

    def at(self, t: Numbers) -> Float[Array, "*t dim"]:
        """The state at each fraction t of the length. For a batch of routes, use `vmap`."""
        if self.waypoints.ndim != 2:
            raise ValueError("this is a batch of routes; use jax.vmap(lambda r: r.at(t))(routes)")
        times = jnp.asarray(checks.finite("t", t), float)
        return _states_at(self, times.ravel()).reshape(*times.shape, -1)


@jax.jit
def _states_at(route: Route, times: Array) -> States:
    ends = jnp.cumsum(route._lengths)
    last = jnp.maximum(route.count - 2, 0)

    def state_at(t: Scalar) -> State:
        along = t * ends[-1]
        index = jnp.minimum((ends < along).sum(dtype=np.int32), last)
        length, a, b = route._lengths[index], route.waypoints[index], route.waypoints[index + 1]
        fraction = 1 - (ends[index] - along) / jnp.where(length > 0, length, 1)
        fraction = jnp.where(fraction < 0, 0, jnp.where(fraction > 1, 1, fraction))
        motion = jax.tree.map(lambda rows: rows[index], route._motions)
        return follow_one(route._system, motion, is_flipped(route._system, a, b), fraction)

    return jax.vmap(state_at)(times)
