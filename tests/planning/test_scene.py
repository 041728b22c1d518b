"""Solids against coal, clouds against SciPy, and MoveIt's files."""

import numpy as np
import pytest
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation
from support import oracle, random_states

from dispertio_jax import planning, systems

SPACE = systems.Euclidean([-1] * 3, [1] * 3)
SCENE = """
world:
  collision_objects:
    - id: shelf
      pose: {position: [1, 0, 0], orientation: [0, 0, 0.70710678, 0.70710678]}
      primitives:
        - {type: box, dimensions: [0.4, 0.2, 0.1]}
        - {type: cylinder, dimensions: [0.6, 0.05]}
      primitive_poses:
        - {position: [0.5, 0, 0], orientation: [0, 0, 0, 1]}
        - {position: {x: 0, y: 0, z: 1}, orientation: {x: 0, y: 0, z: 0, w: 1}}
"""


@pytest.mark.parametrize(
    ("kind", "sizes", "shape"),
    [
        ("boxes", (0.6, 0.3, 0.1), "Box"),
        ("cylinders", (0.7, 0.2), "Cylinder"),
        ("capsules", (0.7, 0.2), "Capsule"),
    ],
)
def test_distances_agree_with_coal(kind, sizes, shape):
    coal, turn = oracle("coal"), Rotation.from_quat((0.3, -0.5, 0.2, 0.7))
    scene, points = (
        planning.Scene(**{kind: [(0.1, 0, -0.2, *sizes, *turn.as_quat())]}),
        random_states(SPACE, 300) / 2,
    )
    solid = getattr(coal, shape)(*(sizes if kind == "boxes" else sizes[::-1]))
    pose = coal.Transform3s(turn.as_matrix(), np.array([0.1, 0, -0.2]))
    expected = [
        coal.distance(
            solid,
            pose,
            coal.Sphere(0.05),
            coal.Transform3s(p),
            coal.DistanceRequest(),
            coal.DistanceResult(),
        )
        for p in points
    ]
    found = planning.clearance(SPACE, scene, points, planning.Disc(0.05))
    # coal only approximates the depth once the ball's centre is inside.
    np.testing.assert_allclose(*np.maximum([found, expected], -0.05), atol=1e-4)


@pytest.mark.slow
@pytest.mark.optimised
def test_a_ball_finds_the_hole_in_a_point_cloud():
    random = np.random.default_rng(0)
    wall = random.uniform(-1, 1, (20_000, 3)) * (0.02, 1, 1)
    wall = wall[np.hypot(*(wall[:, 1:] - 0.4).T) > 0.2]
    scene, ball = planning.Scene(points=wall, lower=[-1] * 3, upper=[1] * 3), planning.Disc(0.1)
    tree, probes = KDTree(wall), random_states(SPACE, 500) * 0.4
    np.testing.assert_allclose(
        planning.clearance(SPACE, scene, probes, ball), tree.query(probes)[0] - 0.11, atol=1e-5
    )
    plan = planning.find_path(SPACE, scene, (-0.7, -0.5, 0), (0.7, -0.5, 0), ball)
    assert tree.query(plan.states(0.001).states)[0].min() > 0.11 and plan.cost < 2.5


def test_an_objects_pose_comes_before_its_primitives(tmp_path):
    (tmp_path / "a.yaml").write_text(SCENE)
    scene = planning.load_scene(tmp_path / "a.yaml")
    points = [(1, 0.69, 0), (1.11, 0.5, 0), (1.04, 0, 1.29), (1.06, 0, 1)]
    assert scene.is_free(points).tolist() == [False, True, False, True]
    assert scene.names == ("shelf", "shelf")


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("type: cylinder", "type: prism", "line 8: type 'prism' cannot be read"),
        ("id: shelf", "id: shelf\n      meshes: [{vertices: []}]", "meshes must have triangles"),
        ("world:", "world:\n  octomap: {octomap: {data: [1]}}", "resolution is missing"),
        ("collision_objects", "colision_objects", "cannot be read"),
        ("[0.6, 0.05]", "[0.6]", "must have 2 numbers"),
        ("[0.6, 0.05]", "[0.6, -1]", "must not be negative"),
        ("[0.5, 0, 0]", "[.nan, 0, 0]", "finite"),
        ("        - {position: [0.5", "# ", "2 primitives but 1"),
    ],
)
def test_no_shape_is_skipped(tmp_path, old, new, cause):
    (tmp_path / "a.yaml").write_text(SCENE.replace(old, new))
    with pytest.raises(ValueError, match=cause):
        planning.load_scene(tmp_path / "a.yaml")
