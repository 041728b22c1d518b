"""A plain JSON file of discs and polygons."""

from __future__ import annotations

import json

from dispertio_jax._core import PathLike, naming, read_text
from dispertio_jax.planning._worlds import ShapeWorld

_KEYS = ("lower", "upper", "discs", "polygons")


def load_shapes(path: PathLike) -> ShapeWorld:
    """Read a JSON object whose keys are the arguments of `ShapeWorld`."""
    with naming(path):
        try:
            content = json.loads(read_text(path, 2**27), object_pairs_hook=_once_each)
        except json.JSONDecodeError as error:
            raise ValueError(f"line {error.lineno}: bad JSON: {error.msg}") from None
        except RecursionError:
            raise ValueError("bad JSON: nested too deeply") from None
        if not isinstance(content, dict):
            raise ValueError(f"expected an object with the keys {', '.join(_KEYS)}")
        # A misspelt key would lose its obstacles.
        if strange := set(content) - set(_KEYS):
            raise ValueError(f"unknown key {min(strange)!r:.40}; the keys are {', '.join(_KEYS)}")
        for key in _KEYS:
            if not isinstance(content.get(key, None if key in _KEYS[:2] else []), list):
                raise ValueError(f"{key} must be a list" if key in content else f"{key} is missing")
        return ShapeWorld(**content)


def _once_each(pairs: list[tuple[str, object]]) -> dict[str, object]:
    found: dict[str, object] = {}
    for key, value in pairs:
        if found.setdefault(key.strip().lower(), value) != value:
            raise ValueError(f"{key!r:.40} is given twice, with different values")
    return found
