"""A file of several MoveIt scenes leaves its obstacles where MoveIt does."""

import crane
import numpy as np
import pytest
import yaml
from crane import crate
from scipy.spatial.transform import Rotation

from dispertio_jax import planning

AHEAD, LEFT = (0, 0, 0), (0, np.pi / 2, 0)
CELL = {"binary": True, "id": "OcTree", "resolution": 0.2, "data": [0, -64] + [3, 0] * 14 + [2, 0]}
OCTOMAP = {"origin": {"position": [0.4, -0.1, -0.1]}, "octomap": CELL}
FREE_PASS = {"entry_names": ["boom", "crate"], "entry_values": [[False, True], [True, False]]}


def diff(*objects, **more):
    return {"is_diff": True, "world": {"collision_objects": list(objects)}} | more


def at(pan, held=(), is_diff=True):
    grips = [{"link_name": "boom", "touch_links": ["boom"], "object": one} for one in held]
    more = {"attached_collision_objects": grips, "is_diff": is_diff}
    return {"robot_state": crane.state({"lift": 0, "pan": pan, "tilt": 0}, **more)}


def move(x, y):
    return {"id": "crate", "operation": 3, "pose": {"position": [x, y, 0]}}


@pytest.fixture
def blocked(file):
    """Tell whether the boom collides when it points ahead, and to the left."""
    arm = planning.load_urdf(file("crane.urdf", crane.urdf()))

    def judge(*messages):
        scene = planning.load_scene(file("scene.yaml", yaml.safe_dump_all(messages)))
        gaps = planning.clearance(arm.system, scene, np.array([AHEAD, LEFT]), arm)
        return (np.asarray(gaps) < 0).tolist()

    return judge


@pytest.mark.parametrize(
    ("messages", "expected"),
    [
        ([{"world": {"octomap": OCTOMAP}}, diff({"operation": 1})], [True, False]),
        ([diff(crate()), diff({"operation": 1})], [False, False]),
        ([diff(crate(), allowed_collision_matrix=FREE_PASS)], [False, False]),
        (
            [
                diff(crate(), allowed_collision_matrix=FREE_PASS),
                diff({"id": "crate", "operation": 1}, crate()),
            ],
            [True, False],
        ),
        ([diff(crate(5)), diff(move(0, 0.5))], [False, True]),
        ([diff(crate(pose={"position": [0, 0, 5]})), diff(move(-0.5, 0.5))], [False, True]),
        ([diff(crate(-3, name="table"), crate(3, "table", x=0))], [True, False]),
        ([diff(**at(0, [crate(2, "boom")])), diff(crate(), **at(0, is_diff=False))], [True, False]),
        # What a link has placed stays behind.
        ([diff(crate(0, "head"), **at(0)), diff(**at(np.pi / 2))], [True, False]),
        ([diff(**at(0)), diff(crate(0, "head"), **at(np.pi / 2))], [False, True]),
        # What it holds goes along, and so meets the post when the boom points ahead.
        (
            [
                diff(crate(1), crate(1, name="post", x=0.65), **at(0)),
                diff(**at(0, [{"id": "crate"}])),
                diff(**at(-np.pi / 2)),
            ],
            [True, False],
        ),
    ],
)
def test_obstacles_end_where_moveit_leaves_them(blocked, messages, expected):
    assert blocked(*messages) == expected


def test_a_move_that_gives_shapes_is_refused(blocked):
    with pytest.raises(ValueError, match="moves crate, and gives shapes too"):
        blocked(diff(crate()), diff(crate(operation=3)))


@pytest.mark.parametrize("key", ["goal_constraints", "path_constraints"])
def test_a_rotation_vector_is_about_the_axes_of_its_frame(file, key):
    """With the boom tilted, only a pan is a turn about the world's z."""
    wanted, tolerances = Rotation.from_euler("y", 1.0), (0.05, 0.05, np.pi)
    turn = {"link_name": "boom", "parameterization": 1, "orientation": wanted.as_quat().tolist()}
    turn |= {f"absolute_{x}_axis_tolerance": t for x, t in zip("xyz", tolerances, strict=True)}
    constraints, is_a_goal = {"orientation_constraints": [turn]}, key == "goal_constraints"
    start = {"pan": 2.5, "tilt": 0.0 if is_a_goal else 1.0}
    more = {key: [constraints] if is_a_goal else constraints}
    request = file("request.yaml", crane.request(start, {"pan": -2.5, "tilt": 1.0}, **more))
    urdf = file("crane.urdf", crane.urdf())
    plan = planning.find_path(*planning.load_moveit(urdf, None, None, request, joints=list(start)))
    states = plan.states(0.05).states[-1 if is_a_goal else 0 :]
    errors = (Rotation.from_euler("ZY", states) * wanted.inv()).as_rotvec()
    assert (abs(errors) <= tolerances).all() and abs(errors[:, 2]).max() > 2
