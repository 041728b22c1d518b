"""The leaves of the motion check for any robot but an arm: segments or balls in a field."""

import functools
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from dispertio_jax._core import (
    Axes,
    branch,
    each,
    for_range,
    greater,
    hypotenuse,
    least_of,
    lesser,
    overrides,
    repeat_while,
    root,
    row,
    stored,
)
from dispertio_jax._geometry import dot
from dispertio_jax.planning._robots import Segments
from dispertio_jax.planning._worlds import Field
from dispertio_jax.systems._interface import Steered

from ._workspace import Judged, Moving, Verdict, Workspace, verdicts

_NARROW_LANES, _DENSE_LANES = 8, 32
_HIT_SEARCH = 1 / 3  # of a segment: the longest step along it while a stretch is undecided
_ROWS_A_STEP = 3  # So many rows of a grid take as long as one step along a segment.
_WORK_OF_PLACING = 3  # the body at the middles of some stretches, in such steps
_FAR = 1e30


class _Asked(NamedTuple):
    """Arrays over the lanes have a last axis of length one, which makes LLVM vectorise them."""

    falls: Float[Array, " segments"]  # the most that each moves within a stretch
    finest: Float[Array, "lanes 1"]
    exact_to: Array  # Gaps are measured up to this, whether or not the verdicts need it.


def moving_body(space: Workspace, motion: Steered) -> Moving:
    system, robot, dtype = space.system, space.robot, motion.length.dtype
    unfolded = system._unfolded(motion)
    speeds = stored(jnp.ravel(jnp.asarray(robot.speeds(system, motion, space.dim), dtype)))
    has_own_gaps = robot.self_gaps(jnp.zeros(system.dim, dtype)) is not None
    own_speeds = robot.self_speeds(system, motion) if has_own_gaps else 0
    own_speeds = jnp.ravel(jnp.asarray(own_speeds, dtype))
    box = robot._as_a_box() if overrides(space.field, Field, "_around_rectangles") else None

    def judge(times: Array, half: Array, finest: Array, exact_to: Array | None) -> Judged:
        # Axis by axis, since what leads up to a stack is not vectorised.
        axes = each(lambda t: list(system._follow_unfolded(unfolded, t)), times[:, None], 2)
        states = [stored(axis) for axis in axes]
        asked = _Asked(
            speeds * half, finest[:, None], jnp.asarray(0 if exact_to is None else exact_to, dtype)
        )
        measure = functools.partial(_measured, space, states, asked, own_speeds * half)
        if box is None:
            found, gaps, work = measure()
        else:
            as_a_box = functools.partial(_around_a_box, space._with(robot=box[1]), states, asked)
            found, gaps, work = branch(jnp.asarray(box[0]), [measure, as_a_box])
        return Judged(found[:, 0], gaps[:, 0], jnp.stack(states)[..., 0], work + _WORK_OF_PLACING)

    travel = jnp.maximum(speeds.max(), own_speeds.max())
    change = system.difference(motion.start, motion.goal) if system.straight else None  # type: ignore[attr-defined]
    lanes = _DENSE_LANES if space.is_dense else _NARROW_LANES
    return Moving(lanes, travel, judge, lambda: motion, change)


def _measured(
    space: Workspace, states: Axes, asked: _Asked, own_falls: Array
) -> tuple[Array, Array, Array]:
    """Return the verdict and the least gap of each lane, and the work that they took."""
    body, own = space.robot.at_states(states, space.dim)
    asked = asked._replace(falls=jnp.broadcast_to(asked.falls, len(body.starts[0])))
    if body.ends is None or overrides(space.field, Field, "along"):
        found, gaps, work = _all_at_once(space, body, asked)
    elif overrides(space.field, Field, "_frees_capsules") and not space.is_dense:
        thickest = (_radii(space, asked) + asked.falls).max() + space.floor
        are_thin = (thickest < space.field._thickest_capsule) & (asked.exact_to == 0)
        ways = [functools.partial(way, space, body, asked) for way in (_walked, _as_capsules)]
        found, gaps, work = branch(are_thin, ways)
    else:
        found, gaps, work = _walked(space, body, asked)
    if own is None:
        return found, gaps, work
    found = jnp.maximum(found, _worst(space, own, own_falls, asked.finest))
    return found, lesser(gaps, least_of(own)), work


def _around_a_box(space: Workspace, states: Axes, asked: _Asked) -> tuple[Array, Array, Array]:
    """The same for a rectangle, which takes less work than one of its sides would."""
    corners = space.robot.at_states(states, space.dim)[0].starts
    radius, fall = (
        jnp.asarray(space.robot.radii, states[0].dtype),
        functools.reduce(greater, asked.falls[:4]),
    )
    enough = radius + fall + greater(asked.exact_to, space.floor) + space.margin
    gaps = stored(
        space.field._around_rectangles([stored(axis) for axis in corners], enough) - radius
    )
    floor = jnp.asarray(space.floor, gaps.dtype)
    return verdicts(gaps, gaps - fall, floor, asked.finest), gaps, jnp.int32(1)


def _worst(space: Workspace, gaps: Array, falls: Array, finest: Array) -> Array:
    """Return the verdict for each lane, from the gaps of several parts."""
    own = verdicts(
        gaps, gaps - falls[:, None, None], jnp.asarray(space.floor, gaps.dtype), finest[None]
    )
    return -least_of(-stored(own))


def _radii(space: Workspace, asked: _Asked) -> Float[Array, " segments"]:
    radii = jnp.ravel(jnp.asarray(space.robot.radii, asked.falls.dtype))
    return jnp.broadcast_to(radii, asked.falls.shape)


def _all_at_once(space: Workspace, body: Segments, asked: _Asked) -> tuple[Array, Array, Array]:
    """Judge balls, or segments in a field that can measure whole ones."""
    radii, starts = _radii(space, asked), [stored(axis) for axis in body.starts]
    if body.ends is None:
        distances = space.field.at(starts)
    else:
        enough = (radii + asked.falls).max() + greater(asked.exact_to, space.floor) + space.margin
        ends, count = [stored(axis) for axis in body.ends], space.robot._segment_count(body)
        distances = space.field._along_within(starts, ends, count, enough.astype(radii.dtype))
    gaps = stored(distances.astype(radii.dtype) - radii[:, None, None])
    return _worst(space, gaps, asked.falls, asked.finest), least_of(gaps), jnp.int32(2)


def _as_capsules(space: Workspace, body: Segments, asked: _Asked) -> tuple[Array, Array, Array]:
    """Judge each segment by two capsules: itself, and all that it may sweep. It measures no gap."""
    assert body.ends is not None
    tips, lanes = stored(jnp.stack([*body.starts, *body.ends], axis=1)), len(asked.finest)
    radii, is_swept = _radii(space, asked) + space.floor, np.arange(2 * lanes)[:, None] >= lanes

    def add_segment(segment: Array, now: tuple[Array, Array]) -> tuple[Array, Array]:
        own, radius, fall = row((tips, radii, asked.falls), segment)
        twice = stored(jnp.concatenate([own, own], axis=1))
        are_free, steps = space.field._frees_capsules(
            list(twice[:2]), list(twice[2:]), radius + jnp.where(is_swept, fall, 0)
        )
        may_be_clear = are_free[:lanes] & (fall > asked.finest)
        found = jnp.where(may_be_clear, np.int32(Verdict.UNDECIDED), np.int32(Verdict.BLOCKED))
        found = jnp.where(are_free[lanes:], np.int32(Verdict.CLEAR), found)
        return stored(jnp.maximum(now[0], found)), now[1] + 1 + steps // _ROWS_A_STEP

    first = jnp.zeros((lanes, 1), np.int32), jnp.int32(0)
    count = space.robot._segment_count(body)
    found, work = for_range(0, count, add_segment, first, lambda _, now: ~_is_blocked(now[0]))
    return found, jnp.full((lanes, 1), _FAR, tips.dtype), work


def _is_blocked(found: Array) -> Array:
    return functools.reduce(jnp.bitwise_or, found)[0] >= Verdict.BLOCKED.value


class _Walk(NamedTuple):
    segment: Array
    place: Array  # along it, from 0 to 1
    verdicts: Array
    least: Array
    steps: Array


def _walked(space: Workspace, body: Segments, asked: _Asked) -> tuple[Array, Array, Array]:
    """Judge segments by walking along them.

    Each step goes as far as the free ball around a point holds the segment, thickened by its fall.
    None is shorter than some stride, so a lane is clear only where it has room for that.
    """
    assert body.ends is not None
    starts = stored(jnp.stack(list(body.starts), axis=1))
    spans = stored(jnp.stack(list(body.ends), axis=1) - starts)
    radii, needed = _radii(space, asked), jnp.asarray(space.floor, starts.dtype)

    def step(now: _Walk) -> _Walk:
        start, span, radius, fall = row((starts, spans, radii, asked.falls), now.segment)
        point = stored(start + now.place * span)
        distance = stored(space.field.at(list(point)).astype(point.dtype))
        gap, stride = distance - radius, fall / 2 + asked.finest / 4
        lower = jnp.where(distance > stride, root(distance**2 - stride**2), distance - stride)
        own = verdicts(gap, lower - radius - fall, needed, asked.finest)
        found, least = stored(jnp.maximum(now.verdicts, own)), lesser(now.least, gap)

        to_measure = greater(gap - lesser(least, asked.exact_to), 0) + asked.exact_to / 2
        longest = jnp.where(asked.exact_to > 0, greater(to_measure, stride), _FAR)
        length, is_clear = hypotenuse(dot(span, span)), found == Verdict.CLEAR.value
        beside = root(distance**2 - greater(radius + fall + needed, 0) ** 2)
        share = jnp.where(is_clear, lesser(beside, longest) / length, _HIT_SEARCH)
        # The ball must also hold what lies beyond the segment's end, or else that is visited.
        ahead = jnp.where(is_clear, lesser(gap - fall - needed, longest) / length, _HIT_SEARCH)
        share = stored(jnp.where(now.place + ahead >= 1, _FAR, lesser(share, 1)))
        share = functools.reduce(lesser, share)[0]
        place, goes_on = lesser(now.place + greater(share, 1e-6), 1), (share <= 1) & (now.place < 1)
        segment = now.segment + (~goes_on).astype(np.int32)
        return _Walk(segment, jnp.where(goes_on, place, 0), found, least, now.steps + 1)

    def is_due(now: _Walk) -> Array:
        return (now.segment < space.robot._segment_count(body)) & ~_is_blocked(now.verdicts)

    zero, lanes = jnp.int32(0), asked.finest.shape
    first = _Walk(
        zero, 0 * needed, jnp.zeros(lanes, np.int32), jnp.full(lanes, _FAR, needed.dtype), zero
    )
    return repeat_while(is_due, step, first)[2:]
