"""Timing for robots whose axes move freely, such as arms."""

from ._axes import timed_axes
from ._moving import MovingAxes
from ._profiles import Moment

__all__ = ["Moment", "MovingAxes", "timed_axes"]
