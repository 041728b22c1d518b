"""Packages that import each of their parts when a name from it is first used."""

import ast
import importlib
import inspect
import sys


def imports_on_first_use(package: str) -> bool:
    """Let a package get each name late, from where its source imports it. Tell whether it can."""
    module = sys.modules[package]
    try:
        source = ast.parse(inspect.getsource(module))
    except OSError:  # It is frozen into an application.
        return False
    homes = {
        alias.name: "." * line.level + (line.module or "")
        for line in ast.walk(source)
        if isinstance(line, ast.ImportFrom)
        for alias in line.names
    }

    def get(name: str) -> object:
        if name not in homes:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        setattr(module, name, found := getattr(importlib.import_module(homes[name], package), name))
        return found

    vars(module).update(__getattr__=get, __dir__=lambda: sorted({*vars(module), *homes}))
    return True
