"""Traced kernels, kept between runs. JAX's own cache spares the compiling but not the tracing."""

import contextlib
import functools
import hashlib
from collections.abc import Iterator
from typing import Any

import jax

from dispertio_jax._core import Kernel, host_jit, kernel_source, working_dtype
from dispertio_jax.systems import CarMotion, Motion

from ._cache import CheckedStore, code_digest, folder

for _result in (Motion, CarMotion):
    jax.export.register_namedtuple_serialization(
        _result, serialized_name=f"dispertio_jax.{_result.__name__}"
    )


@contextlib.contextmanager
def kept_programs() -> Iterator[None]:
    """Only for built-in systems and grid maps: the key knows a static field by its `repr`."""
    store = CheckedStore(folder() / "traced")

    @functools.cache
    def program(function: Kernel, structure: Any, types: tuple[Any, ...], dtype: str) -> Kernel:
        shapes = [jax.ShapeDtypeStruct(t.shape, t.dtype, weak_type=t.weak_type) for t in types]
        name = f"{function.__module__}.{function.__qualname__}"
        recipe = (code_digest(), name, structure, shapes, dtype)
        key = hashlib.sha256(repr(recipe).encode()).hexdigest()[:32]
        if (data := store.get(key)) is None:
            flat = jax.jit(lambda *leaves: function(*structure.unflatten(leaves)))
            data = bytes(jax.export.export(flat)(*shapes).serialize())
            store.put(key, data)
        return _loaded(data)

    def run(function: Kernel, arguments: Any) -> Any:
        leaves, structure = jax.tree.flatten(arguments)
        types = tuple(map(jax.typeof, leaves))
        return program(function, structure, types, working_dtype().name)(*leaves)

    token = kernel_source.set(run)
    try:
        yield
    finally:
        kernel_source.reset(token)


@functools.cache
def _loaded(data: bytes) -> Kernel:
    return host_jit(jax.export.deserialize(bytearray(data)).call)
