"""The programs that Python calls. Each is compiled once, and kept in memory and in the cache."""

import collections
import contextlib
import functools
import itertools
import threading
import time
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextvars import ContextVar
from typing import NamedTuple, TypeVar

import jax
import numpy as np
from jax.tree_util import PyTreeDef

from dispertio_jax._core._cache import cache_is_on
from dispertio_jax._core._devices import current_device, under_jit, working_dtype
from dispertio_jax._core._progress import notice
from dispertio_jax._core._pytree import is_traced
from dispertio_jax._core._types import Tree

from . import _stored, _tuning
from ._ahead import Ahead
from ._alongside import Alongside

MOST_PROGRAMS = 96  # in memory
_LONGEST_WAIT, _HAND_OVER = 5.0, 0.03  # seconds
LOAD_EVENT = "/dispertio/load_duration"  # for listeners of `jax.monitoring`

_Result = TypeVar("_Result")
# Tests look into each call by this. It gets a jitted function, its static arguments and the rest.
Observer = Callable[[jax.stages.Wrapped, tuple[Hashable, ...], tuple[Tree, ...]], None]
kernel_observer: ContextVar[Observer | None] = ContextVar("kernel_observer", default=None)


class _Kernel(NamedTuple):
    function: Callable[..., Tree]
    one_thread: bool
    is_wide: bool
    donated: tuple[int, ...]  # among the arguments that are not static
    title: str


class _Call(NamedTuple):
    """All that tells the program of one call from that of another."""

    kernel: _Kernel
    fixed: tuple[Hashable, ...]
    structure: PyTreeDef
    types: tuple[Hashable, ...]


class _Program(NamedTuple):
    """It takes the leaves of the arguments, and returns those of the result."""

    compiled: jax.stages.Compiled
    result: PyTreeDef


def host_jit(
    function: Callable[..., _Result],
    *,
    fixed: int = 0,
    one_thread: bool = False,
    is_wide: bool = False,
    donate: Sequence[int] = (),
    title: str = "",
) -> Callable[..., _Result]:
    """Like `jax.jit`, but a call from outside a trace gets a tuned program that is kept.

    Args:
        function: it must depend on nothing but its arguments, since it serves other processes too.
        fixed: how many of the first arguments are static.
        one_thread: for short steps, where XLA's hand-over between threads costs more than the work.
        is_wide: though on one thread, each step takes hundreds of rows, and must be vectorised.
        title: what a terminal is told is being compiled.
    """
    title = title or function.__name__.replace("_", " ").strip()
    donated = tuple(index - fixed for index in donate)
    kernel = _Kernel(function, one_thread, is_wide, donated, title)
    jit = functools.partial(jax.jit, function, static_argnums=range(fixed), donate_argnums=donate)
    plain = jit()  # JAX allows compiler options only outside other transforms.
    tuned = functools.cache(
        lambda: jit(compiler_options=_tuning.compiler_options(one_thread, is_wide))
    )

    @functools.wraps(function)
    def run(*arguments: Tree) -> _Result:
        if under_jit():
            return plain(*arguments)
        leaves, structure = jax.tree.flatten(arguments[fixed:])
        types = tuple(map(_type_of, leaves))
        if _TRACED in types:
            return plain(*arguments)
        if observe := kernel_observer.get():
            observe(tuned(), arguments[:fixed], arguments[fixed:])
        if _PLACED in types or _needs_jaxs_own_call():
            return tuned()(*arguments)
        program = _programs.get(_Call(kernel, arguments[:fixed], structure, types), leaves)
        return program.result.unflatten(program.compiled(*leaves))

    return run


def short_kernel(function: Callable[..., _Result]) -> Callable[..., _Result]:
    return host_jit(function, one_thread=True)


def wide_kernel(function: Callable[..., _Result]) -> Callable[..., _Result]:
    return host_jit(function, one_thread=True, is_wide=True)


def kept_shapes(function: Callable[..., _Result], fixed: int, *arguments: Tree) -> _Result:
    """Return `jax.eval_shape` of a call whose first arguments are static, if need be by tracing."""
    leaves, structure = jax.tree.flatten(arguments[fixed:])
    types = [(one.shape, one.dtype) for one in map(jax.typeof, leaves)]
    is_in_a_trace = is_traced(leaves) or under_jit()  # The latter adds a step to a trace.
    key = (
        None if is_in_a_trace else _stored.trace_key(function, arguments[:fixed], structure, types)
    )
    if (known := _stored.recalled(key)) is None:
        found = jax.eval_shape(functools.partial(function, *arguments[:fixed]), *arguments[fixed:])
        shapes, result = jax.tree.flatten(found)
        _stored.remember(key, known := (result, [(one.shape, one.dtype) for one in shapes]))
    return known[0].unflatten(itertools.starmap(jax.ShapeDtypeStruct, known[1]))


_TRACED, _PLACED = "a tracer", "an array that is tied to its devices"


def _type_of(leaf: Tree) -> Hashable:
    if type(leaf) is np.ndarray:
        return leaf.shape, jax.dtypes.canonicalize_dtype(leaf.dtype), False
    if isinstance(leaf, jax.core.Tracer):
        return _TRACED
    if getattr(leaf, "committed", False):
        return _PLACED
    kind = getattr(leaf, "aval", None) or jax.typeof(leaf)  # The first is quicker.
    return kind.shape, kind.dtype, kind.weak_type


def _needs_jaxs_own_call() -> bool:
    config = jax.config
    is_debugged = config.jax_disable_jit or config.jax_debug_nans or config.jax_debug_infs  # type: ignore[attr-defined]
    return is_debugged or not jax.sharding.get_abstract_mesh().empty


class _Slot:
    """The place of one program. A thread that finds it being filled waits."""

    def __init__(self) -> None:
        self.program: _Program | None = None
        self.lock = threading.RLock()


class _Programs:
    """Those in memory. The one that was used longest ago is freed first."""

    def __init__(self) -> None:
        self._slots = collections.OrderedDict[Hashable, _Slot]()
        self._lock = threading.Lock()
        self.loads = 0
        self.ahead: Ahead | None = None

    def get(self, call: _Call, leaves: Sequence[Tree]) -> _Program:
        precision = jax.config.jax_default_matmul_precision  # type: ignore[attr-defined]
        key = call, working_dtype(), current_device(), precision
        with self._lock:
            self._slots[key] = slot = self._slots.pop(key, None) or _Slot()
            if len(self._slots) > MOST_PROGRAMS:
                self._slots.popitem(last=False)
        with slot.lock:
            if slot.program is None:
                slot.program = _loaded_or_compiled(call, leaves)
                self.loads += 1
            return slot.program

    def clear(self) -> None:
        with self._lock:
            self._slots.clear()


_programs = _Programs()


def programs_so_far() -> int:
    """Return how many programs this process has compiled or loaded."""
    return _programs.loads


def load_ahead(occasion: object) -> None:
    """If no program is loaded yet, begin with those that followed such an occasion last time."""
    if not _programs.loads and _programs.ahead is None:
        _programs.ahead = Ahead(occasion)


def _loaded_or_compiled(call: _Call, leaves: Sequence[Tree]) -> _Program:
    began, kernel = time.perf_counter(), call.kernel
    trace_key = _stored.trace_key(*call)
    key, result = _stored.recalled(trace_key) or (None, None)
    loaded = (_programs.ahead or _stored).loaded
    if (compiled := loaded(key)) is None:
        Alongside.begin()
        with notice(f"compiling {kernel.title}"):
            with _turn_to_trace():
                options = _tuning.compiler_options(kernel.one_thread, kernel.is_wide)
                lowered, result = _lowered(call, leaves)
                _tuning.strip_source_lines(lowered)
                text = lowered.as_text() if cache_is_on() else None
                key = _stored.program_key(text, options)
            compiled = loaded(key) or _stored.compiled_and_stored(lowered, options, key)
        if key and _stored.stands_alone(text):
            _stored.remember(trace_key, (key, result))
    seconds, name = time.perf_counter() - began, kernel.function.__name__
    jax.monitoring.record_event_duration_secs(LOAD_EVENT, seconds, fun_name=name)
    return _Program(compiled, result)


_tracing = threading.RLock()


@contextlib.contextmanager
def _turn_to_trace() -> Iterator[None]:
    """Only one thread runs Python at a time, so by turns XLA gets its first program soonest.

    The wait is bounded, since a user's code in another's trace may itself be waiting for this one.
    A trace can keep other threads from running at all, so the last gets a moment to start XLA.
    """
    if not (has_the_turn := _tracing.acquire(blocking=False)):
        has_the_turn = _tracing.acquire(timeout=_LONGEST_WAIT)
        time.sleep(_HAND_OVER)
    try:
        yield
    finally:
        if has_the_turn:
            _tracing.release()


def _lowered(call: _Call, leaves: Sequence[Tree]) -> tuple[jax.stages.Lowered, PyTreeDef]:
    """JAX keeps a program while its function lives, so each gets a function that does not."""
    results = []

    def flat(*leaves: Tree) -> list[Tree]:
        result = call.kernel.function(*call.fixed, *call.structure.unflatten(leaves))
        results.append(jax.tree.structure(result))
        return jax.tree.leaves(result)

    flat.__name__ = call.kernel.function.__name__
    counts = [argument.num_leaves for argument in call.structure.children()]
    owners = np.repeat(np.arange(len(counts)), counts)
    donated = np.flatnonzero(np.isin(owners, call.kernel.donated)).tolist()
    # Otherwise the text would not tell which of the arguments the program reads.
    return jax.jit(flat, donate_argnums=donated, keep_unused=True).lower(*leaves), results[0]
