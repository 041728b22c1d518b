"""Compiled kernels that Python drives, over any number of rows."""

import math
import mmap
from collections.abc import Callable
from typing import TypeVar

import jax
import numpy as np

from ._types import AnyArray, Indices, Tree

_Rows = TypeVar("_Rows")


def padded(rows: np.ndarray, size: int) -> np.ndarray:
    """The rows, with copies of the last one up to `size`."""
    if len(rows) == size:
        return rows
    result = np.empty((size, *rows.shape[1:]), rows.dtype)
    result[: len(rows)] = rows
    result[len(rows) :] = rows[-1] if len(rows) else 0
    return result


def map_rows(kernel: Callable[..., Tree], shared: object, rows: object, batch: int) -> Tree:
    """`kernel(shared, rows)` over host arrays, always `batch` rows a call so it compiles once."""
    leaves, structure = jax.tree.flatten(rows)
    total = len(leaves[0])
    results = []
    for first in range(0, max(total, 1), batch):
        part = [padded(leaf[first : first + batch], batch) for leaf in leaves]
        results.append(kernel(shared, jax.tree.unflatten(structure, part)))
    if len(results) == 1:
        return jax.tree.map(lambda result: np.array(result)[:total], results[0])
    return jax.tree.map(lambda *parts: np.concatenate(parts)[:total], *results)


def take_rows(tree: _Rows, index: AnyArray) -> _Rows:
    return jax.tree.map(lambda leaf: leaf.take(index, axis=0), tree)


def room_for(count: int, least: int) -> int:
    """A power of two, so that arrays of many sizes share compiled code."""
    return max(least, 1 << max(count - 1, 0).bit_length())


def join_rows(*trees: _Rows) -> _Rows:
    return jax.tree.map(lambda *leaves: np.concatenate(leaves), *trees)


def ragged(counts: Indices) -> tuple[Indices, Indices]:
    """For counts[i] items of each owner i: every item's owner, and its rank among that one's."""
    owners = np.repeat(np.arange(len(counts)), counts)
    return owners, np.arange(len(owners)) - (np.cumsum(counts) - counts)[owners]


def each(function: Callable[[Tree], Tree], argument: Tree, axes: int) -> Tree:
    """`vmap` over the last axes. XLA vectorises along the last, so those must be the long ones."""
    for _ in range(axes):
        function = jax.vmap(function, in_axes=-1, out_axes=-1)
    return function(argument)


def roomy_table(shape: tuple[int, ...], dtype: np.dtype | type) -> np.ndarray:
    """Return zeros that a CPU device uses in place, so that their unused part takes no memory."""
    size = math.prod(shape)
    # `np.zeros` may clear reused memory, which takes milliseconds. New pages are aligned too.
    pages = mmap.mmap(-1, max(size * np.dtype(dtype).itemsize, 1), access=mmap.ACCESS_COPY)
    return np.frombuffer(pages, dtype, size).reshape(shape)
