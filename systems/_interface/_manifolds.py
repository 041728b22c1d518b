"""Many states of a system that does not fill its box, such as one of rotations."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from dispertio_jax._core import (
    HostStates,
    States,
    best_precision,
    brief,
    map_rows,
    short_kernel,
    working_dtype,
)
from dispertio_jax._geometry import spread_points

from ._system import System

_FEW, _MANY = 64, 8192  # rows of a call
_PROBES, _PROBE_STEP = 32, 1e-2  # The step is a share of the box.


@short_kernel
def _from_unit(system: System, unit: Array) -> States:
    return jax.vmap(system.normalize)(jax.vmap(system.from_unit)(unit))


@short_kernel
def _normalized(system: System, points: Array) -> States:
    return jax.vmap(system.normalize)(points)


def drawn_states(system: System, unit: np.ndarray) -> HostStates:
    with best_precision():
        return map_rows(_from_unit, system, unit.astype(working_dtype()), _MANY).astype(float)


def nearest_states(system: System, points: np.ndarray) -> HostStates:
    """Return `normalize` along the last axis. It is an error if a point has no nearest state."""
    rows = np.reshape(points, (-1, system.dim))
    with best_precision():
        batch = _FEW if len(rows) <= 8 * _FEW else _MANY
        states = map_rows(_normalized, system, rows.astype(working_dtype()), batch).astype(float)
    if (is_lost := np.isfinite(rows).all(axis=1) & ~np.isfinite(states).all(axis=1)).any():
        raise ValueError(
            f"{brief(rows[is_lost.argmax()])} is no state of {type(system).__name__}, since it "
            f"cannot be normalised; its axes are {', '.join(system.axis_names)}"
        )
    return states.reshape(np.shape(points))


@short_kernel
def steepest_slopes(system: System) -> Array:
    """Return about the most distance that a unit of each axis stands for."""
    unit = spread_points(0, _PROBES, system.degrees_of_freedom)
    states = jax.vmap(system.from_unit)(jnp.asarray(unit, float))
    steps = _PROBE_STEP * jnp.asarray(system.box[1] - system.box[0], float)

    def distances(step: Array) -> Array:
        return jax.vmap(lambda x: system.distance(x, system.normalize(x + step)))(states)

    slopes = jax.vmap(distances)(jnp.diag(steps)).max(axis=1) / steps
    return jnp.where(slopes > 0, slopes, 1)
