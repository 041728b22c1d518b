"""Checks of user input. Shapes are always checked, values whenever they are concrete."""

import functools
import math
import operator
from collections.abc import Callable
from types import EllipsisType
from typing import ParamSpec, TypeVar

import jax.numpy as jnp
import numpy as np

from ._devices import under_jit
from ._pytree import brief, is_traced
from ._types import AnyArray, AnyRows, AnyScalar, AnyVector, HostState, HostStates, Numbers

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")
_Kind = TypeVar("_Kind")


def finite(name: str, value: Numbers) -> AnyArray:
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


def shaped(name: str, array: AnyArray, *shape: int | str | EllipsisType) -> None:
    """A string in `shape` names an axis of any length."""
    if array.shape == shape:
        return
    wanted = list(shape)
    if ... in wanted:
        gap = wanted.index(...)
        wanted[gap : gap + 1] = ["any"] * (array.ndim - len(shape) + 1)
    sizes = zip(wanted, array.shape, strict=False)
    if len(wanted) != array.ndim or not all(isinstance(a, str) or a == b for a, b in sizes):
        text = ", ".join("..." if size is ... else str(size) for size in shape)
        text += "," * (len(shape) == 1)
        raise ValueError(f"{name} must have shape ({text}), got {array.shape}")


def number(name: str, value: Numbers) -> AnyScalar:
    array = finite(name, value)
    if array.ndim != 0:
        raise ValueError(f"{name} must be one number, got shape {array.shape}")
    return array


def positive(name: str, value: Numbers, *, or_zero: bool = False) -> AnyScalar:
    array = number(name, value)
    if not is_traced(array) and (array < 0 if or_zero else array <= 0):
        wanted = "zero or positive" if or_zero else "positive"
        raise ValueError(f"{name} must be {wanted}, got {brief(array)}")
    return array


def count(name: str, value: int, minimum: int = 1) -> int:
    try:
        whole = operator.index(value)
    except TypeError:
        raise ValueError(f"{name} must be a whole, untraced number, got {value!r:.80}") from None
    if whole < minimum:
        raise ValueError(f"{name} must be at least {minimum}, got {whole}")
    return whole


def bounds(lower: Numbers, upper: Numbers) -> tuple[AnyVector, AnyVector]:
    low, high = finite("lower", lower), finite("upper", upper)
    if low.ndim != 1 or low.shape != high.shape or low.size == 0:
        raise ValueError(
            f"lower and upper must be vectors of one length, got shapes {low.shape} "
            f"and {high.shape}"
        )
    if not is_traced((low, high)) and (low >= high).any():
        raise ValueError(
            f"lower must be below upper on every axis, got {brief(low)} and {brief(high)}"
        )
    return low, high


def one_state(name: str, value: Numbers, dim: int) -> AnyVector:
    state = finite(name, value)
    shaped(name, state, dim)
    return state


def many_states(name: str, value: Numbers, dim: int) -> AnyRows:
    """An (n, dim) array from an array or a sample set."""
    states = finite(name, getattr(value, "states", value))
    shaped(name, states, "n", dim)
    return states


def host_number(name: str, value: Numbers, *, or_zero: bool = False) -> float:
    """A positive number that is not traced."""
    if type(value) is float and (0 < value < math.inf or (or_zero and value == 0)):
        return value
    return float(untraced(name, positive(name, value, or_zero=or_zero)))


def untraced(name: str, value: AnyArray) -> np.ndarray:
    if is_traced(value):
        raise TypeError(f"{name} must be a concrete value, not a tracer of jit, vmap or grad")
    return np.asarray(value)


def host_state(name: str, value: Numbers, dim: int) -> HostState:
    return untraced(name, one_state(name, value, dim))


def host_states(name: str, value: Numbers, dim: int) -> HostStates:
    return untraced(name, many_states(name, value, dim))


def instance(name: str, value: object, kind: type[_Kind]) -> _Kind:
    if not isinstance(value, kind):
        raise TypeError(f"{name} must be a {kind.__name__}, got {value!r:.60}")
    return value


def concrete(
    instead: str,
) -> Callable[[Callable[_Arguments, _Result]], Callable[_Arguments, _Result]]:
    """Mark a function that Python drives. `instead` says what traced code can do."""

    def decorate(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
        @functools.wraps(function)
        def checked(*arguments: _Arguments.args, **options: _Arguments.kwargs) -> _Result:
            if is_traced([*arguments, *options.values()]) or under_jit():
                raise TypeError(
                    f"{function.__name__} needs concrete values, so it cannot run on tracers, "
                    f"under jit, vmap or grad; {instead}"
                )
            return function(*arguments, **options)

        return checked

    return decorate
