"""Ways for a disc through a planar world, whatever the system can steer."""

from ._ways import Ways, planar_core

__all__ = ["Ways", "planar_core"]
