"""The motion check. It cuts time into stretches until all are clear, or one is blocked."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from dispertio_jax._core import (
    Number,
    State,
    for_range,
    greater,
    lesser,
    overrides,
    repeat_while,
    row,
    stored,
    with_row,
)
from dispertio_jax.systems._interface import Constraint, Steered

from ._arms import JointMotion, moving_arm
from ._bodies import moving_body
from ._workspace import Judged, Moving, Verdict, Workspace, verdicts

_SHORTEST = 2.0**-28  # of a motion: half the shortest stretch
_AT_THE_ENDS = 1 / 8  # of the floor: the finest stretch where a motion begins or ends
_COARSENING = 1 / 64  # how the finest stretch grows with the robot's travel from there
_MOST_LEVELS = 10


class Checked(NamedTuple):
    is_clear: Array
    reached: Array  # the time up to which it is known to be clear
    shortfall: Array  # the mean share of `room` that the gap lacks
    work: Array  # about how many gaps were measured in each lane


def moving(space: Workspace, motion: Steered, with_still_links: Array | bool = False) -> Moving:
    """Put the robot on a motion.

    An arm's links that never move are checked against the world only if asked, since a planner
    knows them to be clear once the start is.
    """
    if space.has_spheres:
        return moving_arm(space, JointMotion.of(space.system, motion), with_still_links)
    return moving_body(space, motion)


@jax.jit
def check_line(
    space: Workspace,
    start: State,
    change: State,
    with_still_links: Array,
    is_due: Array | bool = True,
) -> Checked:
    """Check an arm's straight motion. It is traced once, however many programs hold it."""
    motion = JointMotion.straight(space.system, start, change)
    return check_motion(space, moving_arm(space, motion, with_still_links), is_due=is_due)


def check_motion(
    space: Workspace,
    motion: Moving,
    begin: Number = 0.0,
    end: Number = 1.0,
    *,
    room: Array | None = None,
    most_shortfall: Number = np.inf,
    reach_tolerance: Array | None = None,
    is_due: Array | bool = True,
) -> Checked:
    """Check a motion from one of its times to another, which may be the earlier.

    An accepted motion keeps every gap above the floor. One that keeps them above the floor and the
    finest stretch together is accepted, unless its shortfall is more than the most.

    Args:
        room: if given, the shortfall is measured.
        reach_tolerance: if given, a blocked motion is followed up to this share of the way before
            the obstacle.
        is_due: if not, the motion is refused unseen.
    """
    lanes, dtype = motion.lanes, motion.travel.dtype
    begin, end, floor = (jnp.asarray(x, dtype) for x in (begin, end, space.floor))
    speeds = [
        space.as_length(
            one, jnp.ravel(jnp.asarray(one.speeds(space.system, motion.steered()), dtype))
        )
        for one in space.constraints
    ]
    travel = motion.travel
    for own in speeds:
        travel = jnp.maximum(travel, own.max())
    offsets = np.arange(1 - lanes, lanes, 2).astype(dtype)

    def judge(times: Array, half: Array) -> Judged:
        # An end may be valid with little room, and then the robot must still get away from it.
        to_an_end = travel * lesser(abs(times - begin), abs(end - times))
        finest = stored(lesser(_AT_THE_ENDS * floor + _COARSENING * to_an_end, space.finest))
        judged = motion.judge(times, half, finest, room)
        found = judged.verdicts
        for constraint, own in zip(space.constraints, speeds, strict=True):
            gaps, falls = _constraint_gaps(space, constraint, motion, judged.states, own, half)
            found = jnp.maximum(
                found, verdicts(gaps, gaps - falls, floor, finest[None]).max(axis=0)
            )
        is_too_short = (found > Verdict.CLEAR.value) & (half < _SHORTEST)
        return judged._replace(verdicts=jnp.where(is_too_short, Verdict.BLOCKED.value, found))

    def cut_next(now: tuple[Array, Array, Checked]) -> tuple[Array, Array, Checked]:
        stack, size, so_far = now
        middle, whole_half = row(stack, size - 1)
        half, opening = whole_half / lanes, middle - whole_half
        found, gaps, _, work = judge(stored(middle + half * offsets), abs(half))
        shortfall = so_far.shortfall
        if room is not None:
            assert gaps is not None
            found, lacks = _shortfalls(space, found, gaps, motion.travel * abs(half), room)
            shortfall += 2 * abs(half) * lacks
        worst = found.max()
        is_blocked = (worst == Verdict.BLOCKED.value) | (shortfall > most_shortfall)

        def push(rank: Array, top: tuple[Array, Array]) -> tuple[Array, Array]:
            lane = lanes - 1 - rank  # The earliest comes on top.
            stretch = jnp.stack([middle + half * row(offsets, lane), half])
            return with_row(top[0], top[1], stretch), top[1] + row(found, lane)

        to_push = jnp.where((worst == Verdict.UNDECIDED.value) & ~is_blocked, lanes, 0)
        stack, size = for_range(0, to_push, push, (stack, jnp.where(is_blocked, 0, size - 1)))
        reached = jnp.where(is_blocked, opening, so_far.reached)
        if reach_tolerance is not None:  # What comes before the obstacle is then all that is left.
            hit = middle + half * jnp.where(found == Verdict.BLOCKED.value, offsets, lanes).min()
            rough = greater(travel * reach_tolerance * abs(opening - begin), space.finest)
            retries = is_blocked & (travel * abs(hit - opening) > rough) & (reach_tolerance < 1)
            retries &= abs(hit - opening) > lanes * _SHORTEST
            stack = with_row(stack, size, jnp.stack([hit + opening, hit - opening]) / 2)
            size, reached = size + retries.astype(np.int32), jnp.where(retries, hit, reached)
        return (
            stack,
            size,
            Checked(so_far.is_clear & ~is_blocked, reached, shortfall, so_far.work + work),
        )

    stack = jnp.broadcast_to(
        jnp.stack([end + begin, end - begin]) / 2, (lanes * _MOST_LEVELS + 1, 2)
    )
    is_whole = jnp.asarray(is_due) & (space.body.rigid_gap > 0 if space.has_spheres else True)
    first = Checked(is_whole, jnp.where(is_whole, end, begin), 0 * floor, jnp.int32(0))
    return repeat_while(
        lambda now: now[1] > 0, cut_next, (stack, is_whole.astype(np.int32), first)
    )[2]


def _shortfalls(
    space: Workspace, found: Array, gaps: Array, fall: Array, room: Array
) -> tuple[Array, Array]:
    """Have the stretches cut that are too long to go by one gap, and sum up what the rest lack."""
    is_rough = (gaps - fall < room) & (fall > greater(room / 2, space.finest))
    found = stored(jnp.maximum(found, (is_rough & (room > 0)).astype(np.int32)))
    lacks = greater(room - gaps, 0) / greater(room, 1e-30)
    return found, stored(jnp.where(found == Verdict.CLEAR.value, lacks, 0)).sum()


def _constraint_gaps(
    space: Workspace,
    constraint: Constraint,
    motion: Moving,
    states: Array,
    speeds: Array,
    half: Array,
) -> tuple[Float[Array, "gaps lanes"], Array]:
    """Return a constraint's gaps as lengths, and how far they can fall within the stretches."""
    states = jax.vmap(space.system.normalize, 1, 1)(states)
    gaps = space.as_length(constraint, constraint.at_states(list(states)))
    falls = (speeds * half)[:, None]
    if motion.change is not None and overrides(constraint, Constraint, "_spreads"):
        steps = jnp.broadcast_to((motion.change * half)[:, None], states.shape)
        falls = jnp.minimum(falls, space.as_length(constraint, constraint._spreads(states, steps)))
    return gaps, falls
