"""The names of the top-level package."""

from dispertio_jax.systems import check_system

from ._bounds import (
    DispersionBound,
    dispersion,
    drift_dispersion,
    estimate_dispersion,
    soft_dispersion,
)
from ._sampling import (
    CertifiedSamples,
    SampleSet,
    dispertio,
    halton,
    iid,
    lattice,
    optimize,
    refine,
    samples_for_clearance,
    sukharev,
    super_fibonacci,
)
from ._storage import load, load_roadmap, save, save_roadmap
from ._viewer import view

__all__ = [
    "CertifiedSamples",
    "DispersionBound",
    "SampleSet",
    "check_system",
    "dispersion",
    "dispertio",
    "drift_dispersion",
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
    "soft_dispersion",
    "sukharev",
    "super_fibonacci",
    "view",
]
