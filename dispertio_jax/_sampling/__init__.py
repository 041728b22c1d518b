"""Placing samples: the greedy, the baselines, lattices, `refine` and `optimize`."""

from ._baselines import halton, iid, sukharev, super_fibonacci
from ._certified import CertifiedSamples, samples_for_clearance
from ._greedy import dispertio
from ._lattice import lattice
from ._optimize import optimize
from ._refine import refine
from ._samples import SampleSet

__all__ = [
    "CertifiedSamples",
    "SampleSet",
    "dispertio",
    "halton",
    "iid",
    "lattice",
    "optimize",
    "refine",
    "samples_for_clearance",
    "sukharev",
    "super_fibonacci",
]
