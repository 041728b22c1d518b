"""How joints move a link, and the least change of them that moves it as wanted."""

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Float

from dispertio_jax._core import gather, stored

from ._linkage import Linkage


def jacobian(
    linkage: Linkage,
    frames: Float[Array, "frames 3 4 n"],
    frame: Array | int,
    point: Float[Array, "3 n"],
) -> Float[Array, "6 dim n"]:
    """The velocity of a point of a frame and the frame's turning, for a unit of each axis."""
    joints = range(len(linkage.parents))
    is_above = np.array(
        [np.isin(joints, linkage.joints_above(x)) for x in range(len(frames))], frames.dtype
    )
    axes, levers = frames[1:, :, 2], point[None] - frames[1:, :, 3]
    turned = jnp.roll(axes, -1, 1) * jnp.roll(levers, 1, 1) - jnp.roll(axes, 1, 1) * jnp.roll(
        levers, -1, 1
    )
    slides = np.array(linkage.slides)[:, None, None]
    twists = jnp.concatenate([jnp.where(slides, axes, turned), jnp.where(slides, 0, axes)], axis=1)
    shares = (
        gather(is_above, jnp.ravel(frame)).T * jnp.asarray(linkage.ratios, frames.dtype)[:, None]
    )
    twists *= shares[:, None]
    driven = (
        np.flatnonzero(np.array(linkage.drivers) == axis)
        for axis in range(len(linkage.joint_names))
    )
    return stored(jnp.stack([sum(twists[joint] for joint in some) for some in driven], axis=1))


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
    return stored(sum(row * force[None] for row, force in zip(slopes, forces, strict=True)))


def tip_shifts(linkage: Linkage, states: Array, choices: Array, offsets: Array) -> Array:
    """About how the joints change if the tip of a chain shifts in its own frame, and does not turn.

    `choices` in [0, 1) pick among the arm's tips.
    """
    tips = np.array(linkage.tips, np.int32)
    frame, frames = (
        gather(tips, (choices * len(tips)).astype(np.int32)),
        linkage.frames(list(states.T)),
    )
    own = jnp.take_along_axis(frames, frame[None, None, None], axis=0)[0]
    shift = sum(own[:, axis] * offsets.T[axis][None] for axis in range(3))
    slopes = jacobian(linkage, frames, frame, own[:, 3])
    return least_change(slopes, jnp.vstack([shift, 0 * shift]), 1e-3).T
