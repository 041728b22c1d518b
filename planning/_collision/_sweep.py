"""Questions about whole motions, as pure functions of fixed shape."""

import math
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from dispertio_jax._core import Axes, SameTree, States, float_type, gather, norm, stored
from dispertio_jax._geometry import polygon_distance
from dispertio_jax.planning._robots import placed
from dispertio_jax.planning._worlds import Field
from dispertio_jax.systems._interface import Steered

from ._arm_sweep import answer_questions
from ._boxes import Boxes, Found, Verdict, branch_and_bound
from ._gaps import judge_boxes
from ._questions import FREE, Ask, Stretches
from ._setting import Setting

_TESTS_A_BOX = 4  # An arm's check counts its work in smaller units.
_COARSENING = 1 / 64  # how the finest box grows with the body's travel from the motion's ends


def sweep(
    setting: Setting, ask: Array | int, motions: Steered, stretches: Stretches, lanes: int
) -> Found:
    """The `least` answers each motion. It sees a solid body's sides, and not what lies within."""
    if setting.has_arm:
        space = setting.workspace
        if isinstance(ask, int) and ask == Ask.LEAST_GAP:
            space = space._with(constraints=())
        least, work = answer_questions(space, jnp.int32(ask), motions, stretches)
        return Found(least, (), work // _TESTS_A_BOX)
    take_columns = as_table((motions, jax.vmap(setting.system._unfolded)(motions), stretches))

    def judge(boxes: Boxes) -> Verdict:
        own, unfolded, asked = take_columns(boxes.owner)
        begin, end, extra, tolerance, _ = (jnp.asarray(value)[None] for value in asked)
        (when, place), (half_when, half_place) = boxes.centre, boxes.half
        time, half_time = begin + when * (end - begin), half_when * abs(end - begin)
        measuring = ask == int(Ask.LEAST_GAP)
        needed = jnp.where(measuring, boxes.least - tolerance, setting.floor + extra)
        gap, is_clear, by_time, by_body = judge_boxes(
            setting, own, unfolded, [time, place], [half_time, half_place], needed, measuring
        )
        spread = by_time + by_body
        # NaN fails every comparison, and so blocks.
        can_be_cut = ~boxes.last & (spread < jnp.inf) & (gap > -jnp.inf)
        to_an_end = by_time * jnp.minimum(when, 1 - when) / half_when
        at_ends = setting.finest * setting.finer_at_ends
        finest = jnp.minimum(setting.finest, at_ends + _COARSENING * to_an_end)
        is_open = can_be_cut & (spread > jnp.where(measuring, 0, finest))

        # The farther a motion has got, the more coarsely it is looked at. That bounds the work.
        earliest, weight = when - half_when, jnp.asarray(ask == int(Ask.HOW_FAR), gap.dtype)
        is_open &= (2 * half_when > weight * tolerance * (earliest + tolerance / 3.9)) | (
            by_body > by_time
        )
        blocked_at = jnp.where(is_open, jnp.where(gap > needed, FREE, when), earliest)
        at_least = jnp.where(is_clear | can_be_cut & (gap > 0), gap, 0)
        lowest = jnp.maximum(jnp.minimum(gap, boxes.least) - spread, 0)
        hope = jnp.where(measuring, lowest + tolerance, earliest * weight)
        blocked_at = jnp.where(blocked_at < FREE, blocked_at * weight, FREE)
        return Verdict(
            value=jnp.where(measuring, at_least, jnp.where(is_clear, FREE, blocked_at)),
            hope=jnp.where(is_open & ~is_clear, hope, jnp.inf),
            cut_second=by_body > by_time,
        )

    most = jnp.asarray(stretches.most)
    return branch_and_bound(judge, most, most > 0, lanes)


def engulfs(setting: Setting, poses: States, wanted: Array, lanes: int) -> Array:
    """Whether an obstacle lies within a solid body whose sides are known to be clear.

    Once that is false of a pose, it stays false along any motion that keeps the sides clear.
    """
    if (outline := setting.robot.outline) is None:
        return jnp.zeros_like(wanted)
    corners = jnp.asarray(outline, poses.dtype)
    sides_keep = setting.floor + jnp.min(jnp.asarray(setting.robot.radii))

    def judge(boxes: Boxes) -> Verdict:
        within = inside_boxes(setting.field, corners, poses, boxes)
        may_hold_one = (within.depth + within.radius > sides_keep) & ~(within.gap > within.radius)
        too_small = boxes.last | (within.radius <= sides_keep / 2)
        holds_one = (within.depth > 0) & ~(within.gap > 0) | may_hold_one & too_small
        free = jnp.full_like(within.gap, FREE)
        return Verdict(
            jnp.where(holds_one, 0, free), jnp.where(may_hold_one, 0, free), within.cut_second
        )

    return branch_and_bound(judge, jnp.ones(len(poses), poses.dtype), wanted, lanes).least < FREE


class Within(NamedTuple):
    """At the centres of boxes that tile the rectangle around a solid body."""

    gap: Array  # to the world
    depth: Array  # within the body
    radius: Array
    cut_second: Array


def body_point(corners: Array, place: Axes) -> list[Array]:
    """From the unit square to the rectangle around the corners."""
    low, high = corners.min(axis=0), corners.max(axis=0)
    return [low[axis] + place[axis] * (high[axis] - low[axis]) for axis in range(2)]


def inside_boxes(field: Field, corners: Array, poses: States, boxes: Boxes) -> Within:
    point, size = body_point(corners, boxes.centre), jnp.ptp(corners, axis=0)
    pose = gather(poses, boxes.owner).T[:, None]
    gap = field.at([stored(axis) for axis in placed(pose, point)])
    along, across = (boxes.half[axis] * size[axis] for axis in range(2))
    depth = -jnp.asarray(polygon_distance(corners, point))
    return Within(gap, depth, norm([along, across]), jnp.broadcast_to(across > along, gap.shape))


def as_table(rows: SameTree) -> Callable[[Array], SameTree]:
    """A function that takes some rows of a pytree in one gather, and puts them on the last axis."""
    leaves, structure = jax.tree.flatten(rows)
    dtype = float_type(*leaves)
    table = jnp.hstack([jnp.reshape(leaf, (len(leaf), -1)).astype(dtype) for leaf in leaves])
    ends = np.cumsum([math.prod(leaf.shape[1:]) for leaf in leaves])[:-1].tolist()

    def take(index: Array) -> SameTree:
        columns = jnp.split(stored(gather(table, index).T), ends)
        parts = zip(columns, leaves, strict=True)
        return jax.tree.unflatten(
            structure, [c.reshape(*leaf.shape[1:], -1).astype(leaf.dtype) for c, leaf in parts]
        )

    return take
