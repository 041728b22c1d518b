"""A mesh file loads whole or not at all, and its faces cover what they outline."""

import base64
import json
import struct

import numpy as np
import pytest
import shapely
import trimesh
from shapes import box

from dispertio_jax import planning, systems

BALL = trimesh.creation.icosphere(1)


def off(vertices, faces):
    rows = [f"OFF\n{len(vertices)} {len(faces)} 0", *(" ".join(map(str, x)) for x in vertices)]
    return "\n".join([*rows, *(" ".join(map(str, (len(x), *x))) for x in faces)]) + "\n"


def obj(vertices, faces):
    rows = [f"v {x} {y} {z}" for x, y, z in vertices]
    return "\n".join(rows + ["f " + " ".join(str(x + 1) for x in face) for face in faces])


def ply(vertices, faces, form="ascii"):
    head = f"ply\nformat {form} 1.0\nelement vertex {len(vertices)}\n"
    head += "".join(f"property double {axis}\n" for axis in "xyz")
    head += f"element face {len(faces)}\nproperty list uchar int vertex_indices\nend_header\n"
    if form == "ascii":
        return head + off(vertices, faces).split("\n", 2)[2]
    rows = (struct.pack(f">B{len(face)}i", len(face), *face) for face in faces)
    return head.encode() + np.array(vertices, ">f8").tobytes() + b"".join(rows)


WRITERS = {
    "a.obj": obj,
    "a.off": off,
    "a.ply": ply,
    "b.ply": lambda *x: ply(*x, "binary_big_endian"),
}


@pytest.mark.parametrize("name", WRITERS)
def test_the_triangles_of_a_face_cover_it_and_no_more(file, name):
    random = np.random.default_rng(0)
    for size in (4, 4, 5, 9, 9, 30, 30):
        turns = (np.arange(size) + random.uniform(0, 0.9, size)) / size * random.choice([-1, 1])
        star = random.uniform(0.2, 1, size) * np.exp(2j * np.pi * turns)
        vertices = np.column_stack([star.real, star.imag, 0.3 * star.real]).tolist()
        vertices += [(0, 0, 9), (1, 0, 9), (0, 1, 9)]
        faces = [[size, size + 1, size + 2], list(range(size))]
        flat = planning.load_mesh(file(name, WRITERS[name](vertices, faces))).triangles[1:, :, :2]
        outline, pieces = shapely.Polygon(np.array(vertices)[:size, :2]), shapely.polygons(flat)
        assert shapely.area(pieces).sum() == pytest.approx(outline.area)
        assert shapely.area(shapely.intersection(pieces, outline)).sum() == pytest.approx(
            outline.area
        )


WHOLE = {
    "a.off": off(BALL.vertices.tolist(), BALL.faces.tolist()).encode(),
    "text.ply": BALL.export(file_type="ply", encoding="ascii"),
    **{f"a.{kind}": BALL.export(file_type=kind) for kind in ("ply", "stl", "glb")},
    "text.stl": BALL.export(file_type="stl_ascii").encode(),
}


@pytest.mark.parametrize("name", WHOLE)
def test_a_file_that_is_cut_off_never_loads_in_part(file, name):
    data, size = WHOLE[name], len(WHOLE[name])
    whole = planning.load_mesh(file(name, data), gltf_up="z").triangles
    np.testing.assert_allclose(whole, BALL.triangles, atol=1e-6)
    for cut in (*np.random.default_rng(0).integers(0, size, 60), *range(size - 40, size)):
        try:
            found = planning.load_mesh(file(name, data[:cut]), gltf_up="z").triangles
        except ValueError:
            continue
        assert np.array_equal(found, whole)


def gltf(*nodes):
    corners = base64.b64encode(
        np.array([(0, 0, 0), (1, 0, 0), (0, 1, 0)], "<f4").tobytes()
    ).decode()
    header = {
        "asset": {"version": "2.0"},
        "scenes": [{"nodes": list(range(len(nodes)))}],
        "nodes": nodes,
        "cameras": [{"type": "perspective", "perspective": {"yfov": 1, "znear": 0.1}}],
        "meshes": [{"primitives": [{"attributes": {"POSITION": 0}}]}],
        "accessors": [{"bufferView": 0, "componentType": 5126, "count": 3, "type": "VEC3"}],
        "bufferViews": [{"buffer": 0, "byteLength": 36}],
        "buffers": [{"byteLength": 36, "uri": f"data:application/octet-stream;base64,{corners}"}],
    }
    return json.dumps(header)


def test_every_node_of_a_gltf_counts_and_its_up_axis_is_chosen(file):
    kinds = {"camera": 0}, {"name": "world"}, {"name": "part"}, {"name": "part"}
    path = file(
        "a.gltf", gltf(*({"mesh": 0, "translation": [i, 0, 0]} | x for i, x in enumerate(kinds)))
    )
    with pytest.warns(UserWarning, match="in glTF y is up"):
        as_given = planning.load_mesh(path).triangles
    assert sorted(as_given[:, 0, 0]) == [0, 1, 2, 3] and as_given[:, 2, 1].tolist() == [1] * 4
    assert planning.load_mesh(path, gltf_up="y").triangles[:, 2, 1:].tolist() == [[0, 1]] * 4


WIDE, INNER = box((1, 0.6, 0.6), (0.2, 0, 0)), box((0.3, 0.3, 0.3))


@pytest.mark.parametrize(
    ("parts", "is_blocked"),
    [
        ([WIDE, WIDE * (-1, 1, 1) + (0, 0.01, 0.02)], True),
        ([WIDE, WIDE * (-1, 1, 1)], True),
        ([WIDE, INNER], True),
        ([WIDE, INNER[:, ::-1]], False),
        ([WIDE[:, ::-1], INNER], False),
        ([WIDE, INNER[:, ::-1], box((3, 0.1, 0.1))[:, ::-1]], True),
    ],
    ids=["mirrored", "flush", "within", "cavity", "mirrored cavity", "a bar through it"],
)
def test_parts_that_overlap_never_cancel(parts, is_blocked):
    scene = planning.Scene(meshes=[planning.Mesh(np.vstack(parts))])
    space = systems.Euclidean((-3, -3, -3), (3, 3, 3))
    assert (planning.clearance(space, scene, np.array([(0.04, 0.01, 0.02)]))[0] < 0) == is_blocked


def test_a_mesh_of_absurd_size_is_refused():
    with pytest.raises(ValueError, match="check its units"):
        planning.Mesh(np.eye(3)[None] * 1e200)
