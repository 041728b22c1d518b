"""No part of a mesh is lost, wherever its file lies."""

import numpy as np
import pytest
import trimesh

from dispertio_jax import planning
from dispertio_jax.planning._readers._meshes import read_triangles

CUBE = trimesh.creation.box((0.05, 0.05, 0.05))
STL, TEXT_STL = CUBE.export(file_type="stl"), CUBE.export(file_type="stl_ascii")
SQUARES = "v 0 0 0\nv 1 0 0\nv 1 1 0\nv 0 1 0\n{}\no b\nv 0 0 5\nv 1 0 5\nv 1 1 5\nv 0 1 5\n{}\n"
P = "<p>0 9 1 9 2 9 3 9</p>"


def collada(faces, node="", unit="1"):
    """A unit square, and a copy of it 5 higher whose material is not defined."""
    inputs = '<input semantic="VERTEX" source="#v" offset="0"/>'
    inputs += '<input semantic="NORMAL" source="#gone" offset="1"/>'
    material = '<instance_material symbol="m" target="#gone"/>'
    return f"""<COLLADA xmlns="http://www.collada.org/2005/11/COLLADASchema" version="1.4.1">
    <asset><unit meter="{unit}"/><up_axis>Y_UP</up_axis></asset>
    <library_geometries><geometry id="g"><mesh><source id="s">
      <float_array id="f" count="12">0 0 0 1 0 0 1 1 0 0 1 0</float_array><technique_common>
      <accessor source="#f" count="4" stride="3"><param name="X"/><param name="Y"/><param name="Z"/>
      </accessor></technique_common></source>
      <vertices id="v"><input semantic="POSITION" source="#s"/></vertices>{faces.format(inputs)}
    </mesh></geometry></library_geometries>
    <library_visual_scenes><visual_scene id="all"><node><instance_geometry url="#g"/></node>
      <node><translate>0 0 5</translate>{node}<instance_geometry url="#g"><bind_material>
      <technique_common>{material}</technique_common></bind_material></instance_geometry></node>
    </visual_scene></library_visual_scenes><scene><instance_visual_scene url="#all"/></scene>
    </COLLADA>"""


POLYLIST = f"<polylist count='1'>{{}}<vcount>4</vcount>{P}</polylist>"


@pytest.mark.parametrize(
    ("name", "text"),
    [
        (
            "a.obj",
            SQUARES.format("f 1/1 2/1 3/1 4/1", "usemtl gone\nf 5//1 6//1 \\\n7//1\nf 5 7 8"),
        ),
        ("a.obj", SQUARES.format("f -4 -3 -2 -1", "f -4 -3 -2 -1")),
        ("a.dae", collada(POLYLIST)),
        ("a.dae", collada(f"<polygons count='1'>{{}}<ph>{P}<h>0 9 1 9 2 9</h></ph></polygons>")),
        ("a.dae", collada(f"<trifans count='1'>{{}}{P}</trifans>")),
        ("a.DAE", collada("<tristrips count='1'>{}<p>0 9 1 9 3 9 2 9</p></tristrips>", unit="1,0")),
    ],
    ids=range(6),
)
def test_both_squares_are_read(file, name, text):
    triangles = read_triangles(file(name, text))
    areas = trimesh.triangles.area(triangles)
    assert [areas[triangles[:, 0, 2] == z].sum() for z in (0, 5)] == [1, 1]


@pytest.mark.parametrize(
    ("content", "count"),
    [
        (b"solid".ljust(80) + STL[80:], 12),
        ((TEXT_STL + "\n") * 2, 24),
        (TEXT_STL.upper().encode("utf-16"), 12),
    ],
    ids=range(3),
)
def test_stl_as_programs_write_it(file, content, count):
    triangles = read_triangles(file("a.stl", content))
    np.testing.assert_allclose(triangles, np.tile(CUBE.triangles, (count // 12, 1, 1)), 1e-6)


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.stl", STL[:-50], "claims 12 triangles, but has room for 11"),
        ("a.stl", TEXT_STL + TEXT_STL.rpartition("facet normal")[0], "cut off"),
        ("a.obj", SQUARES.format("f 1 2 3", "surf 0 1 0 1 5 6 7 8"), "free-form surface"),
        ("a.obj", SQUARES.format("f 1 2 3", "f 5 6"), "lacks a corner"),
        ("a.dae", collada(POLYLIST, "<instance_geometry url='#gone'/>"), "gone"),
        ("a.dae", collada(POLYLIST, "<skew>45 0 1 0 1 0 0</skew>"), "skew"),
        ("a.dae", collada(POLYLIST, "<instance_controller url='#c'/>"), "instance_controller"),
        ("a.gltf", '{"extensionsRequired": ["KHR_draco_mesh_compression"]}', "draco"),
    ],
    ids=range(8),
)
def test_a_mesh_that_would_lose_a_part_is_refused(file, name, content, cause):
    with pytest.raises(ValueError, match=cause):
        read_triangles(file(name, content))


def with_meshes(file, *names):
    shapes = "".join(
        f'<collision><geometry><mesh filename="{n}"/></geometry></collision>' for n in names
    )
    file("arm/meshes/my part.stl", STL)
    file("arm/package.xml", "<package><name>arm_description</name></package>")
    return file(
        "arm/urdf/a.urdf",
        f"""<robot name="a"><link name="a"/><link name="b">{shapes}</link>
        <joint name="j" type="continuous"><parent link="a"/><child link="b"/></joint></robot>""",
    )


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "name",
    [
        "package://arm_description/meshes/my%20part.STL",
        "$(find arm)/meshes/my part.stl",
        r"..\meshes\my part.stl",
    ],
)
def test_a_mesh_is_found_where_the_urdf_says(file, name):
    assert planning.load_urdf(with_meshes(file, name)).overshoot > 0


@pytest.mark.parametrize(
    "folder",
    ["package://Arm.SLDASM/meshes", "package:///meshes", "meshes", "file:///C:/Users/me/meshes"],
)
def test_a_mesh_that_has_moved_is_found_with_a_warning(file, folder):
    with pytest.warns(UserWarning, match="took .*my part.stl"):
        assert planning.load_urdf(with_meshes(file, f"{folder}/my part.stl")).overshoot > 0


def test_another_packages_mesh_is_never_guessed(file):
    names = (f"package://{package}/meshes/my part.stl" for package in ("arm", "gripper"))
    with pytest.raises(ValueError, match="package gripper"):
        planning.load_urdf(with_meshes(file, *names))
