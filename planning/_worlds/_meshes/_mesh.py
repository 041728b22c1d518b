"""A mesh at a pose."""

from __future__ import annotations

import functools

import numpy as np

from dispertio_jax._core import Frozen, Numbers, checks, fingerprint
from dispertio_jax._geometry import Pose, Triangles, as_pose, moved

from ._shapes import cone, cubes

MOST_TRIANGLES = 2_000_000  # in one scene
_FARTHEST = 1e12  # The cube of a length must fit in float32.


def refuse_too_many(count: int) -> None:
    if count > MOST_TRIANGLES:
        raise ValueError(
            f"{count:,} triangles are too many for a scene, which takes {MOST_TRIANGLES:,}; "
            "decimate the mesh, or leave out what the robot cannot reach"
        )


class Surface(Frozen):
    """Triangles in a frame of their own. Equal ones share their tables."""

    triangles: Triangles
    is_solid: bool

    @functools.cached_property
    def _digest(self) -> str:
        return fingerprint((self.triangles, self.is_solid))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Surface) and self._digest == other._digest

    def __hash__(self) -> int:
        return hash(self._digest)


class Mesh:
    """An obstacle of triangles for a `Scene`. It need not be convex or closed.

    Args:
        vertices: rows of (x, y, z); or with no `faces`, the corners of each triangle, (n, 3, 3).
        faces: rows of three vertex numbers.
        pose: (x, y, z), those and a quaternion (x, y, z, w), or a 4 x 4 matrix.
        solid: whether what its closed parts enclose is blocked too. A room's shell needs False.
    """

    def __init__(
        self,
        vertices: Numbers,
        faces: Numbers | None = None,
        pose: Numbers = (0, 0, 0),
        *,
        solid: bool = True,
    ) -> None:
        self._surface = Surface(_checked_triangles(vertices, faces), bool(solid))
        self.pose: Pose = as_pose("pose", pose)

    @staticmethod
    def cone(height: float, radius: float, pose: Numbers = (0, 0, 0)) -> Mesh:
        """Make a cone as ROS has it: the tip is up its own z, and the origin is halfway along.

        Args:
            height, radius: its length, and half the width of its base.
        """
        sizes = checks.host_number("height", height), checks.host_number("radius", radius)
        return Mesh(cone(*sizes), pose=pose)

    @staticmethod
    def voxels(occupied: Numbers, cell: float, pose: Numbers = (0, 0, 0)) -> Mesh:
        """Make cubes of side `cell` where `occupied[x, y, z]` is true, from the origin on."""
        grid = np.asarray(occupied)
        if grid.ndim != 3 or not np.isin(grid, (0, 1)).all() or not grid.any():
            raise ValueError("occupied must have three axes of True and False, and some True")
        corners = np.argwhere(grid)
        triangles = cubes(corners, np.ones(len(corners), int))
        return Mesh(triangles * checks.host_number("cell", cell), pose=pose)

    @staticmethod
    def _of(surface: Surface, pose: Numbers) -> Mesh:
        mesh = object.__new__(Mesh)
        mesh._surface, mesh.pose = surface, as_pose("pose", pose)
        return mesh

    def at(self, pose: Numbers) -> Mesh:
        """Return the same mesh at another pose."""
        return Mesh._of(self._surface, pose)

    @property
    def triangles(self) -> Triangles:
        """The corners of its triangles in the world, of shape (n, 3, 3)."""
        return moved(self._surface.triangles.reshape(-1, 3), self.pose).reshape(-1, 3, 3)

    def __repr__(self) -> str:
        return f"Mesh({len(self._surface.triangles):,} triangles)"


def _checked_triangles(vertices: Numbers, faces: Numbers | None) -> Triangles:
    corners = np.array(checks.untraced("vertices", checks.finite("vertices", vertices)), float)
    if faces is not None:
        numbers = np.asarray(faces)
        if corners.shape[1:] != (3,) or numbers.shape[1:] != (3,) or numbers.dtype.kind not in "iu":
            raise ValueError("vertices must be rows of x y z, and faces rows of 3 whole numbers")
        refuse_too_many(len(numbers))
        if len(strays := numbers[(numbers < 0) | (numbers >= len(corners))]):
            raise ValueError(f"a face has vertex {strays[0]}, but they are 0 to {len(corners) - 1}")
        corners = corners[numbers]
    if corners.shape[1:] != (3, 3) or not len(corners):
        raise ValueError(f"give faces, or triangles of shape (n, 3, 3); got {corners.shape}")
    refuse_too_many(len(corners))
    if abs(corners).max() > _FARTHEST:
        raise ValueError(f"a vertex lies {abs(corners).max():.3g} from the origin; check its units")
    return corners
