"""Samples, covers and compiled code, kept between runs. A cache that fails is never an error."""

import contextlib
import functools
import hashlib
import io
import os
import re
import sys
import time
from collections.abc import Callable
from pathlib import Path

import jax
import jaxlib.version
import numpy as np
import platformdirs

import dispertio_jax
from dispertio_jax import planning, systems
from dispertio_jax._core import HostStates, current_device, fingerprint, replacing, working_dtype
from dispertio_jax._sampling import SampleSet
from dispertio_jax._storage import load, save

_DEFAULT_MEGABYTES = 500
_KINDS = ("samples", "covers", "compiled", "traced")  # earlier versions wrote the last


def _folder() -> Path:
    return Path(os.environ.get("DISPERTIO_CACHE") or platformdirs.user_cache_dir("dispertio"))


def size_limit() -> float:
    """In bytes."""
    text = os.environ.get("DISPERTIO_CACHE_MB") or str(_DEFAULT_MEGABYTES)
    if not re.fullmatch(r"[0-9]+(\.[0-9]*)?", text):
        raise ValueError(f"DISPERTIO_CACHE_MB must be a number of megabytes, not {text!r:.40}")
    return float(text) * 1e6


@functools.cache
def _code_digest() -> str:
    """Any change to the library, or to what it runs on, gives new keys."""
    versions = [module.__version__ for module in (jax, jaxlib.version, np)]
    digest = hashlib.sha256(f"{versions} {sys.version}".encode())
    for package in (dispertio_jax, systems, planning):
        for source in sorted(Path(package.__file__ or "").parent.rglob("*.py")):
            digest.update(source.read_bytes())
    return digest.hexdigest()


def entry(kind: str, recipe: object) -> Path:
    """`recipe` must hold all that shapes the entry, apart from code, precision and platform."""
    key = fingerprint((recipe, _code_digest(), working_dtype().name, current_device().platform))
    return _folder() / kind / key[:32]


def cached_samples(make: Callable[[], SampleSet], recipe: object, enabled: bool) -> SampleSet:
    if not enabled:
        return make()
    path = entry("samples", recipe).with_suffix(".npz")
    with contextlib.suppress(OSError, ValueError):
        samples = load(path)
        _mark_used(path)
        return samples
    samples = make()
    with contextlib.suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        save(path, samples)
    return samples


def cached_cover(recipe: object, make: Callable[[], HostStates]) -> HostStates:
    path = entry("covers", recipe)
    if (data := read_checked(path)) is not None:
        return np.load(io.BytesIO(data))
    np.save(buffer := io.BytesIO(), spheres := make())
    write_checked(path, buffer.getvalue())
    return spheres


def read_checked(path: Path) -> bytes | None:
    with contextlib.suppress(OSError):
        data = path.read_bytes()
        if hashlib.sha256(data[32:]).digest() == data[:32]:
            _mark_used(path)
            return data[32:]
    return None


def write_checked(path: Path, data: bytes) -> None:
    with contextlib.suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
        with replacing(path) as file:
            file.write(hashlib.sha256(data).digest() + data)


def _mark_used(path: Path) -> None:
    """Many file systems do not keep access times by themselves."""
    with contextlib.suppress(OSError):
        os.utime(path, ns=(time.time_ns(), path.stat().st_mtime_ns))


def prune(limit: float) -> None:
    """Drop the entries that were used longest ago, until the rest fit."""
    entries = []
    for kind in _KINDS:
        with contextlib.suppress(OSError):
            for path in (_folder() / kind).iterdir():
                # The folder may be one of the user's own, so touch only names like ours.
                if re.search("[0-9a-f]{32}", path.name):
                    facts = path.stat()
                    entries.append((max(facts.st_atime, facts.st_mtime), facts.st_size, path))
    total = 0
    for _, size, path in sorted(entries, reverse=True):
        total += size
        if total > limit:
            with contextlib.suppress(OSError):
                path.unlink()
