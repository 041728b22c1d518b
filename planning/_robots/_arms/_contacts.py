"""Where an arm that stands still comes nearest to the world, or to itself."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Float, Int

from dispertio_jax._core import Axes, gather, least_of, stored
from dispertio_jax.planning._robots._spheres import BRANCHES
from dispertio_jax.planning._worlds import Field

from ._balls import Balls, apart, balls_at
from ._body import FAR, Body
from ._descent import Bounds, Posed, descend, link_of
from ._gaps import checked_balls, outer_gaps, top_balls

_WALLS_OF_THE_WORLD = 2
_WIDEST_GAP = 2.0  # metres; wider ones are all alike
_LEVELS = 4  # that a guess goes down


class Nearest(NamedTuple):
    gap: Float[Array, " states"]
    link: Int[Array, " states"]  # among the solid ones
    other: Int[Array, " states"]  # -1 for the world
    point: Axes  # the centre of the first link's sphere


def _distances(body: Body, field: Field, balls: Balls, links: Array | np.ndarray) -> Array:
    """From the centres to the world, less the padding."""
    parts, padding = gather(body.layout.links, links), jnp.asarray(body.padding, balls.outer.dtype)
    found = field._least_of_pieces(balls.centre, None, parts, lambda distance, _: distance)
    return found - gather(padding, links)


def _top_gaps(body: Body, field: Field, frames: Array) -> tuple[Array, Array | None]:
    """Of the outer balls: those that are checked against the world, and the tiles' rows."""
    layout, balls = body.layout, top_balls(body, frames, None)
    own = checked_balls(layout, balls)
    to_world = _distances(body, field, own, layout.top_links[layout.checked][:, None]) - own.outer
    return to_world, outer_gaps(layout, balls) if len(layout.pairs) else None


def _pair_of_row(body: Body, frames: Array, row: Array) -> list[Array]:
    """A top node and its link; then the same for the other, of those in the tiles' row."""
    layout = body.layout
    tops = gather(layout.tile_others.ravel(), row)[None]
    other_link, other_node = gather(layout.top_links, tops), gather(layout.top, tops)
    tops = gather(layout.tile_own, row // layout.tile_others.shape[1]).T
    links, nodes = gather(layout.top_links, tops), gather(layout.top, tops)
    own, other = _at(body, frames, links, nodes), _at(body, frames, other_link, other_node)
    best = lax.argmin(apart(own, other) - own.outer, 0, np.int32)[None]
    return [jnp.take_along_axis(nodes, best, 0), links[:1], other_node, other_link]


def _at(body: Body, frames: Array, link: Array, node: Array) -> Balls:
    """A node for each state, along the last axis."""
    states = jnp.arange(frames.shape[-1], dtype=np.int32).reshape(*[1] * (link.ndim - 1), -1)
    table = frames.transpose(0, 3, 1, 2).reshape(-1, 3, 4)
    own = gather(table, gather(body.layout.frames, link) * frames.shape[-1] + states)
    rows = gather(jnp.asarray(body.nodes, frames.dtype), node)
    return balls_at(
        stored(jnp.moveaxis(own, (-2, -1), (0, 1))), None, stored(jnp.moveaxis(rows, -1, 0))
    )


def nearest(body: Body, field: Field, states: Axes) -> Nearest:
    """The gap has gradients by all three."""
    layout, frames = body.layout, body.linkage.frames(states)
    fixed_body, fixed_field, fixed_frames = lax.stop_gradient((body, field, frames))
    count, zeros = frames.shape[-1], functools.partial(jnp.zeros, dtype=frames.dtype)
    if layout.is_flat:
        witness = _nearest_of_the_top(fixed_body, fixed_field, fixed_frames)
    else:
        slacks = (zeros((len(groups), count)) for groups in (layout.links, layout.pairs))
        posed = Posed(fixed_body, fixed_field, fixed_frames, None, *slacks)
        groups = (len(layout.links) - layout.first_checked, len(layout.pairs))
        wanted = [jnp.ones((size, count), bool) for size in groups if size]
        first = Bounds(zeros(count) + jnp.inf, zeros(count), jnp.zeros((count, 2), np.int32))
        witness = jnp.asarray(descend(posed, wanted, zeros(count) + FAR, first, True).witness)
    node, other_node = witness.T
    link, other = link_of(body, node), jnp.where(other_node < 0, -1, link_of(body, other_node))
    own, theirs = _at(body, frames, link, node), _at(body, frames, other, other_node)
    to_world, within = _distances(body, field, own, link), apart(own, theirs) - theirs.inner
    found = Nearest(jnp.where(other < 0, to_world, within) - own.inner, link, other, own.centre)
    if not len(layout.rigid_pairs):
        return found
    gaps = jnp.asarray(body.rigid_gaps, frames.dtype)
    (first, second), is_worse = gather(layout.rigid_pairs, gaps.argmin()), gaps.min() < found.gap
    link, other = jnp.where(is_worse, first, link), jnp.where(is_worse, second, other)
    return Nearest(jnp.minimum(gaps.min(), found.gap), link, other, found.point)


def _first_least(values: Array) -> Array:
    """Where along the first axis about the least lies. Far faster than `argmin`."""
    bits = max(len(values) - 1, 1).bit_length()
    ranks = jnp.arange(len(values), dtype=np.int32).reshape(-1, *[1] * (values.ndim - 1))
    keys = (jnp.clip(values / _WIDEST_GAP, -1, 1) * 2.0 ** (30 - bits)).astype(
        np.int32
    ) << bits | ranks
    return keys.min(axis=0) & (2**bits - 1)


def _where_least(values: Array) -> Array:
    """Exactly, and still faster than `argmin`."""
    values, ranks = stored(values), jnp.arange(len(values), dtype=values.dtype)[:, None]
    is_least = (values <= least_of(values)[None]) | jnp.isnan(values)
    return least_of(jnp.where(is_least, ranks, len(values))).astype(np.int32)


def _nearest_of_the_top(body: Body, field: Field, frames: Array) -> Array:
    layout, (to_world, within) = body.layout, _top_gaps(body, field, frames)
    top = _where_least(to_world) + np.int32(layout.checked[0])
    witness = jnp.stack([gather(layout.top, top), jnp.full_like(top, -1)])
    if within is None:
        return witness.T
    pair = jnp.concatenate(_pair_of_row(body, frames, _where_least(within))[::2])
    return jnp.where((least_of(within) < least_of(to_world))[None], pair, witness).T


class Walls(NamedTuple):
    """A few of the least gaps at each state, as planes in the space of states."""

    gaps: Float[Array, "walls states"]
    slopes: Float[Array, "walls dim states"]


def walls(body: Body, field: Field, states: Axes) -> Walls:
    """Those of different links to the world, and the least within the arm. They are not exact."""
    layout, frames = body.layout, body.linkage.frames(states)
    to_world, within = _top_gaps(body, field._roughly(), frames)
    links, chosen = layout.top_links[layout.checked], []
    to_world = stored(jnp.where((layout.frames[links] > 0)[:, None], to_world, FAR))
    for _ in range(_WALLS_OF_THE_WORLD):
        chosen.append(_first_least(to_world))
        is_taken = links[:, None] == gather(links, chosen[-1])[None]
        to_world = jnp.where(is_taken, FAR, to_world)
    top = gather(layout.checked, jnp.stack(chosen))
    link, node = gather(layout.top_links, top), gather(layout.top, top)
    node = _guessed_leaf(
        body,
        frames,
        link,
        node,
        lambda balls: _distances(body, field._roughly(), balls, link[None]),
    )
    own = _at(body, frames, link, node)
    here, away = field._with_slopes(own.centre, gather(layout.links, link))
    here -= gather(jnp.asarray(body.padding, here.dtype), link)
    found = [Walls(here - own.outer, _slopes(body, frames, own.centre, away, link, None))]
    if within is not None:
        found.append(_wall_within(body, frames, within))
    return Walls(*(jnp.concatenate(parts) for parts in zip(*found, strict=True)))


def _wall_within(body: Body, frames: Array, within: Array) -> Walls:
    node, link, other_node, other_link = _pair_of_row(body, frames, _first_least(within))
    other = _at(body, frames, other_link, other_node)

    def from_ball(ball: Balls) -> Callable[[Balls], Array]:
        return lambda balls: apart(balls, jax.tree.map(lambda x: x[..., None, :, :], ball))

    node = _guessed_leaf(body, frames, link, node, from_ball(other))
    own = _at(body, frames, link, node)
    other = _at(
        body,
        frames,
        other_link,
        _guessed_leaf(body, frames, other_link, other_node, from_ball(own)),
    )
    offset = [a - b for a, b in zip(own.centre, other.centre, strict=True)]
    distance = apart(own, other)
    away = [axis / jnp.where(distance > 0, distance, 1) for axis in offset]
    return Walls(
        distance - own.outer - other.outer,
        _slopes(body, frames, own.centre, away, link, other_link),
    )


def _guessed_leaf(
    body: Body, frames: Array, link: Array, node: Array, distances: Callable[[Balls], Array]
) -> Array:
    """A sphere below each node, by way of the child that seems nearest each time."""
    below = jnp.asarray(body.nodes[:, 5], np.int32)

    def step_down(_: Array, node: Array) -> Array:
        family = gather(below, node)
        slots = family[None] * BRANCHES + np.arange(BRANCHES, dtype=np.int32)[:, None, None]
        balls = _at(body, frames, link[None], slots)
        best = _first_least(stored(distances(balls) - (3 * balls.outer + balls.inner) / 4))
        return jnp.where(family > 0, family * BRANCHES + best, node)

    return node if body.layout.is_flat else lax.fori_loop(0, _LEVELS, step_down, node)


def _slopes(
    body: Body, frames: Array, point: Axes, away: Axes, link: Array, other: Array | None
) -> Float[Array, "walls dim states"]:
    """How fast each axis of a state moves a point of a link in a direction, beside another link."""
    linkage, joints = body.linkage, range(len(body.linkage.parents))
    is_above = [np.isin(joints, linkage.joints_above(frame)) for frame in body.layout.frames]
    moves = np.array(is_above, frames.dtype).T
    slopes = [jnp.zeros_like(point[0])] * len(linkage.joint_names)
    for joint in joints:
        axis, origin = frames[joint + 1, :, 2, None], frames[joint + 1, :, 3, None]
        x, y, z = (p - o for p, o in zip(point, origin, strict=True))
        turned = (axis[1] * z - axis[2] * y, axis[2] * x - axis[0] * z, axis[0] * y - axis[1] * x)
        along = sum(
            a * b for a, b in zip(away, axis if linkage.slides[joint] else turned, strict=True)
        )
        share = gather(moves[joint], link) - (0 if other is None else gather(moves[joint], other))
        driver = linkage.drivers[joint]
        slopes[driver] = slopes[driver] + along * share * jnp.asarray(
            linkage.ratios[joint], frames.dtype
        )
    return stored(jnp.stack(slopes, axis=1))
