"""Compiled programs in the cache.

An entry in `compiled` is named for a program's lowered text, which is all that was compiled. So
it can hold a user's own system or world, and an edit to those never meets stale code.

An entry in `traced` spares the tracing too. It leads from a function and the form of its arguments
to that name, and is written only where all code that the trace runs is the library's own.
"""

import contextlib
import pickle
import threading
from collections.abc import Mapping

import jax
from jax.experimental import serialize_executable

from dispertio_jax._core._cache import (
    cache_is_on,
    key_for_this_code,
    key_of,
    read_entry,
    write_entry,
)
from dispertio_jax._core._devices import current_device
from dispertio_jax._core._types import Tree

from ._keys import Unsure, described, surroundings

# A callback is an address in this process, and a text that leaves out a constant tells too little.
_UNFIT = ("callback", "__elided__")


def trace_key(*recipe: object) -> str | None:
    """Return the name under which the outcome of a trace may be kept, if there is a safe one."""
    try:
        return key_for_this_code(described(recipe), surroundings()) if cache_is_on() else None
    except Unsure:
        return None


def recalled(key: str | None) -> Tree:
    """Return what was remembered of a trace, or None."""
    data = read_entry("traced", key) if key else None
    return None if data is None else pickle.loads(data)


def remember(key: str | None, outcome: Tree) -> None:
    with contextlib.suppress(pickle.PicklingError, AttributeError, TypeError):
        if key and pickle.loads(data := pickle.dumps(outcome)) == outcome:
            write_entry("traced", key, data)


def program_key(text: str | None, options: Mapping[str, str | int]) -> str | None:
    """Return the name under which a program may be kept, given its lowered text."""
    is_fit = text is not None and not any(word in text for word in _UNFIT)
    return key_of(text, options, surroundings()) if is_fit else None


def stands_alone(text: str | None) -> bool:
    """A program that calls a library, such as LAPACK, needs lowering, which loads the library."""
    return text is not None and "custom_call" not in text


def loaded(key: str | None) -> jax.stages.Compiled | None:
    if key and (data := read_entry("compiled", key)) is not None:
        (code, inputs, outputs), device = pickle.loads(data), current_device()
        with contextlib.suppress(RuntimeError, ValueError, KeyError):
            return serialize_executable.deserialize_and_load(
                code, inputs, outputs, backend=device.client, execution_devices=[device]
            )
    return None


def compiled_and_stored(
    lowered: jax.stages.Lowered, options: Mapping[str, str | int], key: str | None
) -> jax.stages.Compiled:
    hits_before = getattr(_this_thread, "hits", 0)
    program = lowered.compile(dict(options))  # type: ignore[arg-type]
    # A program that came from JAX's own cache is written out without its machine code.
    if key and getattr(_this_thread, "hits", 0) == hits_before:
        # Not every backend can write one out.
        with contextlib.suppress(ValueError, NotImplementedError, RuntimeError):
            if program.runtime_executable().local_devices() == [current_device()]:  # type: ignore[union-attr]
                write_entry("compiled", key, pickle.dumps(serialize_executable.serialize(program)))
    return program


def _count_a_hit(event: str, **_: object) -> None:
    if event.endswith("/compilation_cache/cache_hits"):
        _this_thread.hits = getattr(_this_thread, "hits", 0) + 1


_this_thread = threading.local()
jax.monitoring.register_event_listener(_count_a_hit)
