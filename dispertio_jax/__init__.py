"""Safe, deterministic motion planning: Dispertio samples, certified bounds and PRM*."""

import importlib
import pkgutil
from typing import TYPE_CHECKING, Any

# Inside a checkout, this folder hides the installed one, which holds `systems` and `planning`.
__path__ = pkgutil.extend_path(__path__, __name__)

if TYPE_CHECKING:
    from . import evaluation as evaluation
    from . import export as export
    from . import planning as planning
    from . import plot as plot
    from . import systems as systems
    from ._public import *  # noqa: F403
else:
    # Names load on first use, so that the command starts, and hears Ctrl-C, before JAX loads.
    def __getattr__(name: str) -> Any:
        if name in _MODULES:
            return importlib.import_module(f".{name}", __name__)
        if name == "__all__" or not name.startswith("_"):
            public = importlib.import_module("._public", __name__)
            if name == "__all__" or name in public.__all__:
                return getattr(public, name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__getattr__("__all__"), *_MODULES]


_MODULES = ("evaluation", "export", "planning", "plot", "systems")
