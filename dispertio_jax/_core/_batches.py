"""Running one compiled kernel over any number of rows."""

import functools
from collections.abc import Callable
from contextvars import ContextVar
from typing import Any

import jax
import numpy as np

Kernel = Callable[..., Any]

# What runs a row kernel on its arguments in place of `host_jit`. The command sets it.
kernel_source: ContextVar[Kernel | None] = ContextVar("kernel_source", default=None)


@functools.cache
def _wide_vectors() -> dict[str, Any]:
    """The compiler option that doubles XLA's speed on AVX-512, if this version knows it."""
    options: dict[str, Any] = {"xla_cpu_prefer_vector_width": 512}
    try:
        jax.jit(abs).lower(np.float32(0)).compile(options)
    except (RuntimeError, ValueError):
        return {}
    return options


def host_jit(function: Kernel, **options: Any) -> Kernel:
    """`jax.jit` with tuned compiler options, which JAX allows only outside other transforms."""
    build = functools.cache(lambda: jax.jit(function, compiler_options=_wide_vectors(), **options))
    return functools.wraps(function)(lambda *arguments: build()(*arguments))


def row_kernel(function: Kernel) -> Kernel:
    """`host_jit` for `map_rows`. The function must depend on nothing but its arguments."""
    compiled = host_jit(function)

    @functools.wraps(function)
    def run(*arguments: Any) -> Any:
        source = kernel_source.get()
        return compiled(*arguments) if source is None else source(function, arguments)

    return run


def map_rows(kernel: Kernel, shared: Any, rows: Any, batch: int) -> Any:
    """`kernel(shared, rows)` over host arrays, always `batch` rows a call so it compiles once."""
    leaves, structure = jax.tree.flatten(rows)
    total = len(leaves[0])

    def part(leaf: np.ndarray, first: int) -> np.ndarray:
        if first + batch <= total:
            return leaf[first : first + batch]
        padded = np.empty((batch, *leaf.shape[1:]), leaf.dtype)
        padded[: total - first] = leaf[first:]
        padded[total - first :] = leaf[-1] if total else 0
        return padded

    results = [
        kernel(shared, jax.tree.unflatten(structure, [part(leaf, first) for leaf in leaves]))
        for first in range(0, max(total, 1), batch)
    ]
    return jax.tree.map(lambda *parts: np.concatenate(parts)[:total], *results)


def take_rows(tree: Any, index: np.ndarray) -> Any:
    return jax.tree.map(lambda leaf: leaf.take(index, axis=0), tree)
