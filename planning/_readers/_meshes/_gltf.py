"""glTF through trimesh, which is shown only the geometry and may skip none of it."""

import io
import json
import struct
from pathlib import Path

import numpy as np

from dispertio_jax._core import Json, optional_module
from dispertio_jax._geometry import Triangles

_TRIANGLES, _STRIPS, _FANS = 4, 5, 6
_LOOKS = ("KHR_materials", "KHR_texture", "EXT_texture", "KHR_lights")
_OF_A_NODE = ("mesh", "children", "matrix", "translation", "rotation", "scale")
_BINARY_HEADER = struct.Struct("<4sIII4s")


def read_gltf(path: Path) -> Triangles:
    data, chunks = path.read_bytes(), None
    if data.startswith(b"glTF"):
        _, version, size, text_size, _ = _BINARY_HEADER.unpack_from(data)
        if size > len(data):
            raise ValueError(f"it claims {size:,} bytes, but is cut off after {len(data):,}")
        end = _BINARY_HEADER.size + text_size
        data, chunks = data[_BINARY_HEADER.size : end], data[end:size]
    header = json.loads(data)
    _refuse_what_trimesh_skips(header)

    # trimesh loses a node that has a camera too, or whose name is that of another or of its root.
    nodes = header.get("nodes", ())
    header["nodes"] = [{key: node[key] for key in _OF_A_NODE if key in node} for node in nodes]
    data = json.dumps(header).encode()
    if chunks is not None:
        data += b" " * (-len(data) % 4)
        size = _BINARY_HEADER.size + len(data) + len(chunks)
        data = _BINARY_HEADER.pack(b"glTF", version, size, len(data), b"JSON") + data + chunks
    trimesh = optional_module("trimesh", "arms")
    scene = trimesh.load_scene(
        io.BytesIO(data),
        "gltf" if chunks is None else "glb",
        trimesh.resolvers.FilePathResolver(str(path)),
        process=False,
        skip_materials=True,
    )
    triangles = np.array(scene.to_mesh().triangles)
    roots = header["scenes"][header.get("scene", 0)].get("nodes", ()) if "scenes" in header else ()
    if len(triangles) < (claimed := sum(_count_triangles(header, root) for root in roots)):
        raise ValueError(f"only {len(triangles):,} of its {claimed:,} triangles could be read")
    return triangles


def _count_triangles(header: Json, index: int) -> int:
    node = header["nodes"][index]
    count = sum(_count_triangles(header, child) for child in node.get("children", ()))
    for part in header["meshes"][node["mesh"]]["primitives"] if "mesh" in node else ():
        corners = header["accessors"][part.get("indices", part["attributes"]["POSITION"])]["count"]
        count += {_TRIANGLES: corners // 3, _STRIPS: corners - 2}.get(
            part.get("mode", _TRIANGLES), 0
        )
    return count


def _refuse_what_trimesh_skips(header: Json) -> None:
    meshes = header.get("meshes", ())
    faults = {
        **{name: not name.startswith(_LOOKS) for name in header.get("extensionsRequired", ())},
        "skins": header.get("skins"),
        "morph weights": any(
            any(x.get("weights", ())) for x in (*meshes, *header.get("nodes", ()))
        ),
        "instancing": "EXT_mesh_gpu_instancing" in header.get("extensionsUsed", ()),
        "sparse accessors": any("sparse" in one for one in header.get("accessors", ())),
        "triangle fans": any(
            part.get("mode", _TRIANGLES) == _FANS for mesh in meshes for part in mesh["primitives"]
        ),
    }
    if found := [name for name, is_used in faults.items() if is_used]:
        raise ValueError(f"it uses {found[0]}")
