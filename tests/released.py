"""What a release offers. To record a new one: python tests/released.py"""

import argparse
import importlib
import inspect
import json
import typing
from pathlib import Path

MODULES = ("", ".systems", ".planning", ".plot", ".export", ".evaluation")
RECORD = Path(__file__).parent / "fixtures" / "released_names.json"


def arguments(thing):
    """In order. A * marks those that go by keyword only."""
    try:
        parameters = inspect.signature(thing).parameters.values()
    except (TypeError, ValueError):
        return []
    return [
        "*" * (p.kind in (p.KEYWORD_ONLY, p.VAR_KEYWORD))
        + p.name
        + ("" if p.default is p.empty else f"={p.default!r}")
        for p in parameters
        if not p.name.startswith("_")
    ]


def _members(kind):
    ours = [base for base in kind.__mro__ if base.__module__.startswith("dispertio_jax")]
    names = {name for base in ours for name in (*vars(base), *inspect.get_annotations(base))}
    return sorted(name for name in names if not name.startswith("_"))


def python_names():
    found = {}
    for suffix in MODULES:
        module = importlib.import_module(f"dispertio_jax{suffix}")
        for name in module.__all__:
            thing, path = getattr(module, name), f"dj{suffix}.{name}"
            is_enum_or_alias = hasattr(thing, "__members__") or typing.get_origin(thing)
            found[path] = [] if is_enum_or_alias else arguments(thing)
            for member in _members(thing) if inspect.isclass(thing) else ():
                found[f"{path}.{member}"] = arguments(getattr(thing, member, None))
    return found


def flags():
    """With their choices."""
    from dispertio_jax._cli._arguments import parser

    commands = next(a for a in parser()._actions if isinstance(a, argparse._SubParsersAction))
    return {
        f"dispertio {name} {flag}": list(action.choices or ())
        for name, command in commands.choices.items()
        for action in command._actions
        for flag in action.option_strings or [action.dest]
    }


if __name__ == "__main__":
    rows = (f" {json.dumps(k)}: {json.dumps(v)}" for k, v in (python_names() | flags()).items())
    RECORD.write_text("{\n" + ",\n".join(rows) + "\n}\n")
