"""A path of straight motions, in a table of a fixed size. A free body's are its own."""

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
from dispertio_jax.systems import System
from dispertio_jax.systems._interface import is_a_free_body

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

    def span(self, system: System, motion: Array) -> Array:
        """Return the length of one motion."""
        if is_a_free_body(system):
            return system.distance(row(self.states, motion), row(self.states, motion + 1))
        return norm(self.change(motion))

    def length(self, system: System) -> Array:
        def add_motion(motion: Array, total: Array) -> Array:
            return total + self.span(system, motion)

        return for_range(0, self.size - 1, add_motion, jnp.zeros((), self.states.dtype))

    def backwards(self, system: System, spacing: Array) -> "JointPath":
        """Return the same path from its other end, with further states about so far apart."""

        def add_motion(rank: Array, new: JointPath) -> JointPath:
            motion = self.size - 2 - rank
            end, change = stored(row(self.states, motion)), stored(self.change(motion))
            parts = jnp.clip(
                (self.span(system, motion) / spacing).astype(np.int32), 1, ROOM - new.size - motion
            )

            def add_state(part: Array, states: States) -> States:
                left = (parts - 1 - part).astype(end.dtype) / parts.astype(end.dtype)
                return with_row(states, new.size + part, _along(system, end, change, left))

            return JointPath(for_range(0, parts, add_state, new.states), new.size + parts)

        last = jnp.broadcast_to(row(self.states, self.size - 1), self.states.shape)
        return for_range(0, self.size - 1, add_motion, JointPath(last, jnp.int32(1)))

    def evenly(self, system: System, length: Array, motions: int) -> States:
        """Return the states that cut a path of this length into equal stretches."""

        def add_state(rank: Array, now: tuple[States, Array, Array]) -> tuple[States, Array, Array]:
            states, *place = now
            wanted = length * rank.astype(length.dtype) / motions

            def ends_before(place: list[Array]) -> Array:
                motion, begins_at = place
                return (begins_at + self.span(system, motion) < wanted) & (motion < self.size - 2)

            motion, begins_at = repeat_while(
                ends_before, lambda x: [x[0] + 1, x[1] + self.span(system, x[0])], place
            )
            share = (wanted - begins_at) / greater(self.span(system, motion), 1e-30)
            state = _along(system, row(self.states, motion), self.change(motion), share)
            return with_row(states, rank, state), motion, begins_at

        ends = jnp.where(
            np.arange(motions + 1)[:, None] == 0,
            self.states[:1],
            row(self.states, self.size - 1)[None],
        )
        return for_range(1, motions, add_state, (ends, jnp.int32(0), jnp.zeros_like(length)))[0]


def _along(system: System, start: State, change: State, share: Array) -> State:
    if is_a_free_body(system):
        return system.interpolate(start, start + change, share)
    return start + share * change
