"""What a robot is, and one file for each kind."""

from ._robot import Chain, Disc, Point, Rectangle, Robot

__all__ = ["Chain", "Disc", "Point", "Rectangle", "Robot"]
