"""Ways for a disc through a planar world, whatever the system can steer."""

from ._bound import lower_bound
from ._network import detours
from ._ways import Ways, planar_core

__all__ = ["Ways", "detours", "lower_bound", "planar_core"]
