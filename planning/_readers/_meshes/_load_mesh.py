"""Any mesh file as triangles, with no part of it lost."""

from __future__ import annotations

import json
import struct
from pathlib import Path

import numpy as np

from dispertio_jax._core import Numbers, PathLike, checks, naming, optional_module
from dispertio_jax._geometry import Triangles
from dispertio_jax.planning._worlds._meshes import Mesh

from ._collada import read_collada
from ._obj import read_obj
from ._stl import read_stl

_GLTF_TRIANGLES, _GLTF_FANS = 4, 6
_GLTF_LOOKS = ("KHR_materials", "KHR_texture", "EXT_texture", "KHR_lights")


def load_mesh(
    path: PathLike, pose: Numbers = (0, 0, 0), *, scale: Numbers = 1.0, solid: bool = True
) -> Mesh:
    """Read an obstacle for `Scene(meshes=)`. Formats other than STL and OBJ need the `arms` extra.

    Args:
        pose: (x, y, z), those and a quaternion (x, y, z, w), or a 4 x 4 matrix.
        scale: one factor or three; 0.001 for a file in millimetres.
        solid: whether what its closed parts enclose is blocked too.
    """
    factors = np.asarray(checks.finite("scale", scale), float)
    if factors.shape not in ((), (3,)) or not factors.all():
        raise ValueError(f"scale must be one factor or three, and none zero; got {factors}")
    triangles = read_triangles(path)
    with naming(path):
        return Mesh(triangles * factors, pose=pose, solid=solid)


def read_triangles(path: PathLike) -> Triangles:
    path = Path(path)
    read = {".stl": read_stl, ".obj": read_obj, ".dae": read_collada}.get(path.suffix.lower())
    try:
        triangles = (read or _by_trimesh)(path)
    except (ImportError, OSError):
        raise
    except Exception as error:  # each library fails in its own way
        raise ValueError(f"the mesh {path} cannot be read ({error}); save it as STL") from None
    if not len(triangles) or not np.isfinite(triangles).all():
        raise ValueError(f"the mesh {path} has no triangles, or is damaged; export it again")
    return triangles


def _by_trimesh(path: Path) -> Triangles:
    if path.suffix.lower() in (".glb", ".gltf"):
        _refuse_what_trimesh_skips(path)
    scene = optional_module("trimesh", "arms").load_scene(path, process=False, skip_materials=True)
    if path.suffix.lower() == ".3mf":
        scene = scene.convert_units("meters")
    return np.array(scene.to_mesh().triangles)


def _refuse_what_trimesh_skips(path: Path) -> None:
    data = path.read_bytes()
    if data.startswith(b"glTF"):
        data = data[20 : 20 + struct.unpack_from("<I", data, 12)[0]]
    header = json.loads(data)
    meshes = header.get("meshes", ())
    faults = {
        **{name: not name.startswith(_GLTF_LOOKS) for name in header.get("extensionsRequired", ())},
        "skins": header.get("skins"),
        "morph weights": any(any(mesh.get("weights", ())) for mesh in meshes),
        "sparse accessors": any("sparse" in one for one in header.get("accessors", ())),
        "triangle fans": any(
            part.get("mode", _GLTF_TRIANGLES) == _GLTF_FANS
            for mesh in meshes
            for part in mesh["primitives"]
        ),
    }
    if found := [name for name, is_used in faults.items() if is_used]:
        raise ValueError(f"it uses {found[0]}")
