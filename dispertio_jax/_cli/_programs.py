"""Compiled kernels, kept between runs. JAX's own cache spares the compiling but not the tracing."""

import contextlib
import os
import pickle
from collections.abc import Callable, Hashable, Iterator

import jax
import numpy as np
from jax.experimental import serialize_executable

from dispertio_jax._core import Tree, current_device, kernel_runner, working_dtype

from ._cache import entry, read_checked, write_checked


@contextlib.contextmanager
def kept_programs() -> Iterator[None]:
    """Only for built-in systems, robots and worlds: the key knows a static field by its `repr`."""
    programs: dict[object, jax.stages.Compiled] = {}

    def run(
        function: jax.stages.Wrapped, fixed: tuple[Hashable, ...], arguments: tuple[Tree, ...]
    ) -> Tree:
        leaves, structure = jax.tree.flatten(arguments)
        form = (fixed, structure, tuple(map(jax.typeof, leaves)), working_dtype(), current_device())
        if (function, form) not in programs:
            name = f"{function.__module__}.{getattr(function, '__qualname__', '')}"
            programs[function, form] = _program(
                repr((name, form)), lambda: function.lower(*fixed, *arguments).compile()
            )
        return programs[function, form](*arguments)

    token = kernel_runner.set(run)
    try:
        yield
    finally:
        kernel_runner.reset(token)


def _program(recipe: str, build: Callable[[], jax.stages.Compiled]) -> jax.stages.Compiled:
    device = current_device()
    # Machines that share a home folder may differ in their instruction sets.
    processor = np.show_config(mode="dicts").get("SIMD Extensions"), os.environ.get("XLA_FLAGS")
    machine = (device.platform, device.device_kind, processor)
    path = entry("compiled", (recipe, repr(machine)))
    if (data := read_checked(path)) is not None:
        with contextlib.suppress(RuntimeError):
            code, inputs, outputs = pickle.loads(data)
            return serialize_executable.deserialize_and_load(
                code, inputs, outputs, backend=device.platform, execution_devices=[device]
            )
    program = build()
    # A program that came from JAX's own cache is written out without its machine code.
    if not jax.config.jax_compilation_cache_dir:  # type: ignore[attr-defined]
        # Not every backend can write one out.
        with contextlib.suppress(ValueError, NotImplementedError, RuntimeError):
            write_checked(path, pickle.dumps(serialize_executable.serialize(program)))
    return program
