"""Ordering a set so that every prefix covers the space, as PRM*'s k-nearest rule wants."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from dispertio_jax._core import AnyRows, host_jit, working_dtype
from dispertio_jax.systems import System

from ._dense_field import DenseField

_STEPS_A_CALL = 1024


@host_jit
def _farthest_first(system: System, field: DenseField) -> tuple[DenseField, Array]:
    def step(field: DenseField, _: None) -> tuple[DenseField, Array]:
        index = field.peak()[1]
        field = field.lowered(system, jnp.stack([axis[index] for axis in field.coordinates]))
        return field._with(values=jnp.where(field.cells == index, -1, field.values)), index

    return lax.scan(step, field, length=_STEPS_A_CALL)


def covering_order(system: System, states: AnyRows) -> np.ndarray:
    """Indices in which each state is the farthest from all before it."""
    n, dtype = len(states), working_dtype()
    size = n + -n % _STEPS_A_CALL
    padded = np.pad(np.asarray(states, dtype), ((0, size - n), (0, 0)), mode="edge")
    cells = np.arange(size, dtype=np.int32)
    values = np.where(cells < n, np.inf, -1).astype(dtype)
    field, order = DenseField(*jax.device_put((values, cells, list(padded.T)))), []
    for _ in range(size // _STEPS_A_CALL):
        field, part = _farthest_first(system, field)
        order.append(np.asarray(part))
    return np.concatenate(order)[:n]
