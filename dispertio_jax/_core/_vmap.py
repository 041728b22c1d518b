"""How `vmap` should treat searches, whose work differs from case to case.

Plain `vmap` gives every case as many turns as the slowest. That suits accelerators and meshes. A
CPU does better to take the cases in turn, or to pool their work. None of these is differentiable.
"""

import functools
import itertools
from collections.abc import Callable
from typing import TypeAlias

import jax
from jax import Array, lax

from ._devices import current_device
from ._types import Tree

_Function: TypeAlias = Callable[..., Tree]


def _is_sharded(tree: Tree) -> bool:
    meshes = (jax.typeof(leaf).sharding.mesh for leaf in jax.tree.leaves(tree))
    return any(mesh.size > 1 and not mesh.are_all_axes_manual for mesh in meshes)


def _over_cases(plain: _Function, nested: _Function, batched: Tree, arguments: Tree) -> Tree:
    leaves, structure = jax.tree.flatten(arguments)
    flags = jax.tree.leaves(batched)

    def one_case(function: _Function, own: list[Array]) -> Tree:
        rest = iter(own)
        merged = [next(rest) if flag else leaf for leaf, flag in zip(leaves, flags, strict=True)]
        return function(*jax.tree.unflatten(structure, merged))

    cases = list(itertools.compress(leaves, flags))
    if current_device().platform == "cpu" and not _is_sharded(cases):
        return lax.map(functools.partial(one_case, nested), cases)
    return jax.vmap(functools.partial(one_case, plain))(cases)


def _all_batched(result: Tree) -> tuple[Tree, Tree]:
    return result, jax.tree.map(lambda _: True, result)


def in_turn_on_a_cpu(function: _Function) -> _Function:
    wrapped = jax.custom_batching.custom_vmap(function)

    @wrapped.def_vmap
    def rule(size: int, batched: Tree, *arguments: Tree) -> tuple[Tree, Tree]:
        return _all_batched(_over_cases(function, wrapped, batched, arguments))

    return wrapped


def pooling_rows(function: _Function) -> _Function:
    """For `function(shared, rows)`, which answers each row by itself."""
    wrapped = jax.custom_batching.custom_vmap(function)

    @wrapped.def_vmap
    def rule(size: int, batched: Tree, shared: Tree, rows: Array) -> tuple[Tree, Tree]:
        if any(jax.tree.leaves(batched[0])) or _is_sharded(rows):
            return _all_batched(_over_cases(function, wrapped, batched, (shared, rows)))
        pooled = wrapped(shared, rows.reshape(-1, *rows.shape[2:]))
        return _all_batched(
            jax.tree.map(lambda x: x.reshape(*rows.shape[:2], *x.shape[1:]), pooled)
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
