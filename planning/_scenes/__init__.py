"""Solids in space, and what their files say of the arm among them."""

from ._scene import Scene
from ._staging import Attached, Staging

__all__ = ["Attached", "Scene", "Staging"]
