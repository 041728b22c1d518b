"""RRT-Connect (Kuffner and LaValle, 2000).

One tree extends towards a random target. If it gets a new node, the other tree connects: it takes
steps towards that node until it is there or is blocked. Each turn of the loop checks one motion,
so that the compiled program holds the motion check once.
"""

import enum
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Bool, Int

from dispertio_jax._core import AnyArray, AnyRows, State, branch, draws, norm, only_if, row, stored
from dispertio_jax.planning._collision._arms import Workspace, check_line
from dispertio_jax.systems._interface import short_way

from ._moves import SETTINGS, hand_shift, joint_weights, projected, within_limits
from ._tree import CAPACITY, Trees

_DRAWS = 12  # for each random move, beside those of its target
_NODES_A_TEST = 64  # Measuring so many nodes is as much work as one test of the motion check.


class Phase(enum.IntEnum):
    PLANT = 0  # The start and the goals become roots, if they are valid.
    DIRECT = 1  # The motion from the start to the nearest goal is tried.
    EXTEND = 2
    CONNECT = 3
    JOINED = 4
    ROOTLESS = 5  # One of the trees has no valid root.


class Targets(NamedTuple):
    """The states that the trees grow from and towards."""

    ends: AnyRows  # the start, and then the goals
    are_wanted: Bool[AnyArray, " ends"]
    samples: AnyRows  # the user's own, which come before any random ones
    sample_count: AnyArray


class Growth(NamedTuple):
    """The state of the loop."""

    trees: Trees
    phase: Array
    next_end: Array  # to be planted
    are_valid: Bool[Array, " ends"]
    newest: Array  # the node that was added last
    aim: Array  # the node that is being connected to
    moves: Array  # the random ones so far, which also seed the next
    checked: Array
    work: Array

    @staticmethod
    def blank(ends: int, dim: int, dtype: np.dtype) -> "Growth":
        """Return the state before the first turn."""
        zero = jnp.int32(0)
        return Growth(Trees.empty(dim, dtype), zero, zero, jnp.zeros(ends, bool), *[zero] * 5)

    def cleared(self, is_due: Array) -> "Growth":
        """Forget all that has happened, if that is due."""
        zero = jnp.int32(0)
        fresh = self._replace(are_valid=self.are_valid & ~is_due)
        moves, checked = (jnp.where(is_due, zero, x) for x in (self.moves, self.checked))
        return fresh._replace(moves=moves, checked=checked).begun_again(is_due)

    def begun_again(self, is_due: Array) -> "Growth":
        """Clear the trees, if that is due. The random moves go on from where they were."""
        return self._replace(
            trees=self.trees._replace(sizes=jnp.where(is_due, 0, self.trees.sizes)),
            phase=jnp.where(is_due, Phase.PLANT.value, self.phase),
            next_end=jnp.where(is_due, 0, self.next_end),
        )

    @property
    def samples(self) -> Array:
        """How much of the budget is spent."""
        return (self.moves + (SETTINGS.moves_a_sample - 1)) // SETTINGS.moves_a_sample

    def is_growing(self, budget: AnyArray) -> Array:
        has_moves = self.moves < budget * SETTINGS.moves_a_sample
        is_due = has_moves | (self.phase != Phase.EXTEND.value)
        return is_due & (self.phase < Phase.JOINED.value)

    @property
    def joint(self) -> Int[Array, "2"]:
        """The two nodes at which the trees have met."""
        return jnp.stack([jnp.minimum(self.newest, self.aim), jnp.maximum(self.newest, self.aim)])


class _Move(NamedTuple):
    tree: Array
    parent: Array
    origin: State
    change: State
    arrives: Array  # whether it goes all the way to its target
    is_useful: Array


def grow_once(space: Workspace, targets: Targets, growth: Growth) -> Growth:
    """Choose a move, check it, and add its end to the tree if it is clear."""
    is_planting = growth.phase == Phase.PLANT.value
    move = branch(
        is_planting, [lambda: _next_move(space, targets, growth), lambda: _root(targets, growth)]
    )
    checked = check_line(space, move.origin, move.change, is_planting)
    is_clear = checked.is_clear & move.is_useful
    node = stored(growth.trees.next_node(move.tree))
    trees = growth.trees.with_node(move.tree, move.origin + move.change, move.parent, is_clear)

    ends = jnp.arange(len(targets.ends), dtype=np.int32)
    next_end = jnp.where(targets.are_wanted & (ends > growth.next_end), ends, len(ends)).min()
    has_roots = (trees.sizes[0] > 0) & (trees.sizes[1] > 0)
    is_extending = growth.phase == Phase.EXTEND.value
    phase = _first_that_holds(
        (is_planting & (next_end < len(ends)), Phase.PLANT),
        (is_planting & has_roots, Phase.DIRECT),
        (is_planting, Phase.ROOTLESS),
        (is_clear & move.arrives & ~is_extending, Phase.JOINED),
        (is_clear, Phase.CONNECT),
        otherwise=Phase.EXTEND,
    )
    growth = Growth(
        trees,
        phase,
        jnp.where(is_planting, next_end, 0),
        growth.are_valid | (ends == growth.next_end) & is_planting & is_clear,
        newest=node,
        aim=jnp.where(is_extending, node, jnp.where(is_planting, 0, growth.aim)),
        moves=growth.moves + is_extending.astype(np.int32),
        checked=growth.checked + 1,
        work=growth.work
        + checked.work
        + lax.div(row(trees.sizes, move.tree), np.int32(_NODES_A_TEST)),
    )
    return growth.begun_again(trees.are_full & (phase != Phase.JOINED.value))


def _first_that_holds(*cases: tuple[Array, Phase], otherwise: Phase) -> Array:
    phase = jnp.int32(otherwise.value)
    for holds, then in reversed(cases):
        phase = jnp.where(holds, then.value, phase)
    return phase


def _root(targets: Targets, growth: Growth) -> _Move:
    """An end of the query is checked as a motion that goes nowhere."""
    end, state = growth.next_end, row(targets.ends, growth.next_end)
    return _Move(
        jnp.minimum(end, 1),
        -1 - end,
        state,
        jnp.zeros_like(state),
        jnp.array(False),
        row(targets.are_wanted, end),
    )


def _next_move(space: Workspace, targets: Targets, growth: Growth) -> _Move:
    """Go from the nearest node of one tree towards a random target, or towards the other tree."""
    trees, (weights, size) = growth.trees, joint_weights(space)
    is_extending, is_direct = (growth.phase == x.value for x in (Phase.EXTEND, Phase.DIRECT))
    unit = draws(growth.moves, _DRAWS + len(weights), 1)[:, 0]
    which_tree, kind = unit[:2]
    other_tree = (growth.aim < CAPACITY).astype(np.int32)
    tree = stored(jnp.where(is_extending, _tree_to_extend(trees, which_tree), other_tree))
    anywhere, is_given = _random_target(space, targets, growth, tree, weights, unit)
    target = stored(jnp.where(is_extending, anywhere, trees.state(growth.aim)))

    # By their own distance, the nearest goal is the one whose direct motion is the shortest.
    parent = stored(trees.nearest(space, jnp.where(is_direct, 1, weights), tree, target))
    origin = stored(trees.state(parent))
    change = stored(short_way(space.system, target - origin))
    longest = jnp.where(is_extending, SETTINGS.extend_range, SETTINGS.connect_range)
    share = jnp.where(is_direct, 1, longest / jnp.maximum(norm(change * weights), longest))

    is_a_shift = is_extending & ~is_given & (kind < SETTINGS.shift_share)
    step = only_if(
        is_a_shift, lambda _: hand_shift(space, origin, size, unit[5:_DRAWS]), share * change
    )
    arrives = (share == 1) & ~is_extending
    end = within_limits(space, origin + step)
    if space.constraints:
        end = only_if(~arrives, lambda end: projected(space, end), end)
    step = stored(jnp.where(arrives, change, end - origin))
    whole, left = (norm(x * weights) for x in (change, change - step))
    is_useful = is_extending | (left <= whole * (1 - SETTINGS.least_progress * share))
    return _Move(tree, parent, origin, step, arrives, is_useful)


def _tree_to_extend(trees: Trees, unit: Array) -> Array:
    starts, goals = trees.sizes.astype(unit.dtype) + 16
    share_of_the_start = 1 / (1 + (starts / goals) ** SETTINGS.balance_power)
    least = SETTINGS.least_turn_share
    return (unit > jnp.clip(share_of_the_start, least, 1 - least)).astype(np.int32)


def _random_target(
    space: Workspace, targets: Targets, growth: Growth, tree: Array, weights: State, unit: Array
) -> tuple[State, Array]:
    """Return a state to grow towards, and whether it is one of the user's samples."""
    (kind, which_node, how_far), cube = unit[2:5], unit[_DRAWS:]
    lower, upper = (jnp.asarray(corner, unit.dtype) for corner in space.system.box)
    # The root favours the newer nodes.
    rank = (jnp.sqrt(which_node) * row(growth.trees.sizes, tree).astype(unit.dtype)).astype(
        np.int32
    )
    radius = SETTINGS.nearest_local + how_far**3 * (
        SETTINGS.farthest_local - SETTINGS.nearest_local
    )
    local = growth.trees.state(tree * CAPACITY + rank) + (2 * cube - 1) * radius / weights
    drawn = jnp.where(kind < SETTINGS.local_share, local, lower + cube * (upper - lower))

    sample, rest = (f(growth.moves, np.int32(SETTINGS.moves_a_sample)) for f in (lax.div, lax.rem))
    is_given = (rest == 0) & (sample < targets.sample_count)
    return jnp.where(is_given, row(targets.samples, sample), drawn), is_given
