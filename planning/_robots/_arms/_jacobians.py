"""How joints move a link, and the least change of them that moves it as wanted."""

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Float

from dispertio_jax._core import AnyArray, row, stored

from ._kinematics import Kinematics, crossed


def jacobian(
    kinematics: Kinematics, frames: Array, frame: AnyArray, point: Float[Array, "3 n"], dim: int
) -> Float[Array, "6 dim n"]:
    """Return how fast a point of a frame moves and the frame turns, for a unit of each axis."""
    turns, shifts = kinematics.twists(frames)
    twists = jnp.concatenate([shifts + crossed(turns, point[None]), turns], axis=1)
    moves_it = row(kinematics.is_above, frame).astype(frames.dtype)[:, None, None]
    return stored(kinematics.by_axis(stored(twists * moves_it), dim).swapaxes(0, 1))


def least_change(
    slopes: Float[Array, "rows dim n"], wanted: Float[Array, "rows n"], damping: Array | float
) -> Float[Array, "dim n"]:
    """Damped least squares. Plain sums keep the digits that a matmul may not."""
    rows = len(slopes)
    products = sum(column[:, None] * column[None] for column in slopes.transpose(1, 0, 2))
    table = jnp.concatenate(
        [
            products
            + jnp.eye(rows, dtype=wanted.dtype)[:, :, None] * jnp.reshape(damping, (1, 1, -1)),
            wanted[:, None],
        ],
        axis=1,
    )

    def eliminate(k: Array, table: Array) -> Array:
        pivot = stored(table[k] / table[k, k][None])
        return jnp.where(
            (jnp.arange(rows, dtype=np.int32) == k)[:, None, None],
            pivot[None],
            table - stored(table[:, k])[:, None] * pivot[None],
        )

    forces = lax.fori_loop(np.int32(0), np.int32(rows), eliminate, table)[:, -1]
    return stored(sum(slope * force[None] for slope, force in zip(slopes, forces, strict=True)))
