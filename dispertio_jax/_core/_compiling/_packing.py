"""A pytree with its small arrays joined, since each argument and result of a call costs time."""

import math
from collections.abc import Sequence
from typing import Generic, Self, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np

from dispertio_jax._core._devices import under_jit, working_dtype
from dispertio_jax._core._types import AnyArray, SameTree, Tree

_SMALL = 256  # elements
# A leaf's shape, and whether it holds floats, integers or flags; or None if it is large.
_Place: TypeAlias = tuple[tuple[int, ...], str] | None


@jax.tree_util.register_pytree_node_class
class Packed(Generic[SameTree]):
    """JAX sees one array of floats, one of integers and flags, and the leaves that stay apart."""

    def __init__(
        self, form: tuple[jax.tree_util.PyTreeDef, tuple[_Place, ...]], arrays: Sequence[AnyArray]
    ) -> None:
        self._form, self._arrays = form, arrays

    @staticmethod
    def of(tree: SameTree) -> "Packed[SameTree]":
        """Pack the small NumPy arrays of a pytree. Within a trace, pack its numbers and vectors."""
        leaves, structure = jax.tree.flatten(tree)
        is_traced, dtype = under_jit(), working_dtype()
        floats, integers = [np.zeros(1, dtype)], [np.zeros(1, np.int32)]  # so that neither is empty
        rest, places = [], list[_Place]()
        for leaf in leaves:
            leaf = np.array(leaf) if isinstance(leaf, float) else leaf
            may_be_packed = leaf.ndim < 2 if is_traced else type(leaf) is np.ndarray
            if may_be_packed and leaf.size <= _SMALL and leaf.dtype.char in "fdi?":
                (floats if leaf.dtype.kind == "f" else integers).append(leaf.ravel())
                places.append((leaf.shape, leaf.dtype.kind))
            else:
                rest.append(leaf)
                places.append(None)
        join = _joined_in_a_trace if is_traced else np.concatenate
        joined = join(floats, dtype=dtype), join(integers, dtype=np.int32)
        return Packed((structure, tuple(places)), [*joined, *rest])

    def unpacked(self) -> SameTree:
        """Return the pytree. It is meant for traced code."""
        (structure, places), (floats, integers, *rest) = self._form, self._arrays
        others, begins, leaves = iter(rest), {True: 1, False: 1}, []
        for place in places:
            if place is None:
                leaves.append(next(others))
                continue
            shape, kind = place
            begin = begins[kind == "f"]
            end = begins[kind == "f"] = begin + math.prod(shape)
            leaf = (floats if kind == "f" else integers)[begin:end].reshape(shape)
            leaves.append(leaf != 0 if kind == "b" else leaf)
        return jax.tree.unflatten(structure, leaves)

    def tables(self) -> SameTree:
        """Return the pytree with None for all that was packed. That needs no work on the device."""
        (structure, places), others = self._form, iter(self._arrays[2:])
        return jax.tree.unflatten(structure, [None if place else next(others) for place in places])

    def tree_flatten(self) -> tuple[Sequence[AnyArray], Tree]:
        return self._arrays, self._form

    @classmethod
    def tree_unflatten(cls, form: Tree, arrays: Sequence[AnyArray]) -> Self:
        return cls(form, arrays)


def _joined_in_a_trace(parts: Sequence[AnyArray], dtype: np.dtype | type) -> AnyArray:
    return jnp.concatenate([part.astype(dtype) for part in parts])
