"""A system's box of states, for NumPy arrays."""

import math

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from dispertio_jax._core import norm
from dispertio_jax._geometry import spread_points

from ._manifolds import drawn_states, nearest_states
from ._system import System, is_a_free_body, is_a_manifold


def host_box(system: System) -> tuple[np.ndarray, np.ndarray]:
    lower, upper = system.box
    return np.asarray(lower, np.float64), np.asarray(upper, np.float64)


def contains(system: System, states: np.ndarray) -> np.ndarray:
    """Which states lie within the bounds, give or take float32 rounding of a state on them."""
    lower, upper = host_box(system)
    lower = np.minimum(lower, lower.astype(np.float32))
    upper = np.maximum(upper, upper.astype(np.float32))
    return (((states >= lower) & (states <= upper)) | system.wraps).all(axis=-1)


def wrapped(system: System, states: np.ndarray) -> np.ndarray:
    """`normalize` for many states on the host."""
    if is_a_manifold(system):
        return nearest_states(system, states)
    if not any(system.wraps):
        return np.array(states, float)
    lower, upper = host_box(system)
    inside = lower + (states - lower) % (upper - lower)
    outside = (states < lower) | (states >= upper)
    return np.where(outside & system.wraps, np.where(inside < upper, inside, lower), states)


def confine(system: System, states: np.ndarray) -> np.ndarray:
    """Wrap or clip each coordinate into the box."""
    return np.clip(wrapped(system, states), *host_box(system))


def from_unit(system: System, unit: np.ndarray) -> np.ndarray:
    """`System.from_unit` for many points on the host."""
    if is_a_manifold(system):
        return drawn_states(system, unit)
    lower, upper = host_box(system)
    return lower + unit * (upper - lower)


def middle_state(system: System) -> np.ndarray:
    return from_unit(system, np.full((1, system.degrees_of_freedom), 0.5))[0]


def spread_states(system: System, first: int, count: int) -> np.ndarray:
    return from_unit(system, spread_points(first, count, system.degrees_of_freedom))


def random_states(system: System, random: np.random.RandomState, count: int) -> np.ndarray:
    return from_unit(system, random.uniform(size=(count, system.degrees_of_freedom)))


def unwrapped(system: System, states: np.ndarray) -> np.ndarray:
    """Rows in order, each the short way round from the one before."""
    if is_a_free_body(system):
        turns = states[:, -4:]
        signs = np.cumprod(np.append(1, np.where((turns[1:] * turns[:-1]).sum(axis=1) < 0, -1, 1)))
        return np.hstack([states[:, :-4], turns * signs[:, None] + 0.0])
    lower, upper = host_box(system)
    jumps = np.round(np.diff(states, axis=0, prepend=states[:1]) / (upper - lower))
    return states - jumps.cumsum(axis=0) * (upper - lower) * system.wraps


def hard_limits(system: System, dtype: np.dtype) -> tuple[Array, Array]:
    """The box as two columns, with no end on the axes that wrap."""
    lower, upper = (jnp.asarray(corner, dtype)[:, None] for corner in system.box)
    wraps = jnp.asarray(system._periods)[:, None] > 0
    return jnp.where(wraps, -np.inf, lower), jnp.where(wraps, np.inf, upper)


def short_way(system: System, changes: Array) -> Array:
    """Take whole turns off some changes of state, whose first axis is that of a state."""
    periods = jnp.asarray(system._periods, changes.dtype).reshape(-1, *[1] * (changes.ndim - 1))
    turns_a_unit = jnp.where(periods > 0, 1 / jnp.where(periods > 0, periods, 1), 0)
    return changes - periods * lax.round(changes * turns_a_unit, lax.RoundingMethod.TO_NEAREST_EVEN)


def offsets_from(system: System, state: Array, columns: Array) -> Array:
    """Return the changes from one state to many, whose axes come first."""
    if is_a_manifold(system):
        return jnp.stack(system._differences(list(state), list(columns)))
    return short_way(system, columns - state[:, None])


def change_between(system: System, a: Array, b: Array) -> Array:
    """Return what leads from a to b the short way round."""
    return system.difference(a, b) if is_a_manifold(system) else short_way(system, b - a)


def is_half_a_turn(system: System, change: Array) -> Array:
    """Tell whether an axis turns so far that rounding could send it the other way round."""
    if is_a_free_body(system):
        return norm(change[-4:]) > 2 * math.sin(0.49 * math.pi / 2)
    periods = jnp.asarray(system._periods, change.dtype)
    return ((abs(change) > 0.49 * periods) & (periods > 0)).any()
