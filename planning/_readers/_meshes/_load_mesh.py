"""Any mesh file as triangles, with no part of it lost."""

from __future__ import annotations

import warnings
from pathlib import Path

import numpy as np

from dispertio_jax._core import Numbers, PathLike, checks, naming, optional_module
from dispertio_jax._geometry import Triangles
from dispertio_jax.planning._worlds._meshes import Mesh

from ._collada import read_collada
from ._gltf import read_gltf
from ._obj import read_obj
from ._off import read_off
from ._ply import read_ply
from ._stl import read_stl

_READERS = {".stl": read_stl, ".obj": read_obj, ".dae": read_collada, ".ply": read_ply}
_READERS |= {".off": read_off, ".gltf": read_gltf, ".glb": read_gltf}


def load_mesh(
    path: PathLike,
    pose: Numbers = (0, 0, 0),
    *,
    scale: Numbers = 1.0,
    solid: bool = True,
    gltf_up: str | None = None,
) -> Mesh:
    """Read an obstacle for `Scene(meshes=)`. COLLADA and glTF need the `arms` extra.

    Args:
        pose: (x, y, z), those and a quaternion (x, y, z, w), or a 4 x 4 matrix.
        scale: one factor or three; 0.001 for a file in millimetres.
        solid: whether what its closed parts enclose is blocked too.
        gltf_up: "y" stands a glTF file up, as its standard means and Blender does. "z" takes its
            numbers as they are. So does the default, with a warning.
    """
    factors = np.asarray(checks.finite("scale", scale), float)
    if factors.shape not in ((), (3,)) or not factors.all():
        raise ValueError(f"scale must be one factor or three, and none zero; got {factors}")
    triangles = read_triangles(path, gltf_up)
    with naming(path):
        return Mesh(triangles * factors, pose=pose, solid=solid)


def read_triangles(path: PathLike, gltf_up: str | None = None) -> Triangles:
    if gltf_up not in (None, "y", "z"):
        raise ValueError(f'gltf_up must be "y" or "z", got {gltf_up!r:.40}')
    path = Path(path)
    read = _READERS.get(path.suffix.lower(), _by_trimesh)
    try:
        triangles = read(path)
    except (ImportError, OSError):
        raise
    except Exception as error:  # each library fails in its own way
        raise ValueError(f"the mesh {path} cannot be read ({error}); save it as STL") from None
    if not len(triangles) or not np.isfinite(triangles).all():
        raise ValueError(f"the mesh {path} has no triangles, or is damaged; export it again")
    if read is read_gltf and gltf_up is None:
        warnings.warn(
            f'{path} is read with z up, but in glTF y is up; say which you mean, by gltf_up="y" '
            'or "z" (--gltf-up)',
            stacklevel=3,
        )
    is_turned = read is read_gltf and gltf_up == "y"
    return triangles[..., [0, 2, 1]] * (1, -1, 1) if is_turned else triangles


def _by_trimesh(path: Path) -> Triangles:
    scene = optional_module("trimesh", "arms").load_scene(path, process=False, skip_materials=True)
    if path.suffix.lower() == ".3mf":
        scene = scene.convert_units("meters")
    return np.array(scene.to_mesh().triangles)
