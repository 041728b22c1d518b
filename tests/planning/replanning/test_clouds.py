"""A sensor's frames, judged by a k-d tree of the raw points."""

import struct

import numpy as np
import pytest
from scipy.spatial import KDTree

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
