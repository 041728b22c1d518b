"""RRT-Connect in joint space, as one sequential loop."""

from ._connect import Growth, Phase, Targets, grow_once

__all__ = ["Growth", "Phase", "Targets", "grow_once"]
