"""Finding and shortening paths, from Python."""

from ._find_path import find_path
from ._query import query
from ._roadmap import Roadmap, assemble, prm_star
from ._solve import solve
from ._state_lattice import primitive_motions, state_lattice

__all__ = [
    "Roadmap",
    "assemble",
    "find_path",
    "primitive_motions",
    "prm_star",
    "query",
    "solve",
    "state_lattice",
]
