"""How `vmap` should treat searches, whose work differs from case to case.

Plain `vmap` gives every case as many turns as the slowest. That suits accelerators. A
CPU does better to take the cases in turn, or to pool their work.
"""

import functools
import itertools
from collections.abc import Callable
from typing import TypeAlias

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.sharding import PartitionSpec

from ._devices import current_device
from ._types import SameTree, Tree

_Function: TypeAlias = Callable[..., Tree]


def _shardings(tree: object) -> list[jax.NamedSharding]:
    """Of the arrays that lie on a mesh, outside any `shard_map`."""
    found = (jax.typeof(leaf).sharding for leaf in jax.tree.leaves(tree))
    return [one for one in found if not one.mesh.empty and not one.mesh.are_all_axes_manual]


def _split_of(tree: object) -> jax.NamedSharding | None:
    """How the first axis is sharded. On a mesh of automatic axes only XLA knows that."""
    return next((one for one in _shardings(tree) if one.spec and one.spec[0]), None)


def _over_cases(
    plain: _Function, nested: _Function | None, batched: object, arguments: object
) -> Tree:
    """A CPU takes the cases in turn by `nested`, if that is given."""
    leaves, structure = jax.tree.flatten(arguments)
    flags = jax.tree.leaves(batched)

    def run(leaves: list[Array], may_take_turns: bool = True) -> Tree:
        def one_case(function: _Function, own: list[Array]) -> Tree:
            rest = iter(own)
            merged = [next(rest) if flag else x for x, flag in zip(leaves, flags, strict=True)]
            return function(*jax.tree.unflatten(structure, merged))

        cases = list(itertools.compress(leaves, flags))
        if nested and may_take_turns and current_device().platform == "cpu":
            return lax.map(functools.partial(one_case, nested), cases)
        return jax.vmap(functools.partial(one_case, plain))(cases)

    cases = list(itertools.compress(leaves, flags))
    if (known := _split_of(cases)) is None:
        return run(leaves, may_take_turns=not _shardings(cases))
    split = PartitionSpec(known.spec[0])
    specs = [split if flag else PartitionSpec() for flag in flags]
    return jax.shard_map(run, mesh=known.mesh, in_specs=(specs,), out_specs=split, check_vma=False)(
        leaves
    )


def _all_batched(result: object) -> tuple[object, object]:
    return result, jax.tree.map(lambda _: True, result)


def in_turn_on_a_cpu(function: _Function, *, alone: _Function | None = None) -> _Function:
    """Make `vmap` take the cases in turn. A case by itself is run by `alone`, if that is given.

    Several such loops would not run side by side: XLA gives them the same scratch memory. Only a
    batch that is sharded over several CPU devices uses several cores.
    """
    wrapped = jax.custom_batching.custom_vmap(alone or function)

    @wrapped.def_vmap
    def rule(size: int, batched: object, *arguments: object) -> tuple[object, object]:
        return _all_batched(_over_cases(function, wrapped, batched, arguments))

    return wrapped


def device_by_device(function: _Function) -> _Function:
    """Plain `vmap` and `grad`; but JAX cannot follow a loop's shardings on explicit axes."""
    mapped = jax.custom_batching.custom_vmap(function)

    @mapped.def_vmap
    def rule(size: int, batched: object, *arguments: object) -> tuple[object, object]:
        return _all_batched(_over_cases(function, None, batched, arguments))

    wrapped = jax.custom_jvp(mapped)
    wrapped.defjvp(functools.partial(jax.jvp, function))
    return wrapped


def on_rows(function: _Function, shared: object, *rows: Array) -> Array:
    """`function(shared, *rows)`. Rows that are split over a mesh become the cases of a `vmap`."""
    if _split_of(rows) is None:
        return function(shared, *rows)
    return jax.vmap(lambda *row: function(shared, *(x[None] for x in row))[0])(*rows)


def pooling_rows(function: _Function) -> _Function:
    """For `function(shared, rows)`, which answers each row of an array or a pytree by itself."""
    wrapped = jax.custom_batching.custom_vmap(function)

    @wrapped.def_vmap
    def rule(size: int, batched: list[object], shared: object, rows: Tree) -> tuple[object, object]:
        if any(jax.tree.leaves(batched[0])) or _shardings(rows):
            return _all_batched(_over_cases(function, wrapped, batched, (shared, rows)))

        def pooled(leaf: Array, is_batched: bool) -> Array:
            return lax.collapse(leaf if is_batched else lax.broadcast(leaf, (size,)), 0, 2)

        results = wrapped(shared, jax.tree.map(pooled, rows, batched[1]))
        return _all_batched(
            jax.tree.map(lambda x: x.reshape(size, len(x) // size, *x.shape[1:]), results)
        )

    return wrapped


@jax.custom_batching.custom_vmap
def in_any_case(flag: Array) -> Array:
    """The flag; under `vmap`, whether it holds for any case of the batch.

    As a loop's condition it spares JAX from masking the whole state on every turn. The loop's
    body must then leave a finished case as it is.
    """
    return flag


@in_any_case.def_vmap
def _in_any_case_of_a_batch(size: int, batched: list[bool], flags: Array) -> tuple[Array, bool]:
    return in_any_case(flags.any()), False


def first_wanted(wanted: Array, size: int) -> Array:
    """The first indices that are wanted, filled up with `len(wanted)`."""
    places = jnp.where(wanted, jnp.cumsum(wanted, dtype=jnp.int32) - 1, size)
    indices = jnp.arange(len(wanted), dtype=jnp.int32)
    return jnp.full(size, len(wanted), jnp.int32).at[places].set(indices, mode="drop")


def on_wanted(
    function: Callable[[Array], SameTree], wanted: Array, results: SameTree, size: int
) -> SameTree:
    """Write `function(indices)` into the wanted rows of `results`, `size` rows at a time.

    Its time follows the wanted rows. The last indices are filled up with `len(wanted)`.
    """
    total, count = len(wanted), wanted.sum(dtype=jnp.int32)
    queue = first_wanted(wanted, total + size)

    def take_some(carry: tuple[Array, SameTree]) -> tuple[Array, SameTree]:
        done, results = carry
        some = lax.dynamic_slice_in_dim(queue, jnp.minimum(done, total), size)
        written = jax.tree.map(
            lambda old, new: old.at[some].set(new, mode="drop"), results, function(some)
        )
        return done + size, written

    first = varying((jnp.int32(0), results))
    return lax.while_loop(lambda carry: in_any_case(carry[0] < count), take_some, first)[1]


def varying(first: SameTree) -> SameTree:
    """A loop's first state. Under `shard_map` its type must say that devices will differ."""
    if not (axes := jax.sharding.get_abstract_mesh().manual_axes):
        return first
    anywhere = lax.axis_index(axes) >= 0
    return jax.tree.map(lambda leaf: jnp.where(anywhere, leaf, leaf), first)
