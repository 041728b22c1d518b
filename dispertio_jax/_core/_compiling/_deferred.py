"""A call that is traced only when it is lowered.

`lax.platform_dependent` traces the code of every platform, and `vmap` rewrites all of it, though
only one platform's is compiled. For a large program that takes seconds.
"""

from collections.abc import Callable, Sequence

import jax
import jax.numpy as jnp
from jax import Array
from jax.extend import core
from jax.interpreters import batching, mlir

from dispertio_jax._core._types import SameTree, Tree
from dispertio_jax._core._vmap import varying

_Flat = Callable[..., Sequence[Array]]
_deferred = core.Primitive("deferred")
_deferred.multiple_results = True


def deferred(function: Callable[..., SameTree], result: SameTree, *arguments: Tree) -> SameTree:
    """Call a function that closes over no traced value, and whose result has the given shapes.

    It has no gradient.
    """
    (leaves, given), (shapes, returned) = jax.tree.flatten(arguments), jax.tree.flatten(result)

    def flat(*leaves: Array) -> list[Array]:
        return jax.tree.leaves(function(*jax.tree.unflatten(given, leaves)))

    def stand_in(*_: Array) -> list[Array]:
        return varying([jnp.zeros(one.shape, one.dtype) for one in shapes])

    return jax.tree.unflatten(returned, _deferred.bind(*leaves, function=flat, stand_in=stand_in))


def _types(*given: object, function: _Flat, stand_in: _Flat) -> list[object]:
    return list(jax.make_jaxpr(stand_in)(*given).out_avals)


def _run(*leaves: Array, function: _Flat, stand_in: _Flat) -> Sequence[Array]:
    return function(*leaves)


def _batched(
    leaves: Sequence[Array], axes: Sequence[int | None], **functions: _Flat
) -> tuple[Sequence[Array], list[int]]:
    mapped = {name: jax.vmap(one, tuple(axes)) for name, one in functions.items()}
    results = _deferred.bind(*leaves, **mapped)
    return results, [0] * len(results)


_deferred.def_abstract_eval(_types)
_deferred.def_impl(_run)
mlir.register_lowering(_deferred, mlir.lower_fun(_run))
batching.primitive_batchers[_deferred] = _batched
