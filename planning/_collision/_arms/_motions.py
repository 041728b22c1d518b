"""An arm on a motion of its joints, as the motion check asks for it."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from dispertio_jax._core import (
    State,
    Tree,
    stored,
)
from dispertio_jax._geometry import dot
from dispertio_jax.planning._collision._workspace import Judged, Moving, Workspace
from dispertio_jax.systems._interface import System, is_a_free_body

from ._gaps import Stretches
from ._leaves import leaves_of


class JointMotion(NamedTuple):
    """A motion of the joints over the times from 0 to 1."""

    # From some times to the states and their rates, with a column for each time.
    at: Callable[[Array], tuple[Array, Array]]
    start: State
    top_rates: State  # No axis ever moves faster,
    top_bends: State  # or accelerates more.
    steered: Callable[[], Tree]  # The system's own motion, which constraints ask for.
    change: State | None = None  # if it is straight

    @staticmethod
    def straight(system: System, start: State, change: State) -> "JointMotion":
        """For a free body, that is its own motion between the two ends."""
        if is_a_free_body(system):
            return JointMotion.of(system, system.steer(start, start + change))

        def at(times: Array) -> tuple[Array, Array]:
            states = start[:, None] + change[:, None] * times[None]
            return states, jnp.broadcast_to(change[:, None], states.shape)

        def steered() -> Tree:
            return system.steer(system.normalize(start), system.normalize(start + change))

        return JointMotion(at, start, abs(change), jnp.zeros_like(change), steered, change)

    @staticmethod
    def of(system: System, motion: Tree) -> "JointMotion":
        """Take any motion that the system has steered."""
        if system.straight:
            change = system.difference(motion.start, motion.goal)
            return JointMotion.straight(system, motion.start, change)._replace(
                steered=lambda: motion
            )
        unfolded = system._unfolded(motion)

        def at(time: Array) -> tuple[Array, Array]:
            return system._follow_unfolded(unfolded, time), system._rates(unfolded, time)

        bends = system._bends(unfolded, jnp.zeros_like(motion.length))
        rates = system.speed_limits(motion)
        return JointMotion(jax.vmap(at, out_axes=1), motion.start, rates, bends, lambda: motion)


def moving_arm(space: Workspace, motion: JointMotion, with_still_links: Array | bool) -> Moving:
    body, leaves = space.body, leaves_of(space)
    speeds, accelerations = body.sweeps(motion)
    spreads, slacks = stored(speeds), stored(accelerations / 2)
    first_link = jnp.where(with_still_links, body.counts.mounted_links, body.counts.still_links)
    floor = jnp.asarray(space.floor, spreads.dtype)

    def judge(times: Array, half: Array, finest: Array, exact_to: Array | None) -> Judged:
        states, rates = motion.at(times)
        stretches = Stretches(states, rates * half, spreads * half, slacks * half**2, first_link)
        found, gaps, work = leaves.judge_stretches(
            body, space.obstacles, stretches, floor, finest, exact_to
        )
        return Judged(found, gaps, states, work)

    travel = dot(body.longest_levers, spreads)
    return Moving(leaves.lanes, travel, judge, motion.steered, motion.change)
