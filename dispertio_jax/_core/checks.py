"""Checks of user input. Shapes are always checked, values whenever they are concrete."""

import operator
from typing import Any

import jax.numpy as jnp
import numpy as np

from ._pytree import brief, is_traced


def finite(name: str, value: Any) -> Any:
    """Concrete values become read-only float64, so they suit any later precision setting."""
    if is_traced(value):
        return jnp.asarray(value, dtype=float)
    try:
        array = np.array(value, dtype=np.float64)
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be numbers in a regular array, got {value!r:.80}") from None
    if not np.isfinite(array).all():
        raise ValueError(f"{name} must be finite, but holds NaN or infinity")
    array.flags.writeable = False
    return array


def positive(name: str, value: Any, *, or_zero: bool = False) -> Any:
    number = finite(name, value)
    if number.ndim != 0:
        raise ValueError(f"{name} must be one number, got shape {number.shape}")
    if not is_traced(number) and (number < 0 if or_zero else number <= 0):
        wanted = "zero or positive" if or_zero else "positive"
        raise ValueError(f"{name} must be {wanted}, got {brief(number)}")
    return number


def count(name: str, value: Any, minimum: int = 1) -> int:
    try:
        number = operator.index(value)
    except TypeError:
        raise ValueError(f"{name} must be a whole, untraced number, got {value!r:.80}") from None
    if number < minimum:
        raise ValueError(f"{name} must be at least {minimum}, got {number}")
    return number


def bounds(lower: Any, upper: Any) -> tuple[Any, Any]:
    lower, upper = finite("lower", lower), finite("upper", upper)
    if lower.ndim != 1 or lower.shape != upper.shape or lower.size == 0:
        raise ValueError(
            f"lower and upper must be vectors of one length, got shapes {lower.shape} "
            f"and {upper.shape}"
        )
    if not is_traced((lower, upper)) and (lower >= upper).any():
        raise ValueError(
            f"lower must be below upper on every axis, got {brief(lower)} and {brief(upper)}"
        )
    return lower, upper


def one_state(name: str, value: Any, dim: int) -> Any:
    state = finite(name, value)
    if state.shape != (dim,):
        raise ValueError(f"{name} must have shape ({dim},), got {state.shape}")
    return state


def many_states(name: str, value: Any, dim: int) -> Any:
    """An (n, dim) array from an array or a sample set."""
    states = finite(name, getattr(value, "states", value))
    if states.ndim != 2 or states.shape[1] != dim:
        raise ValueError(f"{name} must have shape (n, {dim}), got {states.shape}")
    return states
