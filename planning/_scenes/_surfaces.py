"""A scene's solids as triangles, for pictures."""

from collections.abc import Iterator

import numpy as np

from dispertio_jax._geometry import Triangles, halved
from dispertio_jax.planning._meshes import rounded_box

from ._scene import Scene

_LEAST_PLANE = 1.0  # metres either way
_SQUARE = np.array([[(-1, -1, 0), (1, -1, 0), (1, 1, 0), (-1, 1, 0)]])


def surfaces_of(scene: Scene, steps: int) -> Iterator[Triangles]:
    """In the order of its names. A plane is a square that lies under the rest."""
    centres, turns, halves, around_axis, all_round = map(np.asarray, scene.solids)
    planes = np.vstack([scene.planes, scene.sheets])
    bounded = len(centres) - len(planes) - len(scene.meshes)
    for row in range(bounded):
        quads = rounded_box(halves[row], around_axis[row], all_round[row], steps)
        yield halved(quads) @ turns[row].T + centres[row]
    for point, turn in zip(planes[:, :3], turns[bounded:], strict=False):
        others = np.delete(centres, np.arange(len(planes)) + bounded, axis=0)
        half = _LEAST_PLANE + abs((others - point) @ turn[:, :2]).max(initial=0)
        yield halved(half * _SQUARE) @ turn.T + point
    yield from (mesh.triangles for mesh in scene._meshes)
