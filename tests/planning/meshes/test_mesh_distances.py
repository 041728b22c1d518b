import dataclasses

import jax
import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from shapes import box, distances, open_bin, points_near, trimesh, windings

from dispertio_jax import planning, systems

SPACE = systems.Euclidean((-3, -3, -3), (3, 3, 3))
POSE = (0.2, -0.1, 0.3, *Rotation.from_rotvec([0.3, -0.8, 0.5]).as_quat())
ROUNDING = 1e-5
_random = np.random.RandomState(0)
CLOSED = {
    "torus": trimesh.creation.torus(0.4, 0.1).triangles,
    "thin tube": trimesh.creation.annulus(0.3, 0.301, 0.4).triangles,
    "overlapping parts": np.vstack([box((1, 0.2, 0.2)), box((0.2, 1, 0.3), (0.1, 0, 0))]),
    "cavity": np.vstack([box((1, 1, 1)), box((0.9, 0.8, 0.5))[:, ::-1]]),
    "inside out": box((0.5, 0.4, 0.3))[:, ::-1],
    "cone": planning.Mesh.cone(0.6, 0.2).triangles,
    "voxels": planning.Mesh.voxels(_random.rand(5, 6, 4) < 0.5, 0.1).triangles,
}
OPEN = {
    "bin": open_bin(),
    "one triangle": np.array([[(0, 0, 0), (1, 0, 0), (-2, 0.1, 0)]], float),
    "soup": _random.uniform(-1, 1, (300, 1, 3)) + 0.1 * _random.randn(300, 3, 3),
    "needles and points": _random.randn(40, 3, 3)[:, [0, 1, 1]]
    * np.repeat([0.5, 0], 20)[:, None, None],
    "one triangle many times": np.tile(np.eye(3), (700, 1, 1)),
}


def gaps(scene, points):
    return np.asarray(planning.clearance(SPACE, scene, points))


@pytest.mark.parametrize("name", [*CLOSED, *OPEN])
def test_clearance_is_the_signed_distance_and_never_more(name):
    mesh = planning.Mesh((CLOSED | OPEN)[name], pose=POSE)
    points = points_near(mesh.triangles, 500).astype(np.float32).astype(float)
    is_inside = (windings(mesh.triangles, points) != 0) & (name in CLOSED)
    exact = distances(mesh.triangles, points) * np.where(is_inside, -1, 1)
    found, is_near = gaps(planning.Scene(meshes=[mesh]), points), exact < 5
    assert (found <= exact).all() and (found > exact - ROUNDING)[is_near].all()
    assert is_inside.sum() > 50 or name not in CLOSED or name == "thin tube"


def test_many_meshes_and_solids_give_the_least_of_their_distances():
    random = np.random.RandomState(1)
    meshes = [
        planning.Mesh(x, pose=random.uniform(-0.5, 0.5, 3)) for x in (open_bin(), OPEN["soup"])
    ]
    meshes += [meshes[0].at(POSE), meshes[0].at(POSE), meshes[0].at((0, 0, 0))]
    triangles = np.vstack([mesh.triangles for mesh in meshes])
    points = points_near(triangles, 500)
    scene = planning.Scene(spheres=[(1, 1, 1, 0.5)], planes=[(0, 0, -1, 0, 0, 2)], meshes=meshes)
    others = np.linalg.norm(points - 1, axis=1) - 0.5, points[:, 2] + 1
    exact = np.min([distances(triangles, points), *others], axis=0)
    assert gaps(scene, points) == pytest.approx(exact, abs=ROUNDING)
    assert repr(scene) == "Scene(1 spheres, 1 planes, 5 meshes)"


def test_a_plane_blocks_all_behind_it_and_a_sheet_or_a_shell_only_itself():
    points = np.random.RandomState(0).uniform(-3, 3, (500, 3))
    row, heights = [(0, 0, 1, 0, 3, 4)], (points - (0, 0, 1)) @ (0, 0.6, 0.8)
    assert gaps(planning.Scene(planes=row), points) == pytest.approx(heights, abs=ROUNDING)
    assert gaps(planning.Scene(sheets=row), points) == pytest.approx(abs(heights), abs=ROUNDING)
    room = planning.Scene(meshes=[planning.Mesh(box((7, 7, 7)), solid=False)])
    assert gaps(room, points) == pytest.approx(3.5 - abs(points).max(axis=1), abs=2 * ROUNDING)


def test_a_cone_and_voxels_hold_what_they_stand_for():
    angles, heights = np.random.RandomState(0).uniform((0, -0.3), (7, 0.3), (500, 2)).T
    radii = 0.2 * (0.3 - heights) / 0.6
    on_cone = np.column_stack([radii * np.cos(angles), radii * np.sin(angles), heights])
    found = gaps(planning.Scene(meshes=[planning.Mesh.cone(0.6, 0.2)]), on_cone)
    assert found.min() > -1e-4 and found.max() <= 0
    occupied = np.random.RandomState(0).rand(10, 10, 5) < 0.5
    middles = (np.argwhere(np.ones_like(occupied)) + 0.5) * 0.1 + (1, 0, 0)
    scene = planning.Scene(meshes=[planning.Mesh.voxels(occupied, 0.1, (1, 0, 0))])
    assert ((gaps(scene, middles) < 0) == occupied.ravel()).all()


def test_gradients_by_the_point_and_by_the_pose_under_jit_and_vmap():
    scene = planning.Scene(meshes=[planning.Mesh(CLOSED["torus"])])
    points = np.array([(0.6, 0.01, 0.02), (0.05, 0.02, 0.2), (0.43, 0.02, 0.01)], np.float32)

    def gap(point, shift):
        rows = scene.meshes + jax.numpy.pad(shift, (0, 5))[None]
        return planning.clearance(SPACE, dataclasses.replace(scene, meshes=rows), point[None])[0]

    by_point, by_shift = jax.jit(jax.vmap(jax.grad(gap, (0, 1))))(points, 0 * points)
    nudged = points[:, None] + 1e-6 * np.eye(4, 3, -1)
    exact = distances(CLOSED["torus"], nudged.reshape(-1, 3)).reshape(3, 4) * [[1], [1], [-1]]
    assert by_point == pytest.approx((exact[:, 1:] - exact[:, :1]) / 1e-6, abs=1e-3)
    assert by_shift == pytest.approx(-np.asarray(by_point), abs=1e-5)


@pytest.mark.slow
def test_stacked_scenes_keep_their_own_meshes():
    meshes = [[planning.Mesh(CLOSED["torus"])], [], [planning.Mesh(x) for x in OPEN.values()]]
    scenes = [planning.Scene(spheres=[(2, 0, 0, 0.1)], meshes=own) for own in meshes]
    points = points_near(CLOSED["torus"], 500)
    found = jax.jit(jax.vmap(lambda x: planning.clearance(SPACE, x, points)))(
        planning.stack(scenes)
    )
    assert found == pytest.approx(np.array([gaps(x, points) for x in scenes]), abs=ROUNDING)


def test_a_point_cannot_pass_a_sheet_of_no_thickness_or_move_within_a_solid():
    meshes = [planning.Mesh(open_bin(1, 1)), planning.Mesh(box((1, 1, 1), (2, 0, 0)))]
    starts = [(0, 0, 0.5), (0, 0, 0.5), (0.498, 0, 0.002), (2, 0, 0), (2.499, 0, 0)]
    goals = [(0, 1, 0.5), (0, 0, 2), (0.498, 0.4, 0.002), (2.1, 0, 0), (2.499, 0.1, 0)]
    found = planning.check_motions(SPACE, planning.Scene(meshes=meshes), starts, goals)
    assert found.tolist() == [False, True, True, False, False]


def test_a_traced_scene_with_no_mesh_can_be_rebuilt():
    grown = jax.jit(lambda scene: dataclasses.replace(scene, spheres=[(0, 0, 0, 2.0)]))
    assert repr(grown(planning.Scene(spheres=[(0, 0, 0, 1)]))) == "Scene(1 spheres)"


def test_a_mesh_file_is_scaled_and_placed(file):
    path = file("a.stl", trimesh.creation.box((100, 200, 300)).export(file_type="stl"))
    mesh = planning.load_mesh(path, (1, 0, 0), scale=0.001)
    assert mesh.triangles.max(axis=(0, 1)) == pytest.approx((1.05, 0.1, 0.15))


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: planning.Mesh(np.eye(3), [(0, 1, 3)]), "vertex 3, but they are 0 to 2"),
        (lambda: planning.Mesh(np.eye(3), [(0, 1, -1)]), "vertex -1"),
        (lambda: planning.Mesh(np.eye(3), [(0, 1, 1.5)]), "whole numbers"),
        (lambda: planning.Mesh(np.eye(3)), "give faces"),
        (lambda: planning.Mesh(np.full((1, 3, 3), np.nan)), "finite"),
        (lambda: planning.Mesh(np.eye(3), np.zeros((2_000_001, 3), int)), "takes 2,000,000"),
        (lambda: planning.Mesh.voxels(np.full((2, 2, 2), 0.3), 0.1), "True and False"),
        (lambda: planning.Scene(planes=[(0, 0, 0, 0, 0, 0)]), "normal"),
        (lambda: planning.Scene(meshes=["bin.stl"]), "each mesh"),
        (lambda: planning.Scene(meshes=planning.Mesh.cone(1, 1)), "a list of Mesh"),
    ],
)
def test_bad_meshes_are_refused_by_their_cause(make, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        make()
