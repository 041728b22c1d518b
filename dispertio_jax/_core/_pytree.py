"""Frozen dataclasses that are JAX pytrees."""

import dataclasses
from typing import Any, Self, dataclass_transform

import jax
import numpy as np


def static(**options: Any) -> Any:
    """Declare a field that shapes compiled code, such as a size or a flag. It must be hashable."""
    return dataclasses.field(metadata={"static": True}, **options)


@dataclass_transform(frozen_default=True, eq_default=False, field_specifiers=(static,))
class Frozen:
    """Every subclass is a frozen dataclass and a pytree whose fields are leaves unless `static`."""

    def __init_subclass__(cls) -> None:
        dataclasses.dataclass(frozen=True, eq=False, repr=False)(cls)
        fields = dataclasses.fields(cls)  # type: ignore[arg-type]
        fixed = [field.name for field in fields if field.metadata.get("static")]
        traced = [field.name for field in fields if field.name not in fixed]

        def flatten(node: Any) -> tuple[list[Any], tuple[Any, ...]]:
            return [getattr(node, n) for n in traced], tuple(getattr(node, n) for n in fixed)

        def unflatten(constants: Any, leaves: Any) -> Any:
            # JAX rebuilds nodes from batches and placeholders, which __init__ would reject.
            node = object.__new__(cls)
            node.__dict__.update(zip(fixed + traced, (*constants, *leaves), strict=True))
            return node

        jax.tree_util.register_pytree_node(cls, flatten, unflatten)

    def _set(self, **fields: Any) -> None:
        """Store normalised values; for `__post_init__` only."""
        self.__dict__.update(fields)

    def _with(self, **fields: Any) -> Self:
        leaves, structure = jax.tree.flatten(self)
        copy: Self = jax.tree.unflatten(structure, leaves)
        copy._set(**fields)
        return copy

    def __repr__(self) -> str:
        shown = (field.name for field in dataclasses.fields(self) if field.init)  # type: ignore[arg-type]
        return f"{type(self).__name__}({', '.join(f'{n}={brief(vars(self)[n])}' for n in shown)})"


def brief(value: Any) -> str:
    """A short text for a field: small arrays in full, large ones by shape."""
    if is_traced(value) or not isinstance(value, np.ndarray | jax.Array | float):
        return repr(value)
    array = np.asarray(value)
    if array.ndim == 0:
        return f"{array:.6g}"
    if array.ndim == 1 and array.size <= 8:
        return f"({', '.join(f'{x:.6g}' for x in array)})"
    return f"<{'x'.join(map(str, array.shape))} array>"


def is_traced(tree: Any) -> bool:
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(tree))
