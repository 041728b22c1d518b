"""Digests of pytrees, for caches and saved files."""

import dataclasses
import hashlib
import itertools
from collections.abc import Collection, Iterator

import numpy as np
from jax import Array

from ._pytree import Frozen
from ._types import Tree

_FieldName = tuple[type, str]
_MOST_NEW_FIELDS = 4  # that a class may have gained since a digest was taken, or any at its end


def fingerprint(
    tree: object, precision: type = np.float64, *, without: Collection[_FieldName] = ()
) -> str:
    """A digest of the values in `tree` that is the same in every process.

    Saved files hold these, so the recipe must stay. It takes in the names of classes but not
    their modules, and the order of fields but not their names.
    """
    digest = hashlib.sha256()

    def absorb(node: object) -> None:
        if isinstance(node, Frozen):
            digest.update(type(node).__qualname__.encode())
            names = (f.name for f in _fields(node) if (type(node), f.name) not in without)
            absorb([getattr(node, name) for name in names])
        elif isinstance(node, tuple | list):
            for item in node:
                absorb(item)
        elif isinstance(node, frozenset):
            absorb(sorted(node))
        elif isinstance(node, dict):
            absorb(sorted(node.items()))
        elif callable(node):
            digest.update(getattr(node, "__qualname__", type(node).__qualname__).encode())
        elif node is None or isinstance(node, str):
            digest.update(repr(node).encode())
        else:
            array = np.asarray(node)
            digest.update(f"{array.shape}".encode())
            if array.dtype != bool:
                array = (array.astype(precision) + 0.0).astype("<f8")  # + 0.0 turns -0.0 into 0.0
            digest.update(array.tobytes())

    absorb(tree)
    return digest.hexdigest()


def has_fingerprint(tree: object, digest: str, precision: type = np.float64) -> bool:
    """Whether `digest` is the tree's, perhaps from before it had fields that are at default."""
    optional = list(dict.fromkeys(_fields_at_default(tree)))
    counts = range(min(len(optional), _MOST_NEW_FIELDS) + 1)
    any_few = (new for count in counts for new in itertools.combinations(optional, count))
    last_ones = (optional[first:] for first in range(len(optional) - _MOST_NEW_FIELDS))
    return any(
        fingerprint(tree, precision, without=new) == digest
        for new in itertools.chain(last_ones, any_few)
    )


def _fields(node: Frozen) -> tuple[dataclasses.Field[object], ...]:
    fields = dataclasses.fields(node)  # type: ignore[arg-type]
    return tuple(field for field in fields if not field.metadata.get("derived"))


def _fields_at_default(node: object) -> Iterator[_FieldName]:
    if isinstance(node, tuple | list):
        for item in node:
            yield from _fields_at_default(item)
    elif isinstance(node, Frozen):
        for field in _fields(node):
            value, default = getattr(node, field.name), field.default
            if field.default_factory is not dataclasses.MISSING:
                default = field.default_factory()
            if default is not dataclasses.MISSING and _same(value, default):
                yield type(node), field.name
            yield from _fields_at_default(value)


def _same(value: Tree, default: Tree) -> bool:
    """Constructors turn a default of (0, 0) into an array."""
    if isinstance(value, np.ndarray | Array):
        return np.ravel(value).tolist() == np.ravel(default).tolist()
    return fingerprint(value) == fingerprint(default)
