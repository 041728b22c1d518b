"""A path of straight motions, in a table of a fixed size."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from dispertio_jax._core import (
    State,
    States,
    for_range,
    greater,
    norm,
    repeat_while,
    row,
    stored,
    with_row,
)

ROOM = 256  # waypoints


class JointPath(NamedTuple):
    """Its states do not jump where a joint wraps."""

    states: Float[Array, "room dim"]
    size: Array  # Any further rows mean nothing.

    @staticmethod
    def blank(dim: int, dtype: np.dtype) -> "JointPath":
        return JointPath(jnp.zeros((ROOM, dim), dtype), jnp.int32(0))

    def change(self, motion: Array) -> State:
        return row(self.states, motion + 1) - row(self.states, motion)

    def length(self) -> Array:
        def add_motion(motion: Array, total: Array) -> Array:
            return total + norm(self.change(motion))

        return for_range(0, self.size - 1, add_motion, jnp.zeros((), self.states.dtype))

    def backwards(self, spacing: Array) -> "JointPath":
        """Return the same path from its other end, with further states about so far apart."""

        def add_motion(rank: Array, new: JointPath) -> JointPath:
            motion = self.size - 2 - rank
            end, change = stored(row(self.states, motion)), stored(self.change(motion))
            parts = jnp.clip((norm(change) / spacing).astype(np.int32), 1, ROOM - new.size - motion)

            def add_state(part: Array, states: States) -> States:
                left = (parts - 1 - part).astype(end.dtype) / parts.astype(end.dtype)
                return with_row(states, new.size + part, end + left * change)

            return JointPath(for_range(0, parts, add_state, new.states), new.size + parts)

        last = jnp.broadcast_to(row(self.states, self.size - 1), self.states.shape)
        return for_range(0, self.size - 1, add_motion, JointPath(last, jnp.int32(1)))

    def evenly(self, length: Array, motions: int) -> States:
        """Return the states that cut a path of this length into equal stretches."""

        def add_state(rank: Array, now: tuple[States, Array, Array]) -> tuple[States, Array, Array]:
            states, *place = now
            wanted = length * rank.astype(length.dtype) / motions

            def ends_before(place: list[Array]) -> Array:
                motion, begins_at = place
                return (begins_at + norm(self.change(motion)) < wanted) & (motion < self.size - 2)

            motion, begins_at = repeat_while(
                ends_before, lambda x: [x[0] + 1, x[1] + norm(self.change(x[0]))], place
            )
            share = (wanted - begins_at) / greater(norm(self.change(motion)), 1e-30)
            state = row(self.states, motion) + share * self.change(motion)
            return with_row(states, rank, state), motion, begins_at

        ends = jnp.where(
            np.arange(motions + 1)[:, None] == 0,
            self.states[:1],
            row(self.states, self.size - 1)[None],
        )
        return for_range(1, motions, add_state, (ends, jnp.int32(0), jnp.zeros_like(length)))[0]
