"""Poses and constraints from MoveIt's requests, and from the command's flags."""

import itertools
import json
import math

import gripper
import numpy as np
import pytest
from gripper import LEFT, RIGHT, URDF, is_at, poses
from scipy.spatial.transform import Rotation

from dispertio_jax import planning
from dispertio_jax.planning._readers._moveit import _constraints

OPTIONS = {"mounted": True, "overshoot": 0.011}


def position(place, sizes=(0.001,), frame="foot", link="grip", **more):
    region = {
        "primitives": [{"type": 2 if len(sizes) == 1 else 1, "dimensions": sizes}],
        "primitive_poses": [{"position": place}],
    }
    return {"header": {"frame_id": frame}, "link_name": link, "constraint_region": region} | more


def orientation(tolerances, turn=(0, 0, 0, 1), link="grip"):
    limits = {f"absolute_{x}_axis_tolerance": t for x, t in zip("xyz", tolerances, strict=True)}
    return {"link_name": link, "orientation": dict(zip("xyzw", turn, strict=True))} | limits


@pytest.fixture
def request_file(file):
    def write(goal, start=gripper.HOME, **more):
        joints = {"name": gripper.arm().joint_names, "position": list(start)}
        message = {"start_state": {"joint_state": joints}, "goal_constraints": [goal]}
        return file("request.json", json.dumps(message | more))

    return write


def test_a_pose_goal_is_read_in_its_frame_and_with_its_offset(request_file):
    goal = {
        "position_constraints": [position((0.5, 0, 0.3), target_point_offset={"x": 0.02})],
        "orientation_constraints": [orientation((0.01, 0.02, 3.14))],
    }
    problem = planning.load_moveit(
        URDF, None, None, request_file(goal), base=(1, 0, 0, 0, 0, 1, 0), **OPTIONS
    )
    assert problem.robot.joint_names == gripper.arm().joint_names
    states, found = planning.inverse_kinematics(problem.robot, problem.goal, count=1)
    pose = np.asarray(problem.robot.pose(states[0], "grip"))
    assert found[0] and math.dist((pose @ (0.02, 0, 0, 1))[:3], (0.5, 0, 0.3)) < 1e-3
    assert pose[2, 2] > math.cos(0.01) and problem.goal.free_axis.tolist() == [0, 0, 1]


@pytest.mark.slow
def test_path_constraints_hold_along_the_plan(request_file):
    goal = {"position_constraints": [position(LEFT[:3])]}
    path = {
        "orientation_constraints": [orientation((0.1, 0.1, 6.28))],
        "position_constraints": [position((0.5, 0, 0.15), (0.12, 1, 0.1))],
        "joint_constraints": [
            {"joint_name": "turn", "position": 0, "tolerance_above": 1, "tolerance_below": 1}
        ],
    }
    name = request_file(goal, gripper.state_at(RIGHT), path_constraints=path)
    states = (
        planning.find_path(*planning.load_moveit(URDF, None, None, name, **OPTIONS))
        .states(0.005)
        .states
    )
    found = poses(states)
    assert (abs(found[:, :3, 3] - (0.5, 0, 0.15)) < (0.06, 0.5, 0.05)).all()
    assert found[:, 2, 2].min() > math.cos(0.1) and abs(states[:, 0]).max() <= 1
    assert math.dist(found[-1, :3, 3], LEFT[:3]) < 1e-3
    with pytest.raises(ValueError, match="path_constraints; use load_moveit"):
        planning.load_request(name, gripper.arm())


def test_what_we_keep_lies_within_moveits_three_angles():
    random = np.random.RandomState(0)
    for tolerances in map(np.array, itertools.product((0.05, 0.4, 1.0, 2.5), repeat=3)):
        turns = Rotation.from_rotvec(
            random.uniform(-1, 1, (4000, 3)) * 1.3 * np.minimum(tolerances, 1)
        )
        tilts = np.arccos(np.diagonal(turns.as_matrix(), axis1=1, axis2=2).clip(-1, 1))
        on_the_path = np.all(
            [tilts[:, axis] < most for axis, most in _constraints._tilts(tolerances, 1)], 0
        )
        at_the_goal = turns.magnitude() < _constraints._within(tolerances.min())
        kept = turns[on_the_path | at_the_goal]
        assert on_the_path.any()
        assert (abs(kept.as_euler("XYZ")) < tolerances).all() and (
            abs(kept.as_rotvec()) < tolerances
        ).all()


@pytest.mark.parametrize(
    ("goal", "cause"),
    [
        ({"position_constraints": [position((0, 0, 0), link="paw")]}, "'paw' is none of the links"),
        ({"position_constraints": [position((0, 0, 0), frame="palm")]}, "moves with the arm"),
        ({"position_constraints": [position((0, 0, 0), frame="moon")]}, "frame moon"),
        ({"position_constraints": [position((0, 0, 0))] * 2}, "two constraints of one kind"),
        ({"position_constraints": [{"link_name": "grip"}]}, "no primitives"),
        (
            {
                "position_constraints": [
                    {"link_name": "grip", "constraint_region": {"meshes": [{}]}}
                ]
            },
            "meshes",
        ),
        (
            {
                "orientation_constraints": [orientation((1, 1, 1))],
                "joint_constraints": [{"joint_name": "turn", "position": 0}],
            },
            "keep one kind",
        ),
    ],
)
def test_what_cannot_be_honoured_is_refused(request_file, goal, cause):
    with pytest.raises(ValueError, match=cause):
        planning.load_request(request_file(goal), gripper.arm())


@pytest.mark.slow
def test_the_command_plans_to_a_pose_and_keeps_a_link_upright(command):
    query = f"arm {URDF} --mounted --overshoot 0.011 --hold fingers=0"
    query += " --link grip --upright --goal-pose "
    code, out, _ = command(
        query + f"{' '.join(map(str, LEFT))} --start 0 0 0 0 0 0 --json --path a.csv"
    )
    states = np.loadtxt("a.csv", delimiter=",", skiprows=1)
    assert code == 0 and is_at(json.loads(out)["waypoints"][-1:], LEFT)
    assert poses(states)[:, 2, 2].min() > math.cos(0.1)
    code, out, _ = command(query + "3 0 0 0 0 0 1 --start 0 0 0 0 0 0 --plot a.png")
    assert code == 3 and "out of reach" in out
    code, out, _ = command(query + "0.5 0 0.3 0 0 0 1 --start 0 0 0 0 0.3 0")
    assert code == 3 and "the start breaks Upright" in out


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--goal-pose 0 0 1", "need --link"),
        ("--goal-pose 0 0 1 0 --link grip", "x y z, and perhaps"),
        ("--goal-pose 0 0 1 --link grip --upright 1 2", "an axis x y z, an angle"),
        ("--goal-pose 0 0 1 --link paw", "none of the links"),
        ("--goal 0 0 0 0 0 0 0 --free-axis 0 0 1", "need --goal-pose"),
    ],
)
def test_the_command_refuses_bad_flags(command, flags, cause):
    code, _, err = command(f"arm {URDF} --overshoot 0.011 --start 0 0 0 0 0 0 0 {flags}")
    assert code == 2 and cause in err
