"""The paper's experiments and figures, open to further samplers."""

from ._experiments import Case, Experiment, Sampler, drift, paper, priors, quick
from ._figures import figures
from ._results import Comparison, Results
from ._run import run

__all__ = [
    "Case",
    "Comparison",
    "Experiment",
    "Results",
    "Sampler",
    "drift",
    "figures",
    "paper",
    "priors",
    "quick",
    "run",
]
