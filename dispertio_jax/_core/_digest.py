"""Digests of pytrees, for caches and saved files."""

import dataclasses
import hashlib
from typing import Any

import numpy as np

from ._pytree import Frozen


def fingerprint(tree: Any, precision: type = np.float64) -> str:
    """A digest of the classes and values in `tree` that is the same in every process.

    Saved files hold these digests, so the recipe and the names of classes and fields must stay.
    """
    digest = hashlib.sha256()

    def absorb(node: Any) -> None:
        if isinstance(node, Frozen):
            digest.update(type(node).__qualname__.encode())
            absorb([vars(node)[field.name] for field in dataclasses.fields(node)])  # type: ignore[arg-type]
        elif isinstance(node, tuple | list):
            for item in node:
                absorb(item)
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
