"""Gaps that must stay positive along every motion, beside those to obstacles."""

from __future__ import annotations

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from dispertio_jax._core import AnyVector, Axes, Frozen, Number, State, Tree, each, static

_BOUNDS_SLACK = 1e-4  # of an axis's range


class Constraint(Frozen):
    """Something to keep at all times, such as a speed or a hitch angle.

    A subclass is a frozen dataclass and a pytree. It defines `gaps` and `speeds`, for one state
    or motion. List it in a system's `constraints`, or give it to a planner as `keep=`.
    """

    def gaps(self, state: State) -> Array:
        """Return one number or a vector. A state is allowed if all of them are positive."""
        raise NotImplementedError(f"{type(self).__name__} does not define gaps(state)")

    def speeds(self, system: Tree, motion: Tree) -> Array:
        """Bound how much each gap changes per unit of t along a motion, or all at once."""
        raise NotImplementedError(f"{type(self).__name__} does not define speeds(system, motion)")

    @property
    def tolerance(self) -> Number:
        """A motion whose gaps stay above this is never refused. Less is more work."""
        return 1e-3

    def for_robot(self, robot: Tree) -> Constraint:
        """Return the constraint for this robot, which it may keep. Planners call it first."""
        return self

    def at_states(self, states: Axes) -> Array:
        """Return `gaps` for many states, whose axes come last. Redefine it only for speed."""
        gaps = each(
            lambda axes: jnp.ravel(self.gaps(jnp.stack(axes))), list(states), states[0].ndim
        )
        return gaps.astype(states[0].dtype)

    def _least_with_slopes(self, columns: Array) -> tuple[Array, Array]:
        """Return the least gap at each column of states, and its gradients as columns."""

        def least_gap(state: State) -> Array:
            return jnp.min(self.gaps(state)).astype(state.dtype)

        return jax.vmap(jax.value_and_grad(least_gap), 1, (0, 1))(columns)

    def _compact(self, system: Tree) -> Constraint:
        """The same constraint without its names, so that they shape no compiled code."""
        return self

    def _spreads(self, states: Axes, steps: Axes) -> Array:
        """Optional: the most that the gaps fall within a straight step either way."""
        raise NotImplementedError


class WithinBounds(Constraint):
    """Some axes of a system stay in its box. A state may lie right on a bound."""

    lower: AnyVector
    upper: AnyVector
    axes: tuple[int, ...] = static()

    def gaps(self, state: State) -> Array:
        lower, upper = (jnp.asarray(corner, state.dtype) for corner in (self.lower, self.upper))
        inset = jnp.minimum(state - lower, upper - state) / (upper - lower)
        return inset[np.array(self.axes, np.int32)] + _BOUNDS_SLACK

    def speeds(self, system: Tree, motion: Tree) -> Array:
        # A system may have left the limits at their default for axes that move no body.
        change = abs(system.difference(system.follow(motion, 0.0), system.follow(motion, 1.0)))
        limits = jnp.maximum(system.speed_limits(motion), change)
        shares = limits / jnp.asarray(self.upper - self.lower, limits.dtype)
        return shares[np.array(self.axes, np.int32)]

    @property
    def tolerance(self) -> Number:
        return _BOUNDS_SLACK
