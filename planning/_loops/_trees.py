"""A bidirectional tree, after RRT-Connect (Kuffner and LaValle, 2000), in one compiled loop.

A round takes many targets at once. It moves towards each from the nearest node, for as long as the
motion check can prove that clear, and a vehicle also tries its basic moves. The states reached
are joined to their trees in the next round, and each then tries for the other tree.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Bool, Float, Int

from dispertio_jax._core import (
    AnyArray,
    AnyRows,
    States,
    as_bits,
    first_wanted,
    gather,
    stored,
    varying,
)
from dispertio_jax.planning._collision import (
    FREE,
    Ask,
    Motions,
    Stretches,
    keeps_limits,
    optimal_motions,
    states_on,
    sweep,
)

from ._draws import draws
from ._metric import driven
from ._problem import Problem

_INDEX_BITS, _BLOCK = 14, 128
ROOM = 2**_INDEX_BITS  # nodes
_TARGETS = 16  # in each round
_LEAST_SHARE = 1 / 8  # of the targets; the smaller tree is the one that is stuck, and gets more
_NEAREST, _FARTHEST = 0.005, 0.25  # how far "near" is, as a part of the space's extent
_NOVELTY = 1 / 16  # of a move's length: how far its end must be from its tree's other nodes
_COARSENESS = 1 / 32  # of how far a move has got: the shortest stretch that is checked there
_AT_THE_STOP = 0.6  # of the new nodes; the others lie on the way there
_LINKS = 2  # from each new node to the other tree
_APART = 1e4  # extents, between the two trees' points


class Seeds(NamedTuple):
    """States to grow towards."""

    samples: AnyRows  # the user's own, in order
    numbers: Int[AnyArray, "2"]  # in their whole set: of the first, and of the one after the last
    guide: AnyRows  # along a way that is likely to be good
    has_guide: Bool[AnyArray, ""]


class _Buds(NamedTuple):
    """States that the last round reached."""

    states: States
    parents: Array  # -1 for none at all
    is_goals: Array
    lengths: Array


class Trees(NamedTuple):
    states: Float[AnyArray, "room dim"]
    # A column a node. The last two rows hold its tree, and whether it has tried its basic moves.
    points: Float[AnyArray, "axes room"]
    parents: Int[AnyArray, " room"]  # -1 for a root
    sizes: Int[AnyArray, "2"]
    buds: _Buds
    spent: Int[AnyArray, ""]  # targets
    checked: Int[AnyArray, ""]
    joint: Int[AnyArray, "2"]  # the nodes at which the start's tree meets the goals'; or -1

    @property
    def total(self) -> AnyArray:
        return self.sizes.sum(dtype=np.int32)


class Grown(NamedTuple):
    states: States  # from a root of the start's tree to one of the goals'
    size: Array  # zero if they have not met
    roots: Array


def _bud_count(problem: Problem) -> int:
    return 4 * _TARGETS if len(problem.controls) else 2 * _TARGETS


def _points(problem: Problem, states: AnyRows, is_goals: Array) -> Array:
    points = jnp.asarray(problem.metric.points(states) / problem.metric.extent, np.float32).T
    return jnp.vstack([points, jnp.where(is_goals, np.float32(_APART), 0)[None], 0 * points[:1]])


def planted(problem: Problem, roots: States, is_goals: Array, count: Array) -> Trees:
    """From the first `count` roots."""
    is_real = jnp.arange(len(roots), dtype=np.int32) < count
    points = jnp.where(is_real[None], _points(problem, roots, is_goals), np.float32(_APART**2))
    size, spare = _bud_count(problem), ROOM - len(roots)
    nowhere = jnp.full(size, -1, np.int32)
    buds = _Buds(
        jnp.zeros((size, roots.shape[1]), roots.dtype),
        nowhere,
        nowhere > 0,
        jnp.zeros(size, roots.dtype),
    )
    sizes = jnp.stack(
        [(is_real & (is_goals == side)).sum(dtype=np.int32) for side in (False, True)]
    )
    return Trees(
        jnp.pad(roots, ((0, spare), (0, 0))),
        jnp.pad(points, ((0, 0), (0, spare)), constant_values=_APART**2),
        jnp.full(ROOM, -1, np.int32),
        sizes,
        buds,
        jnp.int32(0),
        jnp.int32(0),
        nowhere[:2],
    )


def grown(problem: Problem, seeds: Seeds, trees: Trees, budget: Array, skip: Array) -> Trees:
    """Until they meet, or have tried `budget` targets in all. `skip` leaves out the first ones."""

    def goes_on(trees: Trees) -> Array:
        has_room = trees.total + _bud_count(problem) <= ROOM
        return (trees.joint[0] < 0) & (trees.spent < budget) & has_room & (trees.sizes > 0).all()

    return lax.while_loop(
        goes_on, lambda now: _round(problem, seeds, now, budget, skip), varying(trees)
    )


def _round(problem: Problem, seeds: Seeds, trees: Trees, budget: Array, skip: Array) -> Trees:
    buds, controls, margin = trees.buds, problem.controls, problem.setting.margin
    targets, is_goals = _targets(problem, seeds, trees, skip + trees.spent)
    to_targets = _points(problem, targets, is_goals)
    queries = [_points(problem, buds.states, side) for side in (~buds.is_goals, buds.is_goals)]
    queries += [to_targets] + [to_targets.at[-1].set(1)] * bool(len(controls))
    nearest, apart = _nearest(trees, jnp.hstack(queries))
    firsts = np.cumsum([query.shape[1] for query in queries])[:-1].tolist()
    others, _, *near = jnp.split(nearest, firsts, axis=1)
    own_apart = jnp.split(apart, firsts)[1].astype(targets.dtype) * problem.metric.extent
    is_bud = (buds.parents >= 0) & (own_apart > jnp.maximum(_NOVELTY * buds.lengths, margin / 2))

    # Each move runs from a node or a bud to some state; in the goals' tree it is driven back.
    is_due = trees.spent + jnp.arange(_TARGETS, dtype=np.int32) < budget
    moves = [(gather(trees.states, near[0][0]), targets, is_goals, is_due, near[0][0])]
    points = jnp.asarray(trees.points)
    if len(controls):
        fresh, count = near[1][0], len(controls)
        is_new = (fresh[:, None] == fresh[None]).argmax(axis=0) == jnp.arange(_TARGETS)
        is_new &= is_due & (gather(points[-1], fresh) == 0)
        points = points.at[-1, fresh].set(1)
        parents, backwards = jnp.repeat(fresh, count), jnp.repeat(is_goals, count)
        steered = jnp.tile(controls, (_TARGETS, 1))
        origins = gather(trees.states, parents)
        ends = driven(
            origins, jnp.where(backwards[:, None], -steered, steered), problem.metric.extent / 4
        )
        moves.append((origins, jnp.asarray(ends), backwards, jnp.repeat(is_new, count), parents))
    growing = sum(len(move[0]) for move in moves)
    moves += [
        (buds.states, gather(trees.states, row), buds.is_goals, is_bud, buds.parents)
        for row in others[1:]
    ]
    # A part of a curve may be steered another way than the whole, so it is checked again.
    if not problem.system.straight:
        moves.append(
            (gather(trees.states, buds.parents), buds.states, buds.is_goals, is_bud, buds.parents)
        )
    origins, ends, backwards, wanted, parents = map(jnp.concatenate, zip(*moves, strict=True))
    is_exact = jnp.arange(len(wanted)) >= growing + _LINKS * len(is_bud)
    motions, reached = _advance(problem, origins, ends, backwards, wanted, is_exact)

    is_whole = (reached[growing:] == FREE).reshape(-1, len(is_bud))
    is_bud &= True if problem.system.straight else is_whole[-1]
    trees, numbers = _with_buds(trees._replace(points=points), queries[1], is_bud)
    meets = is_whole[:_LINKS] & is_bud[None]
    link, bud = jnp.divmod(meets.ravel().argmax().astype(np.int32), len(is_bud))
    joint = jnp.stack([numbers[bud], others[1 + link, bud]])
    joint = jnp.where(meets.any(), jnp.where(buds.is_goals[bud], joint[::-1], joint), -1)

    # The first link of each new node grows its tree too, as far as it got.
    rows = growing + len(is_bud)
    parents = parents[:rows].at[growing:].set(jnp.where(is_bud, numbers, -1))
    buds = _next_buds(
        problem,
        jax.tree.map(lambda x: x[:rows], motions),
        reached[:rows],
        parents,
        backwards[:rows],
        trees.spent,
    )
    spent, checked = (
        trees.spent + is_due.sum(dtype=np.int32),
        trees.checked + wanted.sum(dtype=np.int32),
    )
    return trees._replace(buds=buds, spent=spent, checked=checked, joint=joint)


def _targets(problem: Problem, seeds: Seeds, trees: Trees, first: Array) -> tuple[States, Array]:
    """Half lie anywhere. The rest lie near the guide or near a node, mostly a newer one."""
    metric, dim, size = problem.metric, problem.system.dim, trees.total
    unit, lane = draws(first, dim + 3, _TARGETS), jnp.arange(_TARGETS, dtype=np.int32)
    sizes = (trees.sizes + _TARGETS).astype(unit.dtype) ** 2
    is_goals = unit[dim] > jnp.clip(sizes[1] / sizes.sum(), _LEAST_SHARE, 1 - _LEAST_SHARE)

    anywhere = metric.lower[None] + unit[:dim].T * (metric.upper - metric.lower)[None]
    number = (first + lane) // 2
    anywhere = jnp.where(
        (number < seeds.numbers[1])[:, None],
        gather(seeds.samples, number - seeds.numbers[0]),
        anywhere,
    )

    # Of a few nodes, the first that is in the right tree; or else the first root of that tree.
    tries = (jnp.sqrt(draws(first + 2**24, 8, _TARGETS)) * size.astype(unit.dtype)).astype(np.int32)
    fits = (gather(trees.points[-2], tries) > 0) == is_goals[None]
    node = jnp.take_along_axis(tries, fits.argmax(axis=0)[None], 0)[0]
    node = jnp.where(fits.any(axis=0), node, is_goals.astype(np.int32))
    on_guide = gather(seeds.guide, (unit[dim + 1] * len(seeds.guide)).astype(np.int32))
    around = jnp.where(
        (seeds.has_guide & (lane % 4 == 3))[:, None], on_guide, gather(trees.states, node)
    )
    reach = metric.extent * _FARTHEST * (_NEAREST / _FARTHEST) ** unit[dim + 2]
    nearby = metric.confined(metric.shifted(around, (2 * unit[:dim].T - 1) * reach[:, None]))
    return stored(jnp.where((lane % 2 == 0)[:, None], anywhere, nearby)), is_goals


def _nearest(trees: Trees, queries: Array) -> tuple[Array, Array]:
    """For each query its nearest node, and that among every so many; and the least distance."""
    queries, ranks = stored(queries), jnp.arange(_BLOCK, dtype=np.int32)[:, None]

    def add_block(block: Array, keys: Array) -> Array:
        own = stored(
            lax.dynamic_slice_in_dim(
                trees.points, block * _BLOCK, _BLOCK, axis=1, allow_negative_indices=False
            )
        )
        squares = own[-1][:, None] * queries[-1][None] * _APART
        for axis, query in zip(own[:-1], queries[:-1], strict=True):
            squares += (axis[:, None] - query[None]) ** 2
        return jnp.minimum(keys, as_bits(squares) & -ROOM | block * _BLOCK + ranks)

    blocks = (trees.total + _BLOCK - 1) // _BLOCK
    far = jnp.full((_BLOCK, queries.shape[1]), np.iinfo(np.int32).max, np.int32)
    keys = lax.fori_loop(jnp.int32(0), blocks, add_block, varying(far))
    keys = keys.reshape(-1, _LINKS, queries.shape[1]).min(axis=0)
    least = keys.min(axis=0)
    # A share of the nodes may hold none of the right tree.
    is_wrong = lax.bitcast_convert_type(keys, np.float32) > _APART
    keys = jnp.vstack([least, jnp.where(is_wrong, least[None], keys)])
    return keys & ROOM - 1, jnp.sqrt(lax.bitcast_convert_type(least & -ROOM, np.float32))


def _advance(
    problem: Problem,
    origins: States,
    ends: States,
    backwards: Array,
    wanted: Array,
    is_exact: Array,
) -> tuple[Motions, Array]:
    """The motions from their origins on, and how much of each is clear."""
    setting, is_back = problem.setting, backwards[:, None]
    a, b = jnp.where(is_back, ends, origins), jnp.where(is_back, origins, ends)
    motions = optimal_motions(setting.system, a, b)
    wanted &= keeps_limits(setting, a, b, motions.steered) & (
        problem.prices.of_motions(motions) < jnp.inf
    )
    motions = lax.optimization_barrier(motions._replace(flipped=motions.flipped ^ backwards))
    begin, zero = motions.flipped.astype(a.dtype), jnp.zeros(len(a), a.dtype)
    asked = Stretches(
        begin, 1 - begin, zero, jnp.where(is_exact, zero, _COARSENESS), wanted.astype(a.dtype)
    )
    return motions, sweep(setting, int(Ask.HOW_FAR), motions.steered, asked, setting.lanes)


def _with_buds(trees: Trees, points: Array, is_kept: Array) -> tuple[Trees, Array]:
    """With the node that each bud has become."""
    buds = trees.buds
    numbers = jnp.where(is_kept, trees.total + jnp.cumsum(is_kept, dtype=np.int32) - 1, ROOM)
    added = jnp.stack(
        [(is_kept & (buds.is_goals == side)).sum(dtype=np.int32) for side in (False, True)]
    )
    return trees._replace(
        states=jnp.asarray(trees.states).at[numbers].set(buds.states, mode="drop"),
        points=jnp.asarray(trees.points).at[:, numbers].set(points, mode="drop"),
        parents=jnp.asarray(trees.parents).at[numbers].set(buds.parents, mode="drop"),
        sizes=trees.sizes + added,
    ), numbers


def _next_buds(
    problem: Problem,
    motions: Motions,
    reached: Array,
    parents: Array,
    is_goals: Array,
    spent: AnyArray,
) -> _Buds:
    """Where some of the moves stopped, or some way before."""
    count, (share, choice) = len(reached), draws(spent * 64 + 2**25, 2, len(reached))
    fractions = reached * jnp.where(choice < _AT_THE_STOP, 1, share)
    lengths = fractions * motions.length
    kept = first_wanted(
        (parents >= 0) & (lengths > problem.setting.margin / 2), _bud_count(problem)
    )
    own = jax.tree.map(lambda rows: gather(rows, kept), motions)
    states = problem.metric.confined(states_on(problem.system, own, gather(fractions, kept)))
    return _Buds(
        jnp.asarray(states),
        jnp.where(kept < count, gather(parents, kept), -1),
        gather(is_goals, kept),
        gather(lengths, kept),
    )


def joined_path(trees: Trees, room: int) -> Grown:
    """If it has more than `room` states, `size` says so and the rest are missing."""

    def to_the_root(node: Array) -> tuple[Array, Array]:
        def climb(carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
            size, node, nodes = carry
            return size + 1, gather(trees.parents, node), nodes.at[size].set(node, mode="drop")

        first = jnp.int32(0), node, jnp.zeros(room, np.int32)
        return lax.while_loop(lambda carry: carry[1] >= 0, climb, varying(first))[::2]

    (before, back), (after, on) = (to_the_root(node) for node in jnp.asarray(trees.joint))
    rank = jnp.minimum(jnp.arange(room, dtype=np.int32), before + after - 1)
    nodes = jnp.where(rank < before, gather(back, before - 1 - rank), gather(on, rank - before))
    return Grown(gather(trees.states, nodes), before + after, nodes[np.array([0, -1])])
