"""A bidirectional tree, after RRT-Connect (Kuffner and LaValle, 2000).

A round takes many targets at once. It moves towards each from the nearest node, for as long as the
motion check can prove that clear, and a vehicle also tries its basic moves. The states reached
are joined to their trees in the next round, and each then tries for the other tree.
"""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Float, Int

from dispertio_jax._core import (
    AnyArray,
    AnyRows,
    States,
    array_module,
    as_bits,
    draws,
    first_wanted,
    gather,
    host_jit,
    short_kernel,
    stored,
    varying,
)
from dispertio_jax.planning._collision import (
    BATCH,
    FREE,
    Ask,
    Motions,
    Setting,
    is_flipped,
    sound_batch,
    states_on,
    sweep_batch,
)
from dispertio_jax.planning._hand import projected

from ._metric import driven
from ._offers import filled
from ._problem import Problem
from ._targets import TARGETS, Seeds, chosen_targets, steps_towards

_INDEX_BITS, _BLOCK = 14, 128
ROOM = 2**_INDEX_BITS  # nodes
_NOVELTY = 1 / 16  # of a move's length: how far its end must be from its tree's other nodes
_FINE = 1 / 32  # of how far a move has got: the shortest stretch that is checked there
_AT_THE_STOP = 0.75  # of the new nodes; the others lie on the way there
_LINKS = 2  # from each new node to the other tree
_WORK_A_TARGET, _FREE_WORK = 1280, 2000  # of the motion check; and in targets
_APART = 1e4  # extents, between the two trees' points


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
    work: Int[AnyArray, ""]  # of the motion check, in ordinary targets
    joint: Int[AnyArray, "2"]  # the nodes at which the start's tree meets the goals'; or -1

    @property
    def total(self) -> AnyArray:
        return self.sizes.sum(dtype=np.int32)

    @property
    def used(self) -> AnyArray:
        """Of the budget. In a long search a target that is dear to check counts as several."""
        return array_module(self.work).maximum(self.spent, self.work - _FREE_WORK)


class Grown(NamedTuple):
    states: States  # from a root of the start's tree to one of the goals'
    size: Array  # zero if they have not met
    roots: Array


def _bud_count(problem: Problem) -> int:
    return 4 * TARGETS if len(problem.controls) else 2 * TARGETS


def _points(problem: Problem, states: AnyRows, is_goals: Array) -> Array:
    points = jnp.asarray(problem.metric.points(states) / problem.metric.extent, np.float32).T
    return jnp.vstack([points, jnp.where(is_goals, np.float32(_APART), 0)[None], 0 * points[:1]])


@short_kernel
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
        jnp.int32(0),
        nowhere[:2],
    )


def is_growing(problem: Problem, trees: Trees, budget: AnyArray) -> AnyArray:
    """Until they meet, fill their room, or have used the budget."""
    has_room = trees.total + _bud_count(problem) <= ROOM
    return (trees.joint[0] < 0) & (trees.used < budget) & has_room & (trees.sizes > 0).all()


def grow_once(
    setting: Setting, problem: Problem, seeds: Seeds, trees: Trees, budget: AnyArray
) -> Trees:
    """The trees that are given cannot be used again."""
    moves, ends, asked = _chosen_moves(problem, seeds, trees, budget)
    motions = sound_batch(setting, *ends)
    reached, work = sweep_batch(setting, np.int32(Ask.HOW_FAR), motions.steered, asked)
    return _advanced(trees, problem, moves, motions, reached, work)


class _Moves(NamedTuple):
    """Those that grow; then, for each bud, its links to the other tree and from its parent."""

    parents: Array
    backwards: Array  # in the goals' tree a move is driven from its end
    wanted: Array
    others: Array  # the nodes that the buds are linked to
    is_bud: Array  # whether it is far enough from its tree
    explored: Array  # the nodes that try their basic moves
    targets: Array  # how many


@short_kernel
def _chosen_moves(
    problem: Problem, seeds: Seeds, trees: Trees, budget: Array
) -> tuple[_Moves, tuple[States, States], Array]:
    buds, has_controls = trees.buds, len(problem.controls) > 0
    first = seeds.skip + trees.spent
    targets, is_goals = chosen_targets(
        problem, seeds, jnp.asarray(trees.states), jnp.asarray(trees.points[-2]), trees.sizes, first
    )
    to_targets = _points(problem, targets, is_goals)
    queries = [_points(problem, buds.states, side) for side in (~buds.is_goals, buds.is_goals)]
    queries += [to_targets] + [to_targets.at[-1].set(1)] * has_controls
    nearest, apart = _nearest(trees, jnp.hstack(queries))
    firsts = np.cumsum([query.shape[1] for query in queries])[:-1].tolist()
    others, _, *near = jnp.split(nearest, firsts, axis=1)
    to_other, own_apart, *_ = jnp.split(apart.astype(targets.dtype), firsts)
    own_apart, scale = (
        own_apart * problem.metric.extent,
        jnp.minimum(problem.metric.scales.mean(), 1),
    )
    is_bud = (buds.parents >= 0) & (
        own_apart > jnp.maximum(_NOVELTY * buds.lengths * scale, problem.margin / 2)
    )

    is_due = jnp.arange(TARGETS, dtype=np.int32) + trees.spent < budget
    origins = gather(trees.states, near[0][0])
    ends = targets
    others, links = others[1:], gather(trees.states, others[1:])
    if problem.constraints:  # The first link then follows them for a step, and cannot meet.
        steps = buds.states + steps_towards(problem, buds.states, links[0], to_other)
        inside = projected(problem.system, problem.constraints, jnp.vstack([ends, steps]))
        ends, steps = jnp.split(jnp.asarray(problem.metric.confined(inside)), [TARGETS])
        others, links = others.at[0].set(-1), links.at[0].set(steps)
    moves = [(origins, ends, is_goals, is_due, near[0][0])]
    if has_controls:
        moves.append(_basic_moves(problem, trees, near[1][0], is_goals, is_due))
    moves += [(buds.states, row, buds.is_goals, is_bud, buds.parents) for row in links]
    # A part of a curve may be steered another way than the whole, so it is checked again.
    rechecked = is_bud & (not problem.system.straight)
    moves.append(
        (gather(trees.states, buds.parents), buds.states, buds.is_goals, rechecked, buds.parents)
    )
    origins, ends, backwards, wanted, parents = map(jnp.concatenate, zip(*moves, strict=True))

    a, b = (
        jnp.where(backwards[:, None], ends, origins),
        jnp.where(backwards[:, None], origins, ends),
    )
    begin = (jax.vmap(functools.partial(is_flipped, problem.system))(a, b) ^ backwards).astype(
        a.dtype
    )
    coarseness = jnp.asarray(_FINE * (np.arange(len(a)) < len(a) - len(is_bud)), a.dtype)
    asked = jnp.stack(
        [
            filled(x, BATCH)
            for x in (begin, 1 - begin, 0 * begin, coarseness, wanted.astype(a.dtype))
        ]
    )
    chosen = _Moves(
        parents, backwards, wanted, others, is_bud, near[-1][0], is_due.sum(dtype=np.int32)
    )
    return chosen, (filled(a, BATCH), filled(b, BATCH)), asked


def _basic_moves(
    problem: Problem, trees: Trees, nodes: Array, is_goals: Array, is_due: Array
) -> tuple[States, States, Array, Array, Array]:
    """Each of a vehicle's controls, from those of the nodes that have not tried them yet."""
    is_new = is_due & ((nodes[:, None] == nodes[None]).argmax(axis=0) == jnp.arange(TARGETS))
    is_new &= gather(trees.points[-1], nodes) == 0
    parents, backwards, wanted = (
        jnp.repeat(x, len(problem.controls)) for x in (nodes, is_goals, is_new)
    )
    origins, controls = gather(trees.states, parents), jnp.tile(problem.controls, (TARGETS, 1))
    ends = driven(
        origins, jnp.where(backwards[:, None], -controls, controls), problem.metric.extent / 4
    )
    return origins, jnp.asarray(ends), backwards, wanted, parents


@functools.partial(host_jit, one_thread=True, donate=[0])
def _advanced(
    trees: Trees, problem: Problem, moves: _Moves, motions: Motions, reached: Array, work: Array
) -> Trees:
    buds, count = trees.buds, len(moves.is_bud)
    growing = len(moves.wanted) - (_LINKS + 1) * count
    reached = jnp.where(problem.prices.of_motions(motions) < jnp.inf, reached, 0)
    is_whole = (reached[growing : len(moves.wanted)] == FREE).reshape(-1, count)
    is_bud = moves.is_bud & (is_whole[-1] | problem.system.straight)
    points = jnp.asarray(trees.points).at[-1, moves.explored].set(float(len(problem.controls) > 0))
    trees, numbers = _with_buds(
        trees._replace(points=points), _points(problem, buds.states, buds.is_goals), is_bud
    )

    meets = is_whole[:_LINKS] & is_bud[None] & (moves.others >= 0)
    link, bud = jnp.divmod(meets.ravel().argmax().astype(np.int32), count)
    joint = jnp.stack([numbers[bud], moves.others[link, bud]])
    joint = jnp.where(meets.any(), jnp.where(buds.is_goals[bud], joint[::-1], joint), -1)

    # The first link of each new node grows its tree too, as far as it got.
    motions, reached, parents, backwards = jax.tree.map(
        lambda rows: rows[: growing + count], (motions, reached, moves.parents, moves.backwards)
    )
    motions = motions._replace(flipped=motions.flipped ^ backwards)
    parents = parents.at[growing:].set(jnp.where(is_bud, numbers, -1))
    buds = _next_buds(problem, motions, reached, parents, backwards, trees.spent)
    spent, checked = trees.spent + moves.targets, trees.checked + moves.wanted.sum(dtype=np.int32)
    total = trees.work + work // _WORK_A_TARGET
    return trees._replace(buds=buds, spent=spent, checked=checked, work=total, joint=joint)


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
    kept = first_wanted((parents >= 0) & (lengths > problem.margin / 2), _bud_count(problem))
    own = jax.tree.map(lambda rows: gather(rows, kept), motions)
    states = stored(states_on(problem.system, own, gather(fractions, kept)))
    inside = jnp.asarray(problem.metric.confined(states))
    # A straight bud is not checked again, so it must not be moved. An end may lie out of bounds.
    is_real = (kept < count) & ((inside == states).all(axis=1) | (not problem.system.straight))
    return _Buds(
        inside,
        jnp.where(is_real, gather(parents, kept), -1),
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
