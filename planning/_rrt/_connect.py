"""RRT-Connect (Kuffner and LaValle, 2000).

One tree extends towards a random target. If it gets a new node, the other tree connects: it takes
steps towards that node until it is there or is blocked. Each turn of the loop tries one move,
so that the compiled program holds the motion check once. A `Rule` says what a move is.
"""

import enum
from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Bool, Int

from dispertio_jax._core import AnyArray, AnyRows, State, branch, row, stored
from dispertio_jax.planning._collision import Workspace
from dispertio_jax.planning._costs import Metric

from ._tree import CAPACITY, Trees

_NODES_A_TEST = 64  # Measuring so many nodes is as much work as one test of the motion check.
_WORK_AN_EFFORT = 8  # so that a count of 32 bits holds that of any budget
_FREE_SAMPLES = 4000  # The work of so many is not counted, so that a short search is never cut.
_LEAST_TURN_SHARE = 0.12  # of either tree


class Phase(enum.IntEnum):
    PLANT = 0  # The start and the goals become roots, if they are valid.
    DIRECT = 1  # The motion from the start to the nearest goal is tried.
    EXTEND = 2
    CONNECT = 3
    JOINED = 4
    ROOTLESS = 5  # One of the trees has no valid root.


class Targets(NamedTuple):
    """The states that the trees grow from and towards."""

    ends: AnyRows  # the roots of the start's tree, and then those of the goals'
    starts: AnyArray  # how many the former are
    are_wanted: Bool[AnyArray, " ends"]
    samples: AnyRows  # the user's own, which come before any random ones
    sample_count: AnyArray
    metric: Metric | None = None  # An arm has its own.


class Growth(NamedTuple):
    """The state of the loop."""

    trees: Trees
    phase: Array
    next_end: Array  # to be planted
    are_invalid: Bool[Array, " ends"]
    newest: Array  # the node that was added last
    aim: Array  # the node that is being connected to
    moves: Array  # the random ones so far, which also seed the next
    checked: Array
    work: Array  # of this step
    effort: Array  # the same of all steps, in larger units

    @staticmethod
    def blank(ends: int, dim: int, dtype: np.dtype) -> "Growth":
        """Return the state before the first turn."""
        zero = jnp.int32(0)
        return Growth(Trees.empty(dim, dtype), zero, zero, jnp.zeros(ends, bool), *[zero] * 6)

    def begun_again(self, is_due: Array) -> "Growth":
        """Clear the trees, if that is due. The random moves go on from where they were."""
        return self._replace(
            trees=self.trees._replace(sizes=jnp.where(is_due, 0, self.trees.sizes)),
            phase=jnp.where(is_due, Phase.PLANT.value, self.phase),
            next_end=jnp.where(is_due, 0, self.next_end),
        )

    def samples(self, rule: "Rule") -> Array:
        """Return how much of the budget it has spent. In a long search, costly moves count more."""
        by_effort = self.effort // (rule.work_a_sample // _WORK_AN_EFFORT) - _FREE_SAMPLES
        return jnp.maximum(self.moves // rule.moves_a_sample, by_effort)

    def is_growing(self, rule: "Rule", budget: Array) -> Array:
        is_due = (self.samples(rule) < budget) | (self.phase != Phase.EXTEND.value)
        return is_due & (self.phase < Phase.JOINED.value)

    def tree_to_move(self, unit: Array, balance_power: int) -> Array:
        """Return the tree that is to connect; or else a random one, and mostly the smaller."""
        starts, goals = self.trees.sizes.astype(unit.dtype) + 16
        share = jnp.clip(
            1 / (1 + (starts / goals) ** balance_power), _LEAST_TURN_SHARE, 1 - _LEAST_TURN_SHARE
        )
        is_the_goals = jnp.where(
            self.phase == Phase.EXTEND.value, unit > share, self.aim < CAPACITY
        )
        return stored(is_the_goals.astype(np.int32))

    def target(self, targets: Targets, drawn: State, moves_a_sample: int) -> tuple[State, Array]:
        """Return the node to connect to, a user's sample, or the drawn state; and if it is that."""
        sample, rest = (f(self.moves, np.int32(moves_a_sample)) for f in (lax.div, lax.rem))
        is_given, is_extending = (
            (rest == 0) & (sample < targets.sample_count),
            self.phase == Phase.EXTEND.value,
        )
        random = jnp.where(is_given, row(targets.samples, sample), drawn)
        return stored(
            jnp.where(is_extending, random, self.trees.state(self.aim))
        ), is_extending & ~is_given

    @property
    def joint(self) -> Int[Array, "2"]:
        """The two nodes at which the trees have met."""
        return jnp.stack([jnp.minimum(self.newest, self.aim), jnp.maximum(self.newest, self.aim)])


class Move(NamedTuple):
    tree: Array
    parent: Array
    origin: State
    end: State
    arrives: Array  # whether that is the node which it is to connect to
    is_useful: Array


class Outcome(NamedTuple):
    end: State  # of the part that is kept
    is_kept: Array
    is_whole: Array
    work: Array
    # A rule that bends its moves tells these too.
    arrives: Array | None = None
    is_tight: Array | None = None  # whether its end lies between opposite walls


class Rule(NamedTuple):
    """How a tree is extended."""

    choose: Callable[[Workspace, Targets, Growth], Move]
    check: Callable[[Workspace, Targets, Growth, Move], Outcome]
    moves_a_sample: int  # The budget counts so many random moves as one sample.
    work_a_sample: int  # or so much work, if that makes more samples


def grow_once(rule: Rule, space: Workspace, targets: Targets, growth: Growth) -> Growth:
    """Choose a move, check it, and add its end to the tree if it is clear."""
    is_planting = growth.phase == Phase.PLANT.value
    move = branch(
        is_planting, [lambda: rule.choose(space, targets, growth), lambda: _root(targets, growth)]
    )
    checked = rule.check(space, targets, growth, move)
    is_clear = checked.is_kept & move.is_useful
    node = stored(growth.trees.next_node(move.tree))
    trees = growth.trees.with_node(move.tree, checked.end, move.parent, is_clear)
    if checked.is_tight is not None:
        trees = trees.with_tightness(node, checked.is_tight)
    arrives = move.arrives if checked.arrives is None else checked.arrives

    ends = jnp.arange(len(targets.ends), dtype=np.int32)
    next_end = jnp.where(targets.are_wanted & (ends > growth.next_end), ends, len(ends)).min()
    has_roots = (trees.sizes[0] > 0) & (trees.sizes[1] > 0)
    is_extending = growth.phase == Phase.EXTEND.value
    phase = _first_that_holds(
        (is_planting & (next_end < len(ends)), Phase.PLANT),
        (is_planting & has_roots, Phase.DIRECT),
        (is_planting, Phase.ROOTLESS),
        (is_clear & checked.is_whole & arrives, Phase.JOINED),
        (is_clear & (checked.is_whole | is_extending), Phase.CONNECT),
        otherwise=Phase.EXTEND,
    )
    work = checked.work + lax.div(row(trees.sizes, move.tree), np.int32(_NODES_A_TEST))
    growth = Growth(
        trees,
        phase,
        jnp.where(is_planting, next_end, 0),
        growth.are_invalid | (ends == growth.next_end) & is_planting & ~is_clear,
        newest=node,
        aim=jnp.where(is_extending, node, jnp.where(is_planting, 0, growth.aim)),
        moves=growth.moves + is_extending.astype(np.int32),
        checked=growth.checked + 1,
        work=growth.work + work + 1,
        effort=growth.effort + lax.div(work, np.int32(_WORK_AN_EFFORT)),
    )
    return growth.begun_again(trees.are_full & (phase != Phase.JOINED.value))


def _first_that_holds(*cases: tuple[Array, Phase], otherwise: Phase) -> Array:
    phase = jnp.int32(otherwise.value)
    for holds, then in reversed(cases):
        phase = jnp.where(holds, then.value, phase)
    return phase


def _root(targets: Targets, growth: Growth) -> Move:
    """An end of the query is checked as a motion that goes nowhere."""
    end, state = growth.next_end, row(targets.ends, growth.next_end)
    tree = (end >= targets.starts).astype(np.int32)
    return Move(tree, -1 - end, state, state, jnp.array(False), row(targets.are_wanted, end))
