"""Shortening a path in joint space, by shortcuts and an elastic band."""

from ._path import ROOM, JointPath
from ._shorten import Shortening, shorten

__all__ = ["ROOM", "JointPath", "Shortening", "shorten"]
