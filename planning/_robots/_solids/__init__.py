"""Bodies that move freely in space."""

from ._free_body import FreeBody, FreeKinematics, poses_of
from ._solid import Solid

__all__ = ["FreeBody", "FreeKinematics", "Solid", "poses_of"]
