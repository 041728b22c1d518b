"""Libraries that only some users install."""

import importlib
from types import ModuleType


def optional_module(name: str, extra: str) -> ModuleType:
    try:
        return importlib.import_module(name)
    except ImportError as error:
        raise ImportError(f'{error}; in a clone, run pip install ".[{extra}]"') from None
