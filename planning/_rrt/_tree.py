"""Two trees of states in tables of a fixed size, and the search for their nearest nodes."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Float, Int

from dispertio_jax._core import (
    AnyVector,
    State,
    States,
    as_bits,
    for_range,
    repeat_while,
    row,
    sum_of,
    with_row,
)
from dispertio_jax.planning._collision import Workspace
from dispertio_jax.systems._interface import System, offsets_from, short_way

CAPACITY = 2**13  # nodes of each tree
_BLOCK = 16  # nodes that a CPU measures at once
_FAR = 1e6
_NO_KEY = np.iinfo(np.int32).max


class Trees(NamedTuple):
    """Tree 0 grows from the start, and tree 1 from the goals.

    Node n of tree t has the number t * CAPACITY + n. An arm's states are not wrapped.
    """

    blocks: Float[Array, "blocks dim block"]  # the nodes' states, as columns
    parents: Int[Array, " nodes"]  # For a root it is -1 less the number of that end of the query.
    sizes: Int[Array, "2"]
    tight: Int[Array, "blocks block"]  # one for a node between opposite walls, if a rule tells

    @staticmethod
    def empty(dim: int, dtype: np.dtype) -> "Trees":
        blocks = jnp.zeros((2 * CAPACITY // _BLOCK, dim, _BLOCK), dtype)
        zeros = jnp.zeros(2 * CAPACITY, np.int32)
        return Trees(blocks, zeros, jnp.zeros(2, np.int32), zeros.reshape(-1, _BLOCK))

    @property
    def are_full(self) -> Array:
        return jnp.maximum(*self.sizes) >= CAPACITY

    def next_node(self, tree: Array) -> Array:
        return tree * CAPACITY + row(self.sizes, tree)

    def state(self, node: Array) -> State:
        sizes = (1, self.blocks.shape[1], 1)
        return lax.dynamic_slice(
            self.blocks, _place(node), sizes, allow_negative_indices=False
        ).ravel()

    def with_node(self, tree: Array, state: State, parent: Array, is_kept: Array) -> "Trees":
        """Write a node into the next free place, which it takes up only if it is kept."""
        node, column = self.next_node(tree), state[None, :, None]
        return Trees(
            lax.dynamic_update_slice(
                self.blocks, column, _place(node), allow_negative_indices=False
            ),
            with_row(self.parents, node, parent),
            self.sizes + ((np.arange(2, dtype=np.int32) == tree) & is_kept).astype(np.int32),
            self.tight,
        )

    def with_tightness(self, node: Array, is_tight: Array) -> "Trees":
        flags = with_row(self.tight.ravel(), node, is_tight.astype(np.int32))
        return self._replace(tight=flags.reshape(self.tight.shape))

    def any_state(self, tree: Array, unit: Array) -> State:
        """Return the state of a random node. The root favours the newer ones."""
        rank = jnp.sqrt(unit) * row(self.sizes, tree).astype(unit.dtype)
        return self.state(tree * CAPACITY + rank.astype(np.int32))

    def nearest(
        self,
        space: Workspace,
        weights: AnyVector,
        tree: Array,
        target: State,
        prefers_tight: Array | None = None,
    ) -> tuple[Array, Array]:
        """Return a tree's node that is nearest to the target by weighted axes, and how near.

        If it `prefers_tight` nodes, any other counts as far away.
        """
        size, first_block = row(self.sizes, tree), tree * (CAPACITY // _BLOCK)

        def keys(columns: Array, tight: Array, numbers: Array) -> Array:
            """A key's high bits are those of a squared distance, and its low bits a node."""
            offsets = offsets_from(space.system, target, columns) * weights[:, None]
            squares = sum_of(x * x for x in offsets).astype(np.float32)
            if prefers_tight is not None:
                squares = jnp.where(prefers_tight & (tight == 0), _FAR * (1 + squares), squares)
            return jnp.where(numbers < size, as_bits(squares) & -CAPACITY | numbers, _NO_KEY)

        def add_block(block: Array, least: Array) -> Array:
            numbers = block * _BLOCK + jnp.arange(_BLOCK, dtype=np.int32)
            return jnp.minimum(
                least, keys(*row((self.blocks, self.tight), first_block + block), numbers)
            )

        if space.is_dense:
            own = row(self.blocks.reshape(2, -1, *self.blocks.shape[1:]), tree)
            least = keys(
                lax.collapse(own.swapaxes(0, 1), 1),
                row(self.tight.reshape(2, -1), tree),
                jnp.arange(CAPACITY, dtype=np.int32),
            )
        else:
            blocks = lax.div(size + (_BLOCK - 1), np.int32(_BLOCK))
            least = for_range(0, blocks, add_block, jnp.full(_BLOCK, _NO_KEY, np.int32))
        key = least.min()
        return tree * CAPACITY + (key & CAPACITY - 1), jnp.sqrt(
            lax.bitcast_convert_type(key, np.float32)
        )

    def path_through(
        self, system: System, joint: Int[Array, "2"], room: int
    ) -> tuple[States, Array, Array]:
        """Return the states from the start to a goal, how many they are, and which end that is.

        The joint is a node of the start's tree and one of the goals' that have the same state. If
        there are more states than `room`, the rows are of no use.
        """
        apart = self.state(joint[0]) - self.state(joint[1])
        whole_turns = apart - short_way(system, apart)

        def climb(
            node: Array, states: States, place: Array, tree: int
        ) -> tuple[Array, States, Array]:
            """Write out the nodes from one to its root, backwards in the start's tree."""

            def write(now: tuple[Array, States, Array]) -> tuple[Array, States, Array]:
                node, states, place = now
                states = with_row(states, place, self.state(node) + tree * whole_turns)
                return row(self.parents, node), states, place + (1 if tree else -1)

            return repeat_while(lambda now: now[0] >= 0, write, (node, states, place))

        def count_node(now: tuple[Array, Array]) -> tuple[Array, Array]:
            return row(self.parents, now[0]), now[1] + 1

        _, meeting = repeat_while(lambda now: now[0] >= 0, count_node, (joint[0], jnp.int32(-1)))
        states = jnp.zeros((room, self.blocks.shape[1]), self.blocks.dtype)
        root, states, size = climb(joint[1], states, meeting, tree=1)
        return climb(joint[0], states, meeting, tree=0)[1], size, -1 - root


def _place(node: Array) -> tuple[Array, Array, Array]:
    return lax.div(node, np.int32(_BLOCK)), jnp.int32(0), lax.rem(node, np.int32(_BLOCK))
