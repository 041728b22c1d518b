import numpy as np
import pytest
import yaml
from shapes import box, distances, open_bin, trimesh
from support import ROOT

import dispertio_jax as dj
from benchmarks.exact_arm import ExactArm
from benchmarks.meshes import as_triangles
from benchmarks.problems import arm_problems
from dispertio_jax import planning, systems

URDF = ROOT / "examples" / "small_arm.urdf"
SPACE = systems.Euclidean((-3, -3, -3), (3, 3, 3))


@pytest.mark.slow
def test_motions_among_a_mesh_are_judged_as_among_the_same_boxes(data):
    system, scene, start, goal, arm = next(iter(arm_problems(data, stride=700).values()))
    scene = planning.Scene(scene.boxes)
    twin = planning.Scene(meshes=[planning.Mesh(as_triangles(scene, 5000))])
    plan = planning.find_path(system, twin, start, goal, arm)
    assert planning.clearance(system, scene, plan.states(0.001).states, arm).min() > 0
    assert plan.cost < 1.05 * planning.find_path(system, scene, start, goal, arm).cost

    random, along = np.random.RandomState(0), plan.states(plan.cost / 300).states[:300]
    ends = np.clip(along + 0.1 * random.randn(2, *along.shape), *system.box)
    states = ends[0] + np.linspace(0, 1, 100)[:, None, None] * (ends[1] - ends[0])
    least = planning.clearance(system, scene, states.reshape(-1, 7), arm).reshape(100, -1).min(0)
    accepted = planning.check_motions(system, twin, *ends, robot=arm)
    assert not accepted[least <= 0].any() and accepted[least > 0.003].all()
    assert 30 < accepted.sum() < 270
    for row in np.flatnonzero(accepted)[::8]:
        direct = planning.find_path(system, twin, *ends[:, row], arm)
        assert least[row] - 0.001 < direct.clearance <= least[row]


@pytest.mark.slow
def test_an_arm_reaches_into_an_open_bin_and_out_over_its_rim(small_arm):
    inside, outside = np.array([0, 0.7, 1.2, 1.0]), np.array([1.4, 0.7, 1.2, 1.0])
    walls = planning.Mesh(open_bin(0.24, 0.2), pose=(0.45, 0, 0.08))
    scene = planning.Scene(meshes=[walls], names=["the bin"])
    plan = planning.find_path(small_arm.system, scene, inside, outside, small_arm)
    assert plan.solved
    exact = ExactArm(URDF, small_arm, scene)
    assert not any(map(exact.collides, plan.states(0.002).states))
    blocked = next(filter(exact.collides, np.linspace(inside, outside, 50)))
    assert (
        "deep in the bin"
        in planning.find_path(small_arm.system, scene, blocked, outside, small_arm).message
    )


@pytest.mark.slow
def test_an_arm_near_a_mesh_is_judged_soundly_and_completely_at_any_margin(small_arm):
    scene = planning.Scene(meshes=[planning.Mesh(open_bin(0.24, 0.2), pose=(0.45, 0, 0.08))])
    system, random = small_arm.system, np.random.RandomState(0)
    states = np.clip((0, 0.7, 1.2, 1.0) + 0.25 * random.randn(300, 4), *system.box)
    gaps = np.asarray(planning.clearance(system, scene, states, small_arm))
    assert ((gaps > 0.003) & (gaps < 0.015)).sum() > 10 and (gaps < 0).sum() > 10
    for margin in np.geomspace(4e-4, 3e-3, 8):
        accepted = planning.check_motions(
            system, scene, states, states, robot=small_arm, margin=margin
        )
        assert accepted[gaps > margin].all() and not accepted[gaps < 0].any(), margin


def test_a_small_link_just_within_a_solid_mesh_collides(file):
    urdf = """<robot><link name="a"/><link name="b"><collision>
      <origin xyz="1 0 0"/><geometry><sphere radius="0.002"/></geometry>
    </collision></link><joint name="j" type="continuous">
      <parent link="a"/><child link="b"/><axis xyz="0 0 1"/>
    </joint></robot>"""
    arm = planning.load_urdf(file("a.urdf", urdf))
    for top, is_clear in ((-0.004, True), (0.004, False), (0.02, False), (0.3, False)):
        slab = np.vstack([box((3, 3, 1), (0, 0, top - 0.5)), box((1, 1, 1), (0, 0, 2))])
        scene = planning.Scene(meshes=[planning.Mesh(slab)])
        assert planning.check_motions(arm.system, scene, [[0]], [[1]], robot=arm)[0] == is_clear


def test_a_mesh_is_grasped_and_put_down_as_it_was(small_arm):
    state, turned, link = (
        np.array([0, 0.7, 1.2, 1.0]),
        np.array([1, 0.7, 1.2, 1.0]),
        small_arm.link_names[-1],
    )
    hand = np.asarray(small_arm.pose(state, link), float)
    cone, table = (
        planning.Mesh.cone(0.1, 0.03, hand[:3, 3]),
        planning.Mesh(box((2, 2, 0.1), (0, 0, -1))),
    )
    scene = planning.Scene(meshes=[cone, table], names=["cone", "table"])
    arm, rest = planning.grasp(small_arm, scene, "cone", state, link, touches=["table"])
    spheres, corners = np.asarray(arm.spheres(state)), cone.triangles.reshape(-1, 3)
    assert (np.linalg.norm(corners[:, None] - spheres[:, :3], axis=2) - spheres[:, 3]).min(
        1
    ).max() < 1e-6
    _, after = planning.release(arm, rest, "cone", turned)
    moved = trimesh.transform_points(
        corners, np.asarray(arm.pose(turned, link)) @ np.linalg.inv(hand)
    )
    assert after.names == ("table", "cone")
    assert distances(after._meshes[1].triangles, moved).max() < 1e-6


def test_a_roadmap_among_meshes_opens_only_with_those_meshes(tmp_path):
    def scene(side):
        return planning.Scene(meshes=[planning.Mesh(open_bin(side, 1))])

    roadmap = planning.prm_star(SPACE, dj.halton(SPACE, 50), scene(2))
    dj.save_roadmap(tmp_path / "a.npz", roadmap)
    assert len(dj.load_roadmap(tmp_path / "a.npz", scene(2))._edges) == len(roadmap._edges)
    with pytest.raises(ValueError, match="different map"):
        dj.load_roadmap(tmp_path / "a.npz", scene(2.01))


def at(x, y, z):
    return {"position": {"x": x, "y": y, "z": z}, "orientation": {"x": 0, "y": 0, "z": 0, "w": 1}}


def moveit_scene(file, *objects, **world):
    return planning.load_scene(
        file("a.yaml", yaml.safe_dump({"world": {"collision_objects": list(objects)} | world}))
    )


TRIANGLE = {
    "vertices": [dict(zip("xyz", row, strict=True)) for row in np.eye(3).tolist()],
    "triangles": [{"vertex_indices": [0, 1, 2]}],
}


def test_moveits_meshes_planes_and_cones(file):
    scene = moveit_scene(
        file,
        {"id": "sail", "pose": at(1, 0, 0), "meshes": [TRIANGLE], "mesh_poses": [at(0, 1, 0)]},
        {"id": "ceiling", "planes": [{"coef": [0, 0, 2, -4]}], "plane_poses": [at(0, 0, 0.5)]},
        {
            "id": "pylon",
            "primitives": [{"type": 4, "dimensions": [1, 0.2]}],
            "primitive_poses": [at(-2, 0, 0)],
        },
    )
    points = [(2.1, 1, 0), (0, -2, 2.4), (0, -2, 2.7), (-2, 0, 0.6), (-2.3, 0, -0.5)]
    assert planning.clearance(SPACE, scene, points) == pytest.approx(
        [0.1, 0.1, 0.2, 0.1, 0.1], abs=1e-4
    )
    assert [scene.describe_place(np.array(x, float)) for x in points[::2]] == [
        "sail",
        "ceiling",
        "pylon",
    ]


# As octomap 1.10 writes a tree of 0.1 m with these cells occupied, and one more free.
CELLS = [(0.05, 0.05, 0.05), (-0.25, 0.15, 0.35), *(np.argwhere(np.ones((2, 2, 2))) * 0.1 + 0.45)]
BINARY = (
    "00f00c000c000c000c000c000c000c000c000c000c000c000c000c000003008003000300030003000300030003"
    "000300030003000300030003c0030006000200"
)
FULL = (
    "83e8583fc083e8583f0283e8583f0283e8583f0283e8583f0283e8583f0283e8583f0283e8583f0283e8583f02"
    "83e8583f0283e8583f0283e8583f0283e8583f0283e8583f0283e8583f1083e8583f8083e8583f0083e8583f01"
    "83e8583f0183e8583f0183e8583f0183e8583f0183e8583f0183e8583f0183e8583f0183e8583f0183e8583f01"
    "83e8583f0183e8583f0183e8583f8183e8583f0183e8583f0383e8583f001f99cfbe0083e8583f0183e8583f00"
)


def octomap(stream, is_binary):
    data = np.frombuffer(bytes.fromhex(stream), np.int8).tolist()
    tree = {"binary": is_binary, "id": "OcTree", "resolution": 0.1, "data": data}
    return {"origin": at(1, 0, 0), "octomap": tree}


@pytest.mark.parametrize(
    ("stream", "is_binary"), [(BINARY, True), (FULL, False)], ids=["binary", "full"]
)
def test_an_octomap_blocks_its_occupied_cells(file, stream, is_binary):
    scene = moveit_scene(file, octomap=octomap(stream, is_binary))
    middles = np.argwhere(np.ones((12, 12, 12))) * 0.1 - 0.45
    blocked = middles[planning.clearance(SPACE, scene, middles + np.array([1, 0, 0])) < 0]
    assert sorted(blocked.round(3).tolist()) == sorted(np.round(CELLS, 3).tolist())
    for damaged in (octomap(stream[:-2], is_binary), octomap(stream, not is_binary)):
        with pytest.raises(ValueError, match="damaged or cut short"):
            moveit_scene(file, octomap=damaged)


@pytest.mark.parametrize(
    ("thing", "cause"),
    [
        ({"meshes": [TRIANGLE]}, "1 meshes but 0 mesh_poses"),
        (
            {"meshes": [TRIANGLE | {"triangles": [[0, 1, 3]]}], "pose": at(0, 0, 0)},
            "its 3 vertices",
        ),
        ({"planes": [{"coef": [0, 0, 0, 1]}], "pose": at(0, 0, 0)}, "normal is zero"),
    ],
)
def test_a_damaged_shape_in_a_moveit_scene_is_refused(file, thing, cause):
    with pytest.raises(ValueError, match=cause):
        moveit_scene(file, {"id": "it"} | thing)
