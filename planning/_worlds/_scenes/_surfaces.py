"""A scene's solids as triangles, for pictures."""

from collections.abc import Iterator

import numpy as np

from dispertio_jax._geometry import Triangles, halved
from dispertio_jax.planning._worlds._meshes import rounded_box

from ._scene import Scene

_LEAST_PLANE = 1.0  # metres either way
_SQUARE = np.array([[(-1, -1, 0), (1, -1, 0), (1, 1, 0), (-1, 1, 0)]])


def surfaces_of(scene: Scene, steps: int) -> Iterator[Triangles]:
    """In the order of its names. A plane is a square that lies under the rest."""
    centres, turns, halves, around_axis, all_round = map(np.asarray, scene.solids)
    planes, is_a_plane = np.vstack([scene.planes, scene.sheets]), scene._are("planes", "sheets")
    for row in np.flatnonzero(~is_a_plane & ~scene._are("meshes")):
        quads = rounded_box(halves[row], around_axis[row], all_round[row], steps)
        yield halved(quads) @ turns[row].T + centres[row]
    for point, turn in zip(planes[:, :3], turns[is_a_plane], strict=True):
        half = _LEAST_PLANE + abs((centres[~is_a_plane] - point) @ turn[:, :2]).max(initial=0)
        yield halved(half * _SQUARE) @ turn.T + point
    yield from (mesh.triangles for mesh in scene._meshes)
