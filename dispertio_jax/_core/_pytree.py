"""Frozen dataclasses that are JAX pytrees."""

from __future__ import annotations

import ast
import dataclasses
import functools
from collections.abc import Hashable, Iterable
from typing import (
    TYPE_CHECKING,
    Any,
    ClassVar,
    Generic,
    Self,
    TypeAlias,
    TypeVar,
    dataclass_transform,
)

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ._types import AnyRows, AnyScalar, AnyVector, Number, Numbers

_Given = TypeVar("_Given")
_Held = TypeVar("_Held")
_NEVER_TRACED = frozenset([np.ndarray, np.float64, float, int, bool, str, type(None)])


class Converted(Generic[_Given, _Held]):
    """For type checkers: a field that is given as one type and then held as another."""

    if TYPE_CHECKING:

        def __get__(self, node: object, owner: type | None = None) -> _Held: ...
        def __set__(self, node: object, value: _Given) -> None: ...


ScalarField: TypeAlias = Converted[Number, AnyScalar]
VectorField: TypeAlias = Converted[Numbers, AnyVector]
RowsField: TypeAlias = Converted[Numbers, AnyRows]
_GIVEN_AS = {"ScalarField": "Number", "VectorField": "Numbers", "RowsField": "Numbers"}


def leaf(*, default: object, kw_only: bool = False) -> Any:
    """The default of a `Converted` field."""
    return dataclasses.field(default=default, kw_only=kw_only)


def static(**options: Any) -> Any:
    """Declare a field that shapes compiled code, such as a size or a flag. It must be hashable.

    Args:
        options: for `dataclasses.field`, such as `default`.
    """
    return dataclasses.field(metadata={"static": True}, **options)


def note(**options: Any) -> Any:
    """Declare a field for the host alone. It shapes no compiled code, and is None in a trace."""
    return dataclasses.field(metadata={"note": True}, **options)


def derived(*, is_static: bool = False, **options: Any) -> Any:
    """Declare a field that says nothing new of what is blocked, so that digests leave it out."""
    return dataclasses.field(metadata={"derived": True, "static": is_static}, **options)


class Notes(tuple[object, ...]):
    """All are equal, so that JAX takes nodes with other notes for the same structure."""

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Notes)

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __hash__(self) -> int:
        return 0

    def __repr__(self) -> str:
        return "notes"


# Not declared frozen, because mypy then takes an inherited `Converted` field for its given type.
@dataclass_transform(eq_default=False, field_specifiers=(static, leaf, note, derived))
class Frozen:
    """Every subclass is a frozen dataclass and a pytree whose fields are leaves unless `static`."""

    if TYPE_CHECKING:
        _field_names: ClassVar[tuple[str, ...]]
        _leaf_names: ClassVar[tuple[str, ...]]

    def __init_subclass__(cls) -> None:
        dataclasses.dataclass(frozen=True, eq=False, repr=False)(cls)
        fields = dataclasses.fields(cls)  # type: ignore[arg-type]
        given = cls.__init__.__annotations__
        given.update({name: _as_given(kind) for name, kind in given.items()})
        fixed = [field.name for field in fields if field.metadata.get("static")]
        noted = [field.name for field in fields if field.metadata.get("note")]
        traced = [field.name for field in fields if field.name not in fixed + noted]
        cls._field_names, cls._leaf_names = tuple(field.name for field in fields), tuple(traced)

        def flatten(node: Frozen) -> tuple[list[object], tuple[Hashable, ...]]:
            packed = node._packed
            leaves = [_anew(getattr(packed, name)) for name in traced]
            constants = tuple(getattr(node, name) for name in fixed)
            if noted:
                constants += (Notes(getattr(node, name) for name in noted),)
            return leaves, constants

        def unflatten(constants: tuple[Any, ...], leaves: Iterable[object]) -> Frozen:
            # JAX rebuilds nodes from batches and placeholders, which __init__ would reject.
            node = object.__new__(cls)
            node.__dict__.update(zip(traced, leaves, strict=True))
            if noted:
                # Compiled code serves every later node, so it must not see this one's notes.
                *rest, notes = constants
                constants, notes = tuple(rest), [None] * len(noted) if is_traced(leaves) else notes
                node.__dict__.update(zip(noted, notes, strict=True))
            node.__dict__.update(zip(fixed, constants, strict=True))
            return node._unpacked()

        jax.tree_util.register_pytree_node(cls, flatten, unflatten)

    @property
    def _packed(self) -> Self:
        """As JAX sees it. A class may fill up its arrays, so that others compile no new code."""
        return self

    @functools.cached_property
    def _holds_a_tracer(self) -> bool:
        """It is asked many times for each query, and an arm has hundreds of leaves."""
        return is_traced([getattr(self, name, None) for name in self._leaf_names])

    def _unpacked(self) -> Self:
        return self

    def _set(self, **fields: object) -> None:
        """Store normalised values; for `__post_init__` only."""
        self.__dict__.update(fields)
        self.__dict__.pop("_holds_a_tracer", None)

    def _with(self, **fields: object) -> Self:
        """A copy with some fields replaced, unchecked."""
        copy = object.__new__(type(self))
        copy.__dict__.update({name: getattr(self, name) for name in self._field_names}, **fields)
        return copy

    def __repr__(self) -> str:
        shown = (field.name for field in dataclasses.fields(self) if field.init)  # type: ignore[arg-type]
        return f"{type(self).__name__}({', '.join(f'{n}={brief(vars(self)[n])}' for n in shown)})"


def _as_given(kind: object) -> object:
    """The type that a constructor takes for a field, for `help`."""
    if isinstance(kind, str) and kind.startswith("Converted["):
        match ast.parse(kind, mode="eval").body:
            case ast.Subscript(slice=ast.Tuple([given, _])):
                return ast.unparse(given)
    return _GIVEN_AS.get(kind, kind) if isinstance(kind, str) else kind


def _anew(value: object) -> object:
    """JAX remembers the precision in which a trace once met a NumPy array, by its identity."""
    return value.view() if type(value) is np.ndarray else value


def readable(number: float) -> str:
    """Six digits, or as many as keep the millimetres of a large coordinate."""
    return f"{number:.3f}".rstrip("0").rstrip(".") if 1e3 <= abs(number) < 1e13 else f"{number:.6g}"


def brief(value: object) -> str:
    """A short text for a field: small arrays in full, large ones by shape."""
    if is_traced(value) or not isinstance(value, np.ndarray | jax.Array | float):
        return repr(value)
    array = np.asarray(value)
    if array.ndim == 0:
        return readable(array.item())
    if array.ndim == 1 and array.size <= 8:
        return f"({', '.join(map(readable, array.tolist()))})"
    return f"<{'x'.join(map(str, array.shape))} array>"


def is_traced(tree: object) -> bool:
    """Tell whether a pytree holds a tracer. Each query asks often, so the usual kinds go first."""
    if (kind := type(tree)) in _NEVER_TRACED:
        return False
    if isinstance(tree, Frozen):
        return tree._holds_a_tracer
    if kind is tuple or kind is list:
        return any(map(is_traced, tree))  # type: ignore[call-overload]
    leaves = jax.tree.leaves(tree, is_leaf=lambda node: isinstance(node, Frozen))
    return any(
        is_traced(x) if isinstance(x, Frozen) else isinstance(x, jax.core.Tracer) for x in leaves
    )


def array_module(tree: object) -> Any:
    """jax.numpy for traced values; otherwise NumPy, which compiles nothing and keeps float64."""
    return jnp if is_traced(tree) else np


def overrides(node: object, base: type, method: str) -> bool:
    """Whether an object gives its own version of an optional method."""
    return getattr(type(node), method) is not getattr(base, method)


def plain_number(value: Number) -> float | Array:
    """A Python float, unless the value is traced."""
    return jnp.asarray(value) if is_traced(value) else float(value)
