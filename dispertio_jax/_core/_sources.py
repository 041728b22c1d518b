"""Which code of the library is running, so that a cache never serves the results of another."""

import functools
import hashlib
import importlib.util
import os
import sys
from pathlib import Path


def _folders() -> list[str]:
    """An editable install keeps `planning` and `systems` apart from the rest."""
    specs = (importlib.util.find_spec(f"dispertio_jax.{name}") for name in ("planning", "systems"))
    others = (Path(spec.origin).parent for spec in specs if spec and spec.origin)
    return [str(folder) for folder in (Path(__file__).parent.parent, *others)]


def _stamps() -> dict[str, tuple[int, int]]:
    """Return the size of each source file, and the time of its last change."""
    stamps = {}
    for root in _FOLDERS:
        for folder, inner, names in os.walk(root, followlinks=True):
            inner[:] = sorted(set(inner) - {"__pycache__", "planning", "systems"})
            for path in (os.path.join(folder, x) for x in sorted(names) if x.endswith(".py")):
                try:
                    facts = os.stat(path)
                except OSError:  # It is being removed, or is a link that leads nowhere.
                    continue
                stamps[path] = facts.st_size, facts.st_mtime_ns
    return stamps


_FOLDERS = _folders()
_STAMPS_AT_IMPORT = _stamps()


def sources_are_unchanged() -> bool:
    """After an upgrade or an edit, a running process no longer has the code that is on disk."""
    return _stamps() == _STAMPS_AT_IMPORT


@functools.cache
def sources_digest() -> str | None:
    """Return None if the running code cannot be read, as in an archive."""
    digest = hashlib.sha256(sys.version.encode())
    try:
        for path in _STAMPS_AT_IMPORT:
            with open(path, "rb") as file:
                digest.update(file.read())
    except OSError:
        return None
    return digest.hexdigest() if is_our_file(__file__) and sources_are_unchanged() else None


def has_sources() -> bool:
    return sources_digest() is not None


def is_our_file(path: str) -> bool:
    return path in _STAMPS_AT_IMPORT
