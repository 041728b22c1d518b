"""From a wanted density of samples to the weights by which the greedy's distances count."""

import math
from collections.abc import Callable
from typing import TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from dispertio_jax._core import AnyArray, AnyRows, State, is_traced
from dispertio_jax.systems._interface import System

from ._grid import GridShape, cell_coordinates, centres

_LEAST_SHARE = 1 / 20  # of the mean density: what every place gets, so that all are covered

Density: TypeAlias = Callable[[State], Array]


def weights_for(
    system: System, density: Density, shape: GridShape, candidates: AnyRows | None
) -> AnyArray:
    """At most one, for each cell. A traced density that is not valid gives zeros."""
    if not callable(density):
        raise TypeError(f"density must be a function of one state, got {type(density).__name__}")

    def at(states: Array) -> Array:
        values = jnp.asarray(jax.vmap(density)(states), float)
        if values.shape != (len(states),):
            raise ValueError(f"density must give one number a state, got shape {values.shape[1:]}")
        return values

    def on_grid(system: System) -> Array:
        axes, rest = centres(system, shape), jnp.arange(math.prod(shape[1:]), dtype=np.int32)

        def layer(index: Array) -> Array:
            return at(jnp.column_stack(cell_coordinates(axes, index * len(rest) + rest)))

        return lax.map(layer, jnp.arange(shape[0], dtype=np.int32)).reshape(shape)

    values = jax.jit(on_grid)(system) if candidates is None else at(jnp.asarray(candidates, float))
    weights, is_valid = _weights(lax.stop_gradient(values), system.ball_exponent)
    if is_traced(weights):
        return jnp.where(is_valid, weights, 0)
    if not is_valid:
        found = np.asarray(values)
        strange = found[~(np.isfinite(found) & (found >= 0))]
        cause = f"it gave {strange[0]:g}" if len(strange) else "it is zero everywhere"
        raise ValueError(
            f"density must be finite, never negative and somewhere positive, but {cause}"
        )
    return np.asarray(weights)


@jax.jit
def _weights(values: Array, exponent: float) -> tuple[Array, Array]:
    """A ball that holds one sample has a radius of density ^ (-1 / exponent)."""
    is_usable = jnp.isfinite(values) & (values >= 0)
    values = jnp.where(is_usable, values, 0)
    most = values.max()
    shares = jnp.where(values < most, values / jnp.where(most > 0, most, 1), 1)
    shares = jnp.maximum(shares, _LEAST_SHARE * shares.mean())
    return jnp.where(shares < 1, shares ** (1 / exponent), 1), is_usable.all() & (most > 0)
