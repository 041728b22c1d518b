"""The paper's planners, PRM* and FMT*, and the lattice that they are compared with."""

from ._connection_rule import fitted_samples
from ._cost_to_go import CostToGo, cost_to_go
from ._fmt_star import fmt_star
from ._query import Overlay, query, question_for
from ._roadmap import Roadmap, assemble, prm_star
from ._route import route
from ._skeleton import Skeleton, skeleton
from ._state_lattice import primitive_motions, state_lattice

__all__ = [
    "CostToGo",
    "Overlay",
    "Roadmap",
    "Skeleton",
    "assemble",
    "cost_to_go",
    "fitted_samples",
    "fmt_star",
    "primitive_motions",
    "prm_star",
    "query",
    "question_for",
    "route",
    "skeleton",
    "state_lattice",
]
