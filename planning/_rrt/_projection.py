"""Moving a state into the constraints, as in CBiRRT (Berenson and others, 2009)."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from dispertio_jax._core import State, for_range, norm
from dispertio_jax.planning._collision import Workspace
from dispertio_jax.planning._collision._arms import constraint_walls
from dispertio_jax.planning._robots._arms import least_change
from dispertio_jax.systems._interface import hard_limits


class ProjectionSettings(NamedTuple):
    steps: int = 4
    depth: float = 5.0  # how far into a constraint a state is moved, in its tolerances
    damping: float = 1e-3


SETTINGS = ProjectionSettings()


def within_limits(space: Workspace, state: State) -> State:
    lower, upper = hard_limits(space.system, state.dtype)
    return jnp.clip(state, lower[:, 0], upper[:, 0])


def projected(space: Workspace, state: State) -> State:
    """Move a state a little way into the constraints, by Newton's method. Nothing is proved."""

    def newton_step(_: Array, state: State) -> State:
        walls = constraint_walls(space, state[:, None])
        gaps = jnp.concatenate([wall.gaps for wall in walls])
        slopes = jnp.stack([wall.slopes[:, 0] for wall in walls])
        depths = [jnp.asarray(x.tolerance, state.dtype)[None] for x in space.constraints]
        lacks = jnp.maximum(SETTINGS.depth * jnp.stack(depths) - gaps, 0)
        weights = jnp.where(lacks > 0, 1 / jnp.maximum(norm(slopes.swapaxes(0, 1)), 1e-6), 0)
        change = least_change(slopes * weights[:, None], lacks * weights, SETTINGS.damping)
        return within_limits(space, state + change[:, 0])

    return for_range(0, SETTINGS.steps, newton_step, state)
