"""The folder that keeps compiled code, covers and samples between processes.

A cache that fails is never an error: it only costs time.
"""

import contextlib
import hashlib
import os
import re
import secrets
import stat
import time
from collections.abc import Iterator
from contextvars import ContextVar
from pathlib import Path

import jaxlib.version
import numpy as np

from ._sources import has_sources, sources_are_unchanged, sources_digest

_DEFAULT_MEGABYTES = 500
_KINDS = ("samples", "covers", "compiled", "traced")
_CHECKSUM = hashlib.sha256().digest_size
_is_wanted: ContextVar[bool] = ContextVar("is_wanted", default=True)


@contextlib.contextmanager
def without_cache() -> Iterator[None]:
    token = _is_wanted.set(False)
    try:
        yield
    finally:
        _is_wanted.reset(token)


def size_limit() -> float:
    """Return the most bytes that the cache may hold."""
    text = os.environ.get("DISPERTIO_CACHE_MB") or str(_DEFAULT_MEGABYTES)
    if not re.fullmatch(r"[0-9]+(\.[0-9]*)?", text):
        raise ValueError(f"DISPERTIO_CACHE_MB must be a number of megabytes, not {text!r:.40}")
    return float(text) * 1e6


def cache_is_on() -> bool:
    return _is_wanted.get() and size_limit() > 0 and has_sources()


def _folder() -> Path:
    if given := os.environ.get("DISPERTIO_CACHE"):
        return Path(given)
    import platformdirs

    return Path(platformdirs.user_cache_dir("dispertio"))


def key_of(*parts: object) -> str:
    """Return the name of the entry for these texts, or for things whose `repr` tells all."""
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:32]


def key_for_this_code(*parts: object) -> str:
    """The same for a result of the library, which any change to its code makes stale."""
    return key_of(*parts, sources_digest(), jaxlib.version.__version__, np.__version__)


def read_entry(kind: str, key: str) -> bytes | None:
    """Return an entry's content, unless it is missing, damaged, or others could have written it."""
    if not cache_is_on():
        return None
    path = _folder() / kind / key
    with contextlib.suppress(OSError):
        if _is_in_private(path) and path.is_file():
            with open(path, "rb") as file:
                data = file.read() if _is_private(os.fstat(file.fileno())) else b""
            if _checksum(key, data[_CHECKSUM:]) == data[:_CHECKSUM]:
                _mark_used(path)
                return data[_CHECKSUM:]
    return None


def write_entry(kind: str, key: str, data: bytes) -> None:
    """Store an entry. Other processes see all of it or nothing."""
    if not (cache_is_on() and sources_are_unchanged()):
        return
    path = _folder() / kind / key
    draft = path.with_name(f"{key}.{secrets.token_hex(4)}.tmp")
    with contextlib.suppress(OSError):
        for folder in (path.parent.parent, path.parent):
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            if not _is_private(folder.stat()):
                return
        try:
            with open(draft, "xb", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
                file.write(_checksum(key, data) + data)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
        _prune()


def _checksum(key: str, data: bytes) -> bytes:
    """It covers the key too, so that an entry does not pass under another name."""
    return hashlib.sha256(key.encode() + data).digest()


def _is_in_private(path: Path) -> bool:
    return all(_is_private(folder.stat()) for folder in (path.parent, path.parent.parent))


def _is_private(facts: os.stat_result) -> bool:
    if not hasattr(os, "geteuid"):  # Windows has no owners or modes, but shields a user's home.
        return _folder().resolve().is_relative_to(Path.home())
    return facts.st_uid == os.geteuid() and not facts.st_mode & (stat.S_IWGRP | stat.S_IWOTH)


def _mark_used(path: Path) -> None:
    """Many file systems do not keep access times by themselves."""
    with contextlib.suppress(OSError):
        os.utime(path, ns=(time.time_ns(), path.stat().st_mtime_ns))


def _prune() -> None:
    """Drop the entries that were used longest ago, until the rest fit."""
    entries = []
    for path in (path for kind in _KINDS for path in (_folder() / kind).glob("*")):
        # The folder may be one of the user's own, so touch only names like ours.
        if re.search("[0-9a-f]{32}", path.name):
            with contextlib.suppress(OSError):
                facts = path.stat()
                entries.append((max(facts.st_atime, facts.st_mtime), facts.st_size, path))
    room = size_limit()
    for _, size, path in sorted(entries, reverse=True):
        if (room := room - size) < 0:
            with contextlib.suppress(OSError):
                path.unlink()
