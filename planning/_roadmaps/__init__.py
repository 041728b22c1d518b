"""The paper's planners, PRM* and FMT*, and the lattice that they are compared with."""

from ._connection_rule import fitted_samples, near_pairs, neighbour_count
from ._fmt_star import fmt_star
from ._query import Overlay, query, question_for
from ._roadmap import Roadmap, assemble, prm_star
from ._state_lattice import primitive_motions, state_lattice

__all__ = [
    "Overlay", "Roadmap", "assemble", "fitted_samples", "fmt_star", "near_pairs",
    "neighbour_count", "primitive_motions", "prm_star", "query", "question_for", "state_lattice",
]  # fmt: skip
