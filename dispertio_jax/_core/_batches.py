"""Compiled kernels that Python drives, over any number of rows."""

import contextlib
import functools
import threading
from collections.abc import Callable, Hashable, Sequence
from contextvars import ContextVar, copy_context
from typing import ParamSpec, Self, TypeVar

import jax
import numpy as np

from ._devices import usable_cores, working_dtype
from ._types import AnyArray, Indices, Tree

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")
_Rows = TypeVar("_Rows")

# Runs a kernel, given its jitted function, its static arguments and the rest.
Runner = Callable[[jax.stages.Wrapped, tuple[Hashable, ...], tuple[Tree, ...]], Tree]
kernel_runner: ContextVar[Runner | None] = ContextVar("kernel_runner", default=None)
_alongside: ContextVar["Alongside | None"] = ContextVar("alongside", default=None)


@functools.cache
def _known(option: str, value: str | int) -> dict[str, str | int]:
    """A compiler option, if this version of XLA knows it."""
    try:
        jax.jit(abs).lower(np.float32(0)).compile({option: value})  # type: ignore[dict-item]
    except (RuntimeError, ValueError):
        return {}
    return {option: value}


def _tuning(one_thread: bool) -> dict[str, str | int]:
    options = _known("xla_cpu_prefer_vector_width", 512)  # doubles the speed on AVX-512
    if one_thread:
        options = options | _known("xla_disable_hlo_passes", "cpu-parallel-task-assigner")
    return options


def host_jit(
    function: Callable[_Arguments, _Result],
    *,
    fixed: int = 0,
    one_thread: bool = False,
    donate: Sequence[int] = (),
) -> Callable[..., _Result]:
    """`jax.jit` with tuned compiler options, which JAX allows only outside other transforms.

    The first `fixed` arguments are static. The function must depend on nothing but its
    arguments, because the command keeps its compiled code between runs. `one_thread` suits
    short steps, for which XLA's hand-over between threads costs more than the work.
    """

    @functools.wraps(function)
    def traced(*arguments: object) -> _Result:
        result = function(*arguments)  # type: ignore[arg-type,call-arg]
        if others := _alongside.get():
            others.begin()
        return result

    @functools.cache
    def jitted() -> jax.stages.Wrapped:
        return jax.jit(
            traced,
            static_argnums=range(fixed),
            donate_argnums=donate,
            compiler_options=_tuning(one_thread),
        )

    @functools.wraps(function)
    def run(*arguments: object) -> _Result:
        if runner := kernel_runner.get():
            return runner(jitted(), arguments[:fixed], arguments[fixed:])
        return jitted()(*arguments)

    return run


class Alongside:
    """A context: if a kernel within it must be compiled, another thread compiles others meanwhile.

    That thread begins once the kernel is traced, since tracing holds Python's lock and compiling
    does not. Its call must be of no consequence, and any error in it is left to the real call.
    """

    def __init__(self, call: Callable[[], object]) -> None:
        self._call = call
        self._thread: threading.Thread | None = None

    @property
    def has_begun(self) -> bool:
        return self._thread is not None

    def __enter__(self) -> Self:
        self._token = _alongside.set(self)
        return self

    def __exit__(self, error: type | None, *_: object) -> None:
        _alongside.reset(self._token)
        if self._thread is not None and error is None:
            self._thread.join()

    def begin(self) -> None:
        if self.has_begun or usable_cores() == 1:
            return
        x64, device = working_dtype() == np.float64, jax.config.jax_default_device  # type: ignore[attr-defined]

        def call() -> None:
            with jax.enable_x64(x64), jax.default_device(device), contextlib.suppress(Exception):
                self._call()

        self._thread = threading.Thread(target=copy_context().run, args=[call])
        self._thread.start()


def host_zeros(make: Callable[..., _Result], *sizes: object) -> _Result:
    """Return NumPy zeros in the shapes of `make(*sizes)`, which is neither compiled nor run."""
    shapes = jax.eval_shape(lambda: make(*sizes))
    return jax.tree.map(lambda one: np.zeros(one.shape, one.dtype), shapes)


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


def short_kernel(function: Callable[_Arguments, _Result]) -> Callable[..., _Result]:
    return host_jit(function, one_thread=True)


def each(function: Callable[[Tree], Tree], argument: Tree, axes: int) -> Tree:
    """`vmap` over the last axes. XLA vectorises along the last, so those must be the long ones."""
    for _ in range(axes):
        function = jax.vmap(function, in_axes=-1, out_axes=-1)
    return function(argument)
