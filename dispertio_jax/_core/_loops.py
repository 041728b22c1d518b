"""Plain loops, branches and table rows, for sequential programs.

They are `lax`'s own, but with 32-bit counters, with no code for negative indices, and with the
types that `shard_map` asks for.
"""

from collections.abc import Callable, Sequence
from typing import overload

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ._types import AnyArray, SameTree, Tree
from ._vmap import varying


@overload
def row(table: AnyArray, *indices: AnyArray | int) -> Array: ...
@overload
def row(table: SameTree, *indices: AnyArray | int) -> SameTree: ...
def row(table: Tree, *indices: AnyArray | int) -> Tree:
    """Return `table[indices]`, for an array or for each array of a pytree."""
    count = len(indices)

    def of_one(rows: AnyArray) -> Array:
        starts = [jnp.asarray(x, np.int32) for x in (*indices, *[0] * (rows.ndim - count))]
        sizes = (*[1] * count, *rows.shape[count:])
        return lax.dynamic_slice(rows, starts, sizes, allow_negative_indices=False).reshape(
            sizes[count:]
        )

    return jax.tree.map(of_one, table)


def with_row(table: SameTree, index: AnyArray | int, values: Tree) -> SameTree:
    """Return the table with one row replaced. Within a loop this happens in place."""
    return jax.tree.map(
        lambda rows, new: lax.dynamic_update_index_in_dim(
            rows, jnp.asarray(new, rows.dtype), index, 0, allow_negative_indices=False
        ),
        table,
        values,
    )


def repeat_while(
    goes_on: Callable[[SameTree], Array], step: Callable[[SameTree], SameTree], first: SameTree
) -> SameTree:
    return lax.while_loop(goes_on, lambda now: varying(step(now)), varying(first))


def for_range(
    begin: AnyArray | int,
    end: AnyArray | int,
    step: Callable[[Array, SameTree], SameTree],
    first: SameTree,
    goes_on: Callable[[Array, SameTree], Array] | None = None,
) -> SameTree:
    """Run `step(i, state)` for each i from `begin` up to `end`, or until `goes_on` is false."""

    def is_due(now: tuple[Array, SameTree]) -> Array:
        return now[0] < end if goes_on is None else (now[0] < end) & goes_on(*now)

    start = jnp.asarray(begin, np.int32), first
    return repeat_while(is_due, lambda now: (now[0] + 1, step(*now)), start)[1]


def branch(which: Array, cases: Sequence[Callable[[], SameTree]]) -> SameTree:
    """Run only the case with this number. A flag counts as 0 or 1."""
    return lax.switch(which.astype(np.int32), [lambda one=one: varying(one()) for one in cases])


def only_if(flag: Array, change: Callable[[SameTree], SameTree], state: SameTree) -> SameTree:
    """Return `change(state)` if the flag is set, and otherwise the state as it is.

    It is a loop of at most one turn, because XLA updates the state of a loop in place but copies
    that of a `cond`. Under `vmap` it is also skipped if no case has the flag.
    """
    return repeat_while(
        lambda now: now[0], lambda now: (jnp.array(False), change(now[1])), (flag, state)
    )[1]


def select(flag: Array, chosen: SameTree, otherwise: SameTree) -> SameTree:
    """Choose between two pytrees by one flag, or by a flag for each place on their last axis."""
    return jax.tree.map(
        lambda a, b: jnp.where(jnp.broadcast_to(flag, jnp.shape(a)), a, b), chosen, otherwise
    )
