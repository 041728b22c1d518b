"""Tool paths, judged by pinocchio against curves that are written out here."""

import functools
import json

import numpy as np
import pytest
import shapely
from scipy.spatial.transform import Rotation, Slerp
from support import ROOT, oracle

from benchmarks import tool_paths
from benchmarks.exact_arm import ExactArm
from dispertio_jax import planning

URDF = ROOT / "examples" / "gripper_arm.urdf"
NOTHING, DOWN = planning.Scene(), Rotation.from_euler("y", np.pi / 2)
LIMITS = planning.AxisLimits(2.0, 10.0, 400.0, tool_speed={"grip": 0.1})
SQUARE = [(0.45, -0.1), (0.6, -0.1), (0.6, 0.1), (0.45, 0.1)]


@functools.cache
def arm():
    return planning.load_urdf(URDF, hold={"fingers": 0.0}, mounted=True, overshoot=0.011)


def down(x, y, turn=DOWN):
    return (x, y, 0.15, *turn.as_quat())


def follow(poses, *more, scene=NOTHING, start=None, **options):
    return planning.follow(arm(), scene, start, "grip", poses, *more, **options)


def driven(plan, scene=NOTHING, limits=LIMITS):
    """The tool's poses and its speeds in the timed motion, which is clear and within its limits."""
    oracle("pinocchio")
    exact, samples = ExactArm(URDF, arm(), scene), plan.timed(limits).sample(0.002)
    assert not any(map(exact.collides, samples.states[::4]))
    jerks = np.diff(samples.accelerations[:-1], axis=0) / 0.002
    for values, limit in zip((*samples[2:4], jerks), limits._by_axis(range(6)), strict=True):
        assert (abs(values) <= limit * 1.0001).all()
    poses = np.array([exact.pose(state, "grip") for state in samples.states])
    speeds = np.linalg.norm(np.diff(poses[:, :3, 3], axis=0), axis=1) / np.diff(samples.times)
    assert speeds.max() <= limits.tool_speed.get("grip", np.inf)
    return poses, speeds


def off(poses, line):
    beside = shapely.distance(shapely.points(poses[:, :2, 3]), shapely.LineString(line))
    return np.hypot(beside, poses[:, 2, 3] - 0.15)


@pytest.mark.parametrize("as_from_cad", [False, True])
def test_a_half_circle_is_one_steady_motion_that_turns_evenly(as_from_cad):
    angles, end = np.linspace(0, np.pi, 3000), Rotation.from_euler("z", 1) * DOWN
    circle = np.column_stack([0.4 + 0.1 * np.sin(angles), -0.1 * np.cos(angles)])
    turn_at = Slerp([0, np.pi], Rotation.concatenate([DOWN, end]))
    poses = [down(*circle[0]), planning.Arc((0.5, 0, 0.15), down(*circle[-1], end))]
    if as_from_cad:
        poses = np.column_stack([circle, 0 * angles + 0.15, turn_at(angles).as_quat()]).round(5)
    plan = follow(poses)
    found, speeds = driven(plan)
    assert off(found, circle).max() < 1e-3 and speeds[50:-50].min() > 0.098
    passed = np.arctan2(abs(found[:, 0, 3] - 0.4), -found[:, 1, 3])
    assert (turn_at(passed).inv() * Rotation.from_matrix(found[:, :3, :3])).magnitude().max() < 0.01
    assert [one.cause for one in plan.timed(LIMITS).slowdowns] == ["the start", "the end"]


@pytest.mark.parametrize("spacing", [1.0, 0.001])
def test_a_sharp_corner_is_a_stop_unless_it_is_blended(spacing):
    corners = shapely.get_coordinates(shapely.LineString(SQUARE).segmentize(spacing))
    sharp, round_ = (follow([down(*x) for x in corners], blend) for blend in (0.0, 0.03))
    assert off(driven(sharp)[0], SQUARE).max() < 1e-3
    stops = sharp.timed(LIMITS).slowdowns[1:-1]
    assert [(x.cause, round(x.speed, 6)) for x in stops] == [("a sharp corner", 0)] * 2
    found, speeds = driven(round_)
    to_a_corner = np.linalg.norm(found[:, None, :2, 3] - SQUARE[1:3], axis=2).min(axis=1)
    assert speeds[50:-50].min() > 0.098 and off(found, SQUARE)[to_a_corner > 0.03].max() < 1e-3
    assert to_a_corner.min() == pytest.approx(0.03 * 2**0.5 / 4, abs=1e-3)


def test_where_a_joint_cannot_keep_up_the_motion_says_so():
    plan = follow([down(0.45, -0.25), down(0.45, 0.25)])
    limits = planning.AxisLimits([0.2, 2, 2, 2, 2, 2], 10.0, 400.0, tool_speed={"grip": 0.1})
    speeds, motion = driven(plan, limits=limits)[1], plan.timed(limits)
    _, middle, _ = motion.slowdowns
    assert middle.cause == "the speed of turn" and middle.speed == pytest.approx(0.09, rel=0.02)
    times = 0.002 * np.arange(len(speeds))
    is_told = np.any([(times > x.begins - 0.002) & (times < x.ends) for x in motion.slowdowns], 0)
    assert speeds[~is_told].min() > 0.098 and (speeds[is_told] < 0.0985).mean() > 0.95
    back = follow([down(0.45, -0.25)], start=plan.waypoints[-1]).timed(limits)
    later = motion.then(back).slowdowns[4]
    assert later.begins == pytest.approx(motion.duration + back.slowdowns[1].begins)


@pytest.mark.slow
def test_a_free_axis_and_a_tolerance_are_used_to_get_past_obstacles():
    line = [(0.45, -0.2), (0.45, 0.2)]
    ends, start = [down(*x) for x in line], follow([down(*x) for x in line]).waypoints[0]
    start[-1] += np.pi / 2 * -np.sign(start[-1])  # The palm then lies across the line.
    post = planning.Scene(cylinders=[(0.515, 0, 0.15, 0.2, 0.015)])
    turned = planning.move_straight(arm(), post, start, "grip", (0, 0.4, 0), free_axis=(1, 0, 0))
    assert not planning.move_straight(arm(), post, start, "grip", (0, 0.4, 0)).solved
    assert off(driven(turned, post)[0], line).max() < 1e-3

    bump = planning.Scene(spheres=[(0.45, 0, 0.11, 0.025)])
    failed, wide = (follow(ends, scene=bump, tolerance=x) for x in (1e-3, 0.02))
    assert "poses[1]" in failed.message and "finger" in failed.message and failed.so_far.solved
    assert 0.35 < failed.fraction < 0.5
    strays = off(driven(wide, bump)[0], line)
    assert 0.01 < strays.max() < 0.02 and strays[:200].max() < 1e-3


@pytest.mark.slow
def test_with_no_start_the_branch_is_taken_that_can_go_the_whole_way():
    turns = [Rotation.from_euler("ZX", (0.6, x)) for x in np.linspace(0, 3.6, 5)]
    poses = [(0.6, 0.02 * x, 0.55, *turn.as_quat()) for x, turn in enumerate(turns)]
    states, are_found = planning.inverse_kinematics(
        arm(), planning.PoseGoal("grip", poses[0]), NOTHING
    )
    plans = [follow(poses, start=x) for x in states[are_found]]
    assert any("roll is at its limit" in x.message and 0.2 < x.fraction < 0.8 for x in plans)
    first = follow(poses).waypoints[0]
    assert any(x.solved and abs(x.waypoints[0] - first).max() < 0.02 for x in plans)
    assert follow([down(2, 0), down(2, 1)]).message == "the first pose is out of the arm's reach"


@pytest.mark.slow
@pytest.mark.parametrize("seed", [2001, 2002, 2003, 2005])
def test_generated_paths_of_the_panda(data, seed):
    oracle("pinocchio")
    robot = tool_paths.robots(data)["Panda"]
    job = tool_paths.generated(robot, seed)
    plan = planning.follow(
        robot.arm(), job.scene, job.start, robot.link, job.poses, free_axis=job.free_axis
    )
    states = plan.timed(planning.AxisLimits(2.0, 15.0, 500.0)).sample(0.001).states
    exact = robot.exact(job.scene)
    assert not any(map(exact.collides, states))
    found = np.array([exact.pose(x, robot.link) for x in [*states, *plan.states(0.003).states]])
    assert tool_paths.strays(found, job.poses, job.free_axis).max() < 1


def test_the_proof_refuses_just_the_curves_that_leave_the_tolerances():
    oracle("pinocchio")
    plan, random = follow([down(0.4, -0.1), down(0.4, 0.1)]), np.random.default_rng(0)
    exact, rows = (
        ExactArm(URDF, arm(), NOTHING),
        np.column_stack([plan.waypoints, plan._tool.marks]),
    )
    terms = np.zeros((200, 6, 7))
    terms[:, 0], terms[:, 1] = rows[5], rows[7] - rows[5]
    swerves = random.normal(0, 0.005, (200, 6)) * (1, 1, 1, 4, 4, 4)
    terms[:, 1, :6] += swerves
    terms[:, 2, :6] -= swerves
    states = np.linspace(0, 1, 21)[:, None] ** np.arange(6) @ terms[..., :6]
    poses = np.array([exact.pose(x, "grip") for x in states.reshape(-1, 6)])
    angles = (DOWN.inv() * Rotation.from_matrix(poses[:, :3, :3])).magnitude()
    places = np.tile(np.linspace(rows[5, -1], rows[7, -1], 21), 200)
    metres = np.linalg.norm(
        poses[:, :3, 3] - (0.4, -0.1, 0.15) - np.outer(places, (0, 1, 0)), axis=1
    )
    worst = np.maximum(metres / 1e-3, angles / 0.01).reshape(200, -1).max(axis=1)
    are_kept = plan._tool.keeps(terms)
    assert 20 < are_kept.sum() < 180 and worst[are_kept].max() < 1 and worst[~are_kept].min() > 0.98


def test_a_tool_speed_bounds_any_motion():
    states = [(-1, 0.2, 0, 0, 0.5, 0), (0, 0.8, -0.6, 0, 1, 0), (1, 0.3, 0.2, 1, 0, 0)]
    limits = planning.AxisLimits(2.0, 10.0, 400.0, tool_speed={"grip": 0.4})
    speeds = driven(planning.check_path(arm().system, NOTHING, states, arm()), limits=limits)[1]
    assert np.median(speeds) > 0.39


def test_a_path_of_no_length_and_one_that_only_turns():
    start = follow([down(0.4, 0), down(0.4, 0.01)]).waypoints[0]
    assert (
        planning.move_straight(arm(), NOTHING, start, "grip", (0, 0, 0)).timed(LIMITS).duration == 0
    )
    end = Rotation.from_euler("x", 0.5) * DOWN
    found, _ = driven(follow([down(0.4, 0, end)], start=start))
    assert abs(found[:, :3, 3] - (0.4, 0, 0.15)).max() < 1e-3
    assert (end.inv() * Rotation.from_matrix(found[-1, :3, :3])).magnitude() < 0.01


@pytest.mark.parametrize(
    ("poses", "cause"),
    [
        (down(0.4, 0), "put a single one in brackets"),
        ([down(0.4, 0)], "at least two"),
        ([down(0.4, 0), (0.4, 0.1, 0.2)], r"poses\[1\] is a position alone"),
        ([down(0.4, 0), planning.Arc((0.5, 0, 0.15), down(0.4, 0))], "needs two arcs"),
        ([planning.Arc((0.5, 0, 0.15), down(0.4, 0))], "cannot be an Arc"),
    ],
)
def test_bad_poses_are_named(poses, cause):
    with pytest.raises(ValueError, match=cause):
        follow(poses)


def test_poses_from_a_file(file):
    text = "# a bead\nqw;qx;qy;qz;X;Y;Z\r\n1;0;0;0;0,5;0;0,25\n\n0;1;0;0;1;2;3\n"
    assert planning.load_poses(file("a.csv", text)).tolist() == [
        [0.5, 0, 0.25, 0, 0, 0, 1],
        [1, 2, 3, 1, 0, 0, 0],
    ]
    for text, cause in (
        ("x,y,z,speed\n1,2,3,4", "but it has x, y, z, speed"),
        ("1,2,3\n1,2", "line 2 has 2 fields"),
        ("1,2,3,0,90,0,0", "length 90"),
        ("x,y,z", "no rows"),
    ):
        with pytest.raises(ValueError, match=cause):
            planning.load_poses(file("b.csv", text))


@pytest.mark.slow
def test_the_command_follows_a_file_and_checks_its_own_path(command, file):
    file("bead.csv", "\n".join(",".join(map(str, down(*x))) for x in SQUARE))
    robot = f"arm {URDF} --hold fingers=0 --mounted --overshoot 0.011"
    bead = f"{robot} --link grip --follow bead.csv --blend 0.03"
    code, out, _ = command(f"{bead} --acceleration 10 --tool-speed 0.1 --torque --payload 1 --json")
    assert (
        code == 0
        and 4.7 < json.loads(out)["duration"] < 4.9
        and len(json.loads(out)["slowdowns"]) == 2
    )
    code, _, err = command(f"{bead} --acceleration 10 --torque 5")
    assert code == 2 and "cannot hold still" in err
    assert command(f"{bead} --path path.csv")[0] == 0
    code, out, _ = command(
        f"{robot} --check path.csv --acceleration 5 --max-deviation 0.001 --duration 9"
    )
    assert code == 0 and "timed: 9 s" in out
    assert "takes no --budget" in command(f"{bead} --budget 5")[2]
