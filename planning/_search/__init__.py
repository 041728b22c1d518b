"""Finding and shortening paths, from Python."""

from ._ends import Ends
from ._find_path import find_path
from ._near import fitted_samples, near_pairs, neighbour_count
from ._query import Overlay, query, question_for
from ._roadmap import Roadmap, assemble, prm_star
from ._solve import solve
from ._state_lattice import primitive_motions, state_lattice

__all__ = [
    "Ends",
    "Overlay",
    "Roadmap",
    "assemble",
    "find_path",
    "fitted_samples",
    "near_pairs",
    "neighbour_count",
    "primitive_motions",
    "prm_star",
    "query",
    "question_for",
    "solve",
    "state_lattice",
]
