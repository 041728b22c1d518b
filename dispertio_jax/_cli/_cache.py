"""Sample sets and compiled code, kept between runs. A cache that fails is never an error."""

import contextlib
import functools
import hashlib
import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import jax
import jaxlib.version
import numpy as np
import platformdirs

from dispertio_jax import planning, systems
from dispertio_jax._core import fingerprint, replacing, working_dtype
from dispertio_jax._sampling import SampleSet
from dispertio_jax._storage import load, save


def folder() -> Path:
    return Path(os.environ.get("DISPERTIO_CACHE") or platformdirs.user_cache_dir("dispertio"))


@functools.cache
def code_digest() -> str:
    """Any change to the library, or to what it runs on, gives new keys."""
    versions = [module.__version__ for module in (jax, jaxlib.version, np)]
    digest = hashlib.sha256(f"{versions} {jax.default_backend()}".encode())
    subpackages = (Path(module.__file__ or "").parent for module in (systems, planning))
    for package in (Path(__file__).parent.parent, *subpackages):
        for source in sorted(package.rglob("*.py")):
            digest.update(source.read_bytes())
    return digest.hexdigest()


def cached_samples(make: Callable[[], SampleSet], recipe: Any, enabled: bool) -> SampleSet:
    """`recipe` must hold all that shapes the set, apart from the code and the precision."""
    if not enabled:
        return make()
    key = fingerprint((recipe, code_digest(), working_dtype().name))
    path = folder() / "samples" / f"{key[:32]}.npz"
    with contextlib.suppress(OSError, ValueError):
        return load(path)
    samples = make()
    with contextlib.suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        save(path, samples)
    return samples


class CheckedStore:
    """Bytes by key. JAX's own store neither writes atomically nor replaces a damaged entry."""

    def __init__(self, path: Path) -> None:
        self._path = path

    def get(self, key: str) -> bytes | None:
        with contextlib.suppress(OSError):
            data = (self._path / key).read_bytes()
            if hashlib.sha256(data[32:]).digest() == data[:32]:
                return data[32:]
        return None

    def put(self, key: str, value: bytes) -> None:
        with contextlib.suppress(OSError):
            self._path.mkdir(parents=True, exist_ok=True, mode=0o700)
            with replacing(self._path / key) as file:
                file.write(hashlib.sha256(value).digest() + value)


@contextlib.contextmanager
def compiled_code(enabled: bool) -> Iterator[None]:
    """Keep what JAX compiles within the block in the cache folder."""
    from jax._src import compilation_cache as cache  # there is no public way to set the store

    if not (enabled and hasattr(cache, "_cache")):
        yield
        return
    settings = {
        "jax_compilation_cache_dir": str(folder() / "compiled"),
        "jax_persistent_cache_min_compile_time_secs": 0.0,
        "jax_persistent_cache_min_entry_size_bytes": -1,
    }
    before = {name: getattr(jax.config, name) for name in settings}
    for name, value in settings.items():
        jax.config.update(name, value)
    cache.reset_cache()
    cache._cache = CheckedStore(folder() / "compiled")  # type: ignore[assignment]
    cache._cache_initialized = True
    try:
        yield
    finally:
        for name, value in before.items():
            jax.config.update(name, value)
        cache.reset_cache()
