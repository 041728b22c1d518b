"""COLLADA through pycollada, which is shown only the geometry and may skip none of it."""

import io
import re
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from dispertio_jax._core import optional_module, read_text
from dispertio_jax._geometry import Triangles

from ._polygons import triangulated
from ._stl import MOST_BYTES

_SPACE = "http://www.collada.org/2005/11/COLLADASchema"
_NEEDED = ("library_geometries", "library_nodes", "library_visual_scenes", "scene")
_LOOKS = (
    "bind_material",
    "instance_camera",
    "instance_light",
    "extra",
    "asset",
    "lines",
    "linestrips",
)
_REFUSED = ("instance_controller", "skew", "convex_mesh", "spline", "brep")
_FACES = ("triangles", "polylist", "polygons", "tristrips", "trifans")


def read_collada(path: Path) -> Triangles:
    """As in ROS, the unit counts and the up axis does not."""
    text = re.sub("[\udc80-\udcff]", "\ufffd", read_text(path, MOST_BYTES)).lstrip()
    root = ElementTree.fromstring(re.sub(r"(</?\w+):", r"\1_", text))
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    units = {float(unit.get("meter", "1").replace(",", ".")) for unit in root.iter("unit")}
    if len(units | ({1.0} if root.find("asset/unit") is None else set())) > 1:
        raise ValueError("its parts have different units")
    for tag in _REFUSED:
        if root.find(f".//{tag}") is not None:
            raise ValueError(f"it has a <{tag}>")
    _keep_geometry(root)
    root.set("xmlns", _SPACE)
    document = optional_module("collada", "arms").Collada(io.BytesIO(ElementTree.tostring(root)))
    found = [np.zeros((0, 3, 3))]
    for scene in [document.scene] if document.scene else document.scenes:
        for geometry in scene.objects("geometry"):
            for faces in geometry.primitives():
                if len(faces):
                    corners = faces.vertex_index.ravel()
                    is_of_polygons = hasattr(faces, "triangleset")
                    counts = np.diff(faces.polyindex)[:, 0] if is_of_polygons else [3] * len(faces)
                    found.append(triangulated(faces.vertex, corners, np.array(counts, int)))
    return np.vstack(found) * max(units, default=1.0)


def _keep_geometry(root: ElementTree.Element) -> None:
    root[:] = [library for library in root if library.tag in _NEEDED]
    for element in root.iter():
        element[:] = [child for child in element if child.tag not in _LOOKS]
    for mesh in root.iter("mesh"):
        for faces in [child for child in mesh if child.tag in _FACES]:
            _keep_corners(faces)
            if not any((indices.text or "").strip() for indices in faces.iter("p")):
                if int(faces.get("count", "0")):
                    raise ValueError(f"a <{faces.tag}> has lost its faces")
                mesh.remove(faces)
        for vertices in mesh.iter("vertices"):
            vertices[:] = [one for one in vertices if one.get("semantic") == "POSITION"]
        used = {one.get("source", "").lstrip("#") for one in mesh.iter("input")}
        mesh[:] = [child for child in mesh if child.tag != "source" or child.get("id") in used]


def _keep_corners(faces: ElementTree.Element) -> None:
    """Drop the indices of normals and textures. A polygon's holes are filled."""
    inputs = faces.findall("input")
    stride = 1 + max((int(one.get("offset", "0")) for one in inputs), default=0)
    corners = [one for one in inputs if one.get("semantic") == "VERTEX"][:1]
    outlines = list(faces.iter("p"))
    for one in corners:
        for indices in outlines:
            indices.text = " ".join(
                (indices.text or "").split()[int(one.get("offset", "0")) :: stride]
            )
        one.set("offset", "0")
    if faces.tag == "triangles" and len(outlines) > 1:
        outlines[0].text = " ".join(indices.text or "" for indices in outlines)
        del outlines[1:]
    faces[:] = [*corners, *faces.findall("vcount"), *outlines]
