"""Ways for a disc through a planar world, whatever the system can steer."""

from ._bound import lower_bound
from ._network import Circle, detours
from ._sparse import TwoWaySearch, sparse_graph
from ._ways import Ways, planar_core

__all__ = [
    "Circle",
    "TwoWaySearch",
    "Ways",
    "detours",
    "lower_bound",
    "planar_core",
    "sparse_graph",
]
