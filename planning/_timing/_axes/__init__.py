"""Timing for robots whose axes move freely, such as arms."""

from ._axes import timed_axes

__all__ = ["timed_axes"]
