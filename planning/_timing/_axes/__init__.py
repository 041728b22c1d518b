"""Timing for robots whose axes move freely, such as arms."""

from ._axes import timed_axes
from ._loads import Loads
from ._moving import MovingAxes
from ._profiles import Moment
from ._tool_path import timed_tool_path

__all__ = ["Loads", "Moment", "MovingAxes", "timed_axes", "timed_tool_path"]
