"""Finding and shortening paths, from Python."""

from ._query import Search, query
from ._repair import direct_route, repair
from ._roadmap import Roadmap, assemble, prm_star
from ._shorten import shortened
from ._state_lattice import primitive_motions, state_lattice

__all__ = [
    "Roadmap",
    "Search",
    "assemble",
    "direct_route",
    "primitive_motions",
    "prm_star",
    "query",
    "repair",
    "shortened",
    "state_lattice",
]
