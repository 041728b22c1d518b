"""An arm's gaps over boxes of time: whether each surely touches, and whether it is surely clear.

Within a box a ball's centre stays near a straight line, by a slack that falls with the square of
the time. The distance from a convex solid is convex along that line, so it stays above its tangent.
A gap is thus at least its value in the middle, less that tangent's fall, less the slack.
"""

import functools

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Bool

from dispertio_jax._core import Indices, Tree, gather, least_of, lesser, padded, root, stored
from dispertio_jax.planning._robots import Stretch, Swept
from dispertio_jax.planning._worlds import Field, Step

from ._balls import Balls, balls_at
from ._body import FAR, Body, Layout
from ._descent import Bounds, Posed, descend

# A ball that surely touches reports its depth times this, so that one minimum tells both.
_TOUCHING, _LEAST_DEPTH = 2.0**40, 2.0**-20
# Metres. With more, it is better to cut the time than to go down the trees.
_MOST_SLACK, _MOST_SPREAD = 0.004, 0.015


def top_balls(body: Body, frames: Array, changes: Array | None) -> Balls:
    """Of shape (top, boxes)."""
    own = body.layout.frames[body.layout.top_links]

    def of_each(table: Array) -> Array:
        return gather(table, own).transpose(1, 2, 0, 3)

    nodes = jnp.asarray(body.top, frames.dtype).T[:, :, None]
    return balls_at(of_each(frames), None if changes is None else of_each(changes), nodes)


def checked_balls(layout: Layout, balls: Balls) -> Balls:
    return jax.tree.map(lambda rows: rows[..., layout.checked[0] :, :], balls)


def outer_gaps(layout: Layout, balls: Balls) -> Array:
    """From each of the tiles' other nodes to the tile's own."""
    radii = jnp.broadcast_to(balls.outer, balls.centre[0].shape)
    table = lax.optimization_barrier(jnp.stack([*balls.centre, radii], axis=1))

    def one_tile(_: None, tile: Tree) -> tuple[None, Array]:
        own, others = (stored(gather(table, some)) for some in tile)
        least = []
        for ball in own:
            x, y, z = (others[:, axis] - ball[None, axis] for axis in range(3))
            least.append(root(x * x + y * y + z * z) - ball[None, 3])
        return None, functools.reduce(lesser, least) - others[:, 3]

    found = lax.scan(one_tile, None, (layout.tile_own, layout.tile_others))[1]
    return found.reshape(-1, found.shape[-1])


def by_group(values: Array, groups: Indices) -> Array:
    """The least of the rows that each group has."""
    members = [np.flatnonzero(groups == group) for group in range(groups.max() + 1)]
    table = np.array([padded(rows, max(map(len, members))) for rows in members], np.int32)
    return least_of(gather(values, table.T))


def swept(
    body: Body, field: Field, stretch: Stretch, needed: Array, measuring: Array | bool
) -> Swept:
    shape, layout = needed.shape, body.layout
    stretch, needed = jax.tree.map(lambda x: jnp.broadcast_to(x, shape).ravel(), (stretch, needed))
    needed = stored(needed)
    frames, changes = jax.jvp(body.linkage.frames, (list(stretch.state),), (list(stretch.step),))
    spread, slack, pair_spread = _spreads(body, stretch)
    balls = top_balls(body, frames, changes)

    def judged(upper: Array, lower: Array) -> Array:
        """By how much the lower bound is clear; or if the upper one is not, a vast depth."""
        depth = (upper - needed[None] - _LEAST_DEPTH) * _TOUCHING
        return jnp.where(upper > needed[None], lower - needed[None], depth)

    own, own_links = checked_balls(layout, balls), layout.top_links[layout.checked]
    padding = jnp.asarray(body.padding, frames.dtype)[own_links][:, None]
    outer, inner = stored(own.outer + padding), stored(own.inner + padding)
    assert own.step is not None
    to_world = field._least_of_pieces(
        own.centre,
        Step(own.step, outer + gather(slack, own_links) + needed[None], measuring, layout.is_flat),
        layout.links[own_links][:, None],
        lambda distance, approach: judged(distance - inner, distance - approach - outer),
    )
    found = [by_group(to_world, own_links - layout.first_checked) - slack[layout.first_checked :]]
    if len(layout.pairs):
        # Paths seldom run along the arm itself, so here the first order is the cheaper.
        within = by_group(outer_gaps(layout, balls), layout.tile_pairs.ravel())
        looseness = jnp.asarray(body.looseness, within.dtype)[:, None]
        found.append(judged(within + looseness, within - pair_spread))
    least = functools.reduce(jnp.minimum, map(least_of, found))
    touches = least < -_LEAST_DEPTH * _TOUCHING / 2
    upper = jnp.where(touches, least / _TOUCHING + _LEAST_DEPTH + needed, jnp.inf)
    is_clear = least > 0
    if not layout.is_flat:
        posed = Posed(body, field, frames, changes, slack, pair_spread)
        upper, is_clear = _further_down(posed, found, stretch.is_first, needed, upper, measuring)
    if len(layout.rigid_pairs):
        rigid = jnp.asarray(body.rigid_gaps, upper.dtype).min()
        upper, is_clear = jnp.where(rigid < 0, rigid, upper), is_clear & (rigid > 0)
    spread = -least_of(-jnp.concatenate([spread, pair_spread]))
    return Swept(*(x.reshape(shape) for x in (upper, is_clear, spread)))


def _further_down(
    posed: Posed,
    found: list[Array],
    is_first: Bool[Array, " boxes"],
    needed: Array,
    upper: Array,
    measuring: Array | bool,
) -> tuple[Array, Array]:
    layout = posed.body.layout
    # A link that never moves need be searched only once in a motion.
    is_still = (layout.frames[layout.first_checked :] == 0)[:, None]
    undecided = [~(found[0] > 0) & (is_first[None] | ~is_still), *(~(x > 0) for x in found[1:])]
    is_short = [
        posed.link_slack[layout.first_checked :] < _MOST_SLACK,
        posed.pair_spread < _MOST_SPREAD,
    ]
    too_long = jnp.concatenate([x & ~y for x, y in zip(undecided, is_short, strict=False)])
    is_due = ~too_long.any(axis=0) & (measuring | (upper == jnp.inf))
    first = Bounds(upper, jnp.where(is_due, FAR, -FAR).astype(upper.dtype), None)
    last = descend(posed, [x & is_due[None] for x in undecided], needed, first, measuring)
    upper = jnp.where(last.upper > needed, jnp.inf, last.upper)
    return upper, (last.lower > needed) & (upper == jnp.inf)


def _spreads(body: Body, stretch: Stretch) -> tuple[Array, Array, Array]:
    """How far each link moves, how far from a straight line, and how far each pair's links do.

    A point's acceleration sums, over the joints, a lever times that joint's acceleration, and
    times its rate by the rates at which the lever's two ends turn.
    """
    linkage = body.linkage
    bends = abs(linkage.amounts(stretch.bend or [jnp.zeros_like(x) for x in stretch.step]))
    rates = stored(abs(linkage.amounts(stretch.step)) + bends)
    farthest, turning = abs(linkage.amounts(stretch.state)) + rates, linkage.turning_rates(rates)
    accelerations = [
        bends[joint] + rates[joint] * (turning[parent] + turning[joint + 1])
        for joint, parent in enumerate(linkage.parents)
    ]
    return (
        stored(linkage.sweeps(body.levers, farthest, rates)),
        stored(linkage.sweeps(body.levers, farthest, stored(jnp.stack(accelerations))) / 2),
        stored(linkage.sweeps(body.pair_levers, farthest, rates)),
    )
