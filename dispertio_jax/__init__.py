"""Safe, deterministic motion planning: Dispertio samples, certified bounds and PRM*."""

import importlib
import pkgutil
from types import ModuleType

# Inside a checkout, this folder hides the installed one, which holds `systems` and `planning`.
__path__ = pkgutil.extend_path(__path__, __name__)

from . import export, planning, systems
from ._baselines import halton, iid, sukharev
from ._clearance import CertifiedSamples, samples_for_clearance
from ._coverage import estimate_dispersion
from ._dispersion import DispersionBound, dispersion
from ._greedy import dispertio
from ._lattice import lattice
from ._optimize import optimize
from ._refine import refine
from ._samples import SampleSet
from ._storage import load, load_roadmap, save, save_roadmap
from .systems import check_system

__all__ = [
    "CertifiedSamples",
    "DispersionBound",
    "SampleSet",
    "check_system",
    "dispersion",
    "dispertio",
    "estimate_dispersion",
    "export",
    "halton",
    "iid",
    "lattice",
    "load",
    "load_roadmap",
    "optimize",
    "planning",
    "refine",
    "samples_for_clearance",
    "save",
    "save_roadmap",
    "sukharev",
    "systems",
]


def __getattr__(name: str) -> ModuleType:
    if name in ("evaluation", "plot"):  # loaded on first use, because matplotlib is slow to import
        return importlib.import_module(f".{name}", __name__)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
