"""A sensor's frames, judged by a k-d tree of the raw points."""

import json
import struct

import jax
import numpy as np
import pytest
from scipy.spatial import KDTree
from support import ROOT

from dispertio_jax import planning

STATE = np.array([0.3, 0.8, 1.0, 0.0])
POINTS = np.array([(1, 2, 3), (np.nan, 0, 0), (4, 5.5, 6)], "<f4")


def on_spheres(spheres, random, count=5000):
    ways, own = random.normal(size=(count, 3)), spheres[random.integers(len(spheres), size=count)]
    return own[:, :3] + own[:, 3:] * ways / np.linalg.norm(ways, axis=1, keepdims=True)


def test_every_point_is_the_robots_own_or_stays_inside_a_ball(small_arm):
    random, spheres = np.random.default_rng(0), np.asarray(small_arm.spheres(STATE), float)
    others = random.uniform((0, 0, 0.1), (0.4, 0.2, 0.11), (45_000, 3))
    frame = np.vstack([on_spheres(spheres, random), others, [(np.nan, 0, 0), (0, np.inf, 0)]])
    scene = planning.Scene().with_cloud(frame.reshape(2, -1, 3), 0.01, ignore=(small_arm, STATE))

    def to_the_arm(points):
        return np.min([np.linalg.norm(points - x[:3], axis=1) - x[3] for x in spheres], axis=0)

    assert len(scene.points) < len(others) / 4 and to_the_arm(scene.points).min() > 0.0199
    assert KDTree(scene.points).query(others[to_the_arm(others) > 0.0201])[0].max() < 0.01
    assert KDTree(others).query(scene.points)[0].max() == 0


def test_only_the_named_cloud_may_be_touched_and_a_new_frame_compiles_nothing(
    small_arm, compilations
):
    spheres, hand = np.asarray(small_arm.spheres(STATE)), small_arm.link_names[-1]
    tip = spheres[np.linalg.norm(spheres[:, :3] - (0, 0, 0.1), axis=1).argmax()]
    outwards = (tip[:3] - (0, 0, 0.1)) / np.linalg.norm(tip[:3] - (0, 0, 0.1))
    near = [tip[:3] + (tip[3] + 0.006) * outwards]

    def gap(scene):
        return planning.clearance(small_arm.system, scene, STATE[None], small_arm)[0]

    scene = planning.Scene().with_cloud(near, name="mug").with_cloud([(2, 0, 0)])
    allowed = planning.allow_contact(small_arm, scene, [(hand, "mug")])
    assert gap(scene) < 0 < gap(allowed)
    compilations.clear()
    far = np.random.default_rng(0).uniform(1, 2, (100_000, 3))
    assert gap(allowed.with_cloud(far)) > 0 > gap(allowed.with_cloud(np.vstack([far, near])))
    assert compilations == []


def clouds():
    random = np.random.default_rng(0)
    wall = random.uniform((0.5, -1, 0), (0.5, 1, 1), (3000, 3))
    yield from (wall[:1], wall[:5], wall, np.repeat(wall[:9], 30, axis=0))
    yield np.vstack([wall, random.normal((0.3, 0.3, 0.3), 1e-5, (500, 3)), [(40, 0, 0)]])


@pytest.mark.parametrize("points", [*clouds()], ids=len)
def test_the_gap_to_a_cloud_is_that_to_its_nearest_point(small_arm, points):
    states = np.random.default_rng(1).uniform((-1.5, 0.2, 0, -1), (1.5, 1.2, 1, 1), (32, 4))
    spheres = np.asarray(jax.vmap(small_arm.spheres)(states))
    to_points = (KDTree(points).query(spheres[..., :3])[0] - spheres[..., 3]).min(axis=1) - 0.01
    found, alone = (
        planning.clearance(small_arm.system, scene, states, small_arm)
        for scene in (planning.Scene(points=points, point_radius=0.01), planning.Scene())
    )
    np.testing.assert_allclose(found, np.minimum(to_points, alone), atol=1e-5)


def test_a_cloud_can_be_grasped(small_arm):
    hand = small_arm.link_names[-1]
    mug = np.asarray(small_arm.pose(STATE, hand))[:3, 3] + np.linspace(0, (0.02, 0, 0.02), 9)
    scene = planning.Scene().with_cloud([(2, 0, 0)]).with_cloud(mug, name="mug")
    holding, rest = planning.grasp(small_arm, scene, "mug", STATE, hand)
    assert rest.points.tolist() == [[2, 0, 0]]
    spheres = np.asarray(holding.spheres(STATE))[len(small_arm.spheres(STATE)) :]
    assert (np.linalg.norm(mug[:, None] - spheres[:, :3], axis=2) < spheres[:, 3]).any(axis=1).all()


@pytest.mark.slow
def test_an_arm_leaves_a_point_that_it_touches(small_arm):
    spheres = np.asarray(small_arm.spheres(STATE), float)
    tip = spheres[np.linalg.norm(spheres[:, :3] - (0, 0, 0.1), axis=1).argmax()]
    point = tip[:3] + (tip[3] + 0.004) * np.array([-np.sin(STATE[0]), np.cos(STATE[0]), 0])
    query = small_arm.system, planning.Scene().with_cloud([point]), STATE, (1.5, 0.8, 1, 0)
    assert planning.find_path(*query, small_arm).status == "start_invalid"
    plan = planning.find_path(*query, small_arm, escape=0.02)
    along = np.asarray(jax.vmap(small_arm.spheres)(plan.states(0.002).states))
    gaps = (np.linalg.norm(along[..., :3] - point, axis=2) - along[..., 3]).min(axis=1) - 0.01
    assert plan.escaped and gaps[0] < 0 and gaps.min() > gaps[0] - 1e-4
    assert (gaps[(gaps > 0).argmax() :] > 0).all()


@pytest.mark.slow
def test_the_command_takes_a_cloud(command, file):
    post = np.linspace((0.45, 0, 0), (0.45, 0, 0.5), 50)
    head = "FIELDS x y z\nSIZE 4 4 4\nTYPE F F F\nWIDTH 50\nHEIGHT 1\nPOINTS 50\nDATA binary\n"
    file("post.pcd", head.encode() + post.astype("<f4").tobytes())
    query = f"arm {ROOT}/examples/small_arm.urdf --mounted --overshoot 0.02 --json"
    query += " --start -0.8 0.8 1 0.6 --goal 0.8 0.8 1 0.6"
    thin, thick = (
        json.loads(command(f"{query} --cloud post.pcd --cloud-radius {radius}")[1])["cost"]
        for radius in (0.01, 0.05)
    )
    assert 1.61 < thin < thick


def test_a_depth_image_gives_the_points_that_its_pixels_show():
    depth = np.array([[2000, 0], [0, 1000]], np.uint16)
    points = planning.points_from_depth(depth, (2, 4, 1, 0), (0, 0, 5, 1, 0, 0, 0))
    np.testing.assert_allclose(points, [(-1, 0, 3), (0, -0.25, 4)], atol=1e-12)


def pcd(form):
    head = (
        "# a cloud\nFIELDS i x y z\nSIZE 2 4 4 4\nTYPE U F F F\nCOUNT 2 1 1 1\nWIDTH 3\nHEIGHT 1\n"
    )
    head = f"{head}POINTS 3\nDATA {form}\n".encode()
    if form == "ascii":
        return head + "".join(f"0 0 {x} {y} {z}\n" for x, y, z in POINTS).encode()
    if form == "binary":
        return head + b"".join(bytes(4) + row.tobytes() for row in POINTS)
    rest = POINTS.T.tobytes()  # One zero and a reference to it make the first field.
    packed = bytes([0, 0, 7 << 5, 2, 0, 17]) + rest[:18] + bytes([17]) + rest[18:]
    return head + struct.pack("<II", len(packed), 48) + packed


@pytest.mark.parametrize("form", ["ascii", "binary", "binary_compressed"])
def test_a_pcd_file_loads_whole_or_not_at_all(file, form):
    assert planning.load_cloud(file("a.pcd", pcd(form))).tolist() == POINTS[[0, 2]].tolist()
    with pytest.raises(ValueError, match="a.pcd: it (claims|is cut off)"):
        planning.load_cloud(file("a.pcd", pcd(form)[:-5]))
