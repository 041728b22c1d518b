"""An arm's motion check, which cuts time into stretches until all are clear or one is not."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from dispertio_jax._core import (
    Number,
    State,
    Tree,
    for_range,
    lesser,
    overrides,
    repeat_while,
    row,
    stored,
    with_row,
)
from dispertio_jax._geometry import dot
from dispertio_jax.systems._interface import Constraint, System

from ._gaps import Stretches, Verdict, verdicts
from ._workspace import Workspace

_SHORTEST = 2.0**-28  # of a motion: half the shortest stretch
_AT_THE_ENDS = 1 / 8  # of the floor: the finest stretch where a motion begins or ends
_COARSENING = 1 / 64  # how the finest stretch grows with the arm's travel from there
_MOST_LEVELS = 10


class JointMotion(NamedTuple):
    """A motion of the joints over the times from 0 to 1."""

    # From some times to the states and their rates, with a column for each time.
    at: Callable[[Array], tuple[Array, Array]]
    start: State
    top_rates: State  # No axis ever moves faster,
    top_bends: State  # or accelerates more.
    steered: Callable[[], Tree]  # The system's own motion, which constraints ask for.

    @staticmethod
    def straight(system: System, start: State, change: State) -> "JointMotion":
        def at(times: Array) -> tuple[Array, Array]:
            states = start[:, None] + change[:, None] * times[None]
            return states, jnp.broadcast_to(change[:, None], states.shape)

        def steered() -> Tree:
            return system.steer(system.normalize(start), system.normalize(start + change))

        return JointMotion(at, start, abs(change), jnp.zeros_like(change), steered)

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


class Checked(NamedTuple):
    is_clear: Array
    blocked_at: Array  # a time near which it is not, if there is one
    work: Array  # about how many pairs of things were measured


def check_motion(
    space: Workspace,
    motion: JointMotion,
    begin: Number = 0.0,
    end: Number = 1.0,
    *,
    with_still_links: Array | bool = False,
) -> Checked:
    """Check a motion between two of its times.

    An accepted motion keeps every gap above the floor. One that keeps them above the floor and the
    finest stretch together is accepted. Links that never move are checked against the world only
    if asked, since a planner knows them to be clear once the start is.
    """
    body, kinematics, dtype = space.body, space.body.kinematics, motion.start.dtype
    lanes, counts = space.leaves.lanes, body.counts
    begin, end, floor = (jnp.asarray(x, dtype) for x in (begin, end, space.floor))
    rates, bends = (abs(kinematics.amounts(x)) for x in (motion.top_rates, motion.top_bends))
    farthest = abs(kinematics.amounts(motion.start)) + rates
    spreads = stored(kinematics.loads(stored(rates), farthest))
    slacks = stored(kinematics.loads(stored(kinematics.accelerations(rates, bends)), farthest) / 2)
    constraint_speeds = [
        space.as_length(one, jnp.ravel(one.speeds(space.system, motion.steered())).astype(dtype))
        for one in space.constraints
    ]
    travel = dot(body.longest_levers, spreads)
    for speeds in constraint_speeds:
        travel = jnp.maximum(travel, speeds.max())
    offsets = np.arange(1 - lanes, lanes, 2).astype(dtype)

    def judge(middle: Array, half: Array, first_link: Array) -> tuple[Array, Array]:
        times = stored(middle + half * offsets)
        states, rates = motion.at(times)
        stretches = Stretches(states, rates * half, spreads * half, slacks * half**2, first_link)
        # An end may be valid with little room, and then the arm must still get away from it.
        to_an_end = travel * lesser(abs(times - begin), abs(end - times))
        finest = stored(lesser(_AT_THE_ENDS * floor + _COARSENING * to_an_end, space.finest))
        found, work = space.leaves.judge_stretches(body, space.obstacles, stretches, floor, finest)
        for constraint, speeds in zip(space.constraints, constraint_speeds, strict=True):
            gaps, falls = _constraint_gaps(space, constraint, states, rates * half, speeds * half)
            own = verdicts(gaps, gaps - falls, floor, finest[None])
            found = jnp.maximum(found, own.max(axis=0))
        is_too_short = (found > Verdict.CLEAR.value) & (half < _SHORTEST)
        return jnp.where(is_too_short, Verdict.BLOCKED.value, found), work

    def cut_next(now: tuple[Array, Array, Checked]) -> tuple[Array, Array, Checked]:
        stack, size, before = now
        middle, whole_half = row(stack, size - 1)
        half = whole_half / lanes
        is_first = (before.work == 0) & with_still_links
        found, work = judge(
            middle, half, jnp.where(is_first, counts.mounted_links, counts.still_links)
        )

        def push(lane: Array, top: tuple[Array, Array]) -> tuple[Array, Array]:
            stretch = jnp.stack([middle + half * row(offsets, lane), half])
            return with_row(top[0], top[1], stretch), top[1] + row(found, lane)

        worst = found.max()
        to_push = jnp.where(worst == Verdict.UNDECIDED.value, lanes, 0)
        first_blocked = jnp.where(found == Verdict.BLOCKED.value, offsets, lanes).min()
        after = Checked(
            worst < Verdict.BLOCKED.value, middle + half * first_blocked, before.work + work
        )
        return *for_range(0, to_push, push, (stack, size - 1)), after

    whole = jnp.stack([begin + end, abs(end - begin)]) / 2
    stack = jnp.broadcast_to(whole, (lanes * _MOST_LEVELS, 2))
    first = Checked(jnp.asarray(body.rigid_gap > 0), whole[0], jnp.int32(0))
    return repeat_while(
        lambda now: (now[1] > 0) & now[2].is_clear, cut_next, (stack, jnp.int32(1), first)
    )[2]


@jax.jit
def check_line(
    space: Workspace, start: State, change: State, with_still_links: Array | bool = False
) -> Checked:
    """Check a straight motion. It is traced once, however many programs hold it."""
    motion = JointMotion.straight(space.system, start, change)
    return check_motion(space, motion, with_still_links=with_still_links)


def _constraint_gaps(
    space: Workspace, constraint: Constraint, states: Array, steps: Array, spreads: Array
) -> tuple[Float[Array, "gaps lanes"], Array]:
    """Return a constraint's gaps as lengths, and how far they can fall within the steps."""
    states = jax.vmap(space.system.normalize, 1, 1)(states)
    gaps, falls = space.as_length(constraint, constraint.at_states(list(states))), spreads[:, None]
    if space.system.straight and overrides(constraint, Constraint, "_spreads"):
        falls = jnp.minimum(falls, space.as_length(constraint, constraint._spreads(states, steps)))
    return gaps, falls
