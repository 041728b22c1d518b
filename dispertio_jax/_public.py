"""The names of the top-level package."""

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
    "halton",
    "iid",
    "lattice",
    "load",
    "load_roadmap",
    "optimize",
    "refine",
    "samples_for_clearance",
    "save",
    "save_roadmap",
    "sukharev",
]
