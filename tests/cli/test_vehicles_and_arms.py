"""Every kind of robot, goal and file, through the command."""

import json
import math
import re

import numpy as np
import pytest
from PIL import Image
from support import ROOT

QUERY = "plan yard.map --start 2 2 0 --goal 12 2"
ARM = f"arm {ROOT}/examples/small_arm.urdf --mounted --overshoot 0.02"


@pytest.mark.parametrize(
    "flags",
    [
        "--robot-size 1 0.5",
        "--turning-radius 1.5 --dubins --certify",
        "--track 0.5 --footprint [[0.5,0],[-0.3,0.3],[-0.3,-0.3]] --padding 0.05 --keep-away 0.5",
        "--turning-radius 2 --robot-size 1 0.5 --reverse-cost 2 --cusp-cost 3 --goal-tolerance 0.5",
    ],
)
@pytest.mark.slow
def test_each_vehicle_plans_draws_and_exports(command, flags):
    code, out, _ = command(f"{QUERY} {flags} --json --plot a.png --path a.csv --details")
    result, rows = json.loads(out), np.genfromtxt("a.csv", delimiter=",", names=True)
    assert code == 0 and 20 < result["lower_bound"] <= result["cost"] < 35
    assert rows.dtype.names == ("x", "y", "heading", "direction", "length", "curvature")
    assert rows["length"][-1] == pytest.approx(result["cost"])
    assert math.dist(result["waypoints"][-1][:2], (12, 2)) <= 0.5


@pytest.mark.slow
def test_it_says_how_the_path_drives_and_which_flag_would_help(command):
    out = command("plan yard.map --turning-radius 2 --start 17 5 0 --goal 10 5 0")[1]
    assert "cusps 0, reversed length 7, least clearance" in out and "--reverse-cost" in out
    out = command(f"{QUERY} --robot-radius 0.2 --certify -n 200")[1]
    assert (
        re.search(r"at most \d\.?\d?% longer than the shortest possible", out)
        and "--keep-away" in out
    )


def test_a_start_in_contact_names_the_flag_that_lets_it_escape(command):
    query = "plan yard.map --start 6.55 12 --goal 2 12 --robot-radius 0.5"
    code, *texts = command(query)
    assert code != 0 and "--escape" in "".join(texts)
    code, out, _ = command(f"{query} --escape 0.1")
    assert code == 0 and "escapes" in out


def test_a_disc_ends_with_its_goals_heading_at_the_best_goal(command):
    assert command(f"{QUERY} 1.25 --or-goal 2 17 -2 --robot-radius 0.2 --path a.csv")[0] == 0
    assert np.loadtxt("a.csv", delimiter=",", skiprows=1)[-1, :3].tolist() == [2, 17, -2]


@pytest.mark.slow
def test_a_parking_case_and_a_file_of_shapes(command, tmp_path):
    (tmp_path / "a.csv").write_text("0,0,0,12,0,0,1,4,6,-1,7,-1,7,1,6,1")
    (tmp_path / "a.json").write_text('{"lower": [0, 0], "upper": [9, 9], "discs": [[4, 4, 1]]}')
    assert 12.5 < json.loads(command("plan a.csv --json")[1])["cost"] < 25
    assert json.loads(command("plan a.json --start 1 4 --goal 7 4 --json")[1])[
        "cost"
    ] == pytest.approx(6.337, 0.01)


@pytest.mark.slow
def test_an_arm_from_a_request_or_from_flags(command, tmp_path):
    (tmp_path / "scene.yaml").write_text("""world: {collision_objects: [{id: wall,
        primitives: [{type: box, dimensions: [0.45, 0.02, 0.4]}],
        primitive_poses: [{position: [0.45, 0, 0.2]}]}]}""")
    names, goal = ["turn", "shoulder", "elbow", "wrist"], [0.8, 0.8, 1.0, 0.6]
    constraints = [{"joint_name": n, "position": x} for n, x in zip(names, goal, strict=True)]
    start = {"name": ["door", *names[::-1]], "position": [9, 0.6, 1, 0.8, -0.8]}
    request = {
        "start_state": {"joint_state": start},
        "goal_constraints": [{"joint_constraints": constraints}],
    }
    (tmp_path / "request.yaml").write_text(json.dumps(request))

    code, out, _ = command(
        f"{ARM} --scene scene.yaml --request request.yaml --path a.csv --plot a.png"
    )
    rows = np.genfromtxt("a.csv", delimiter=",", names=True)
    assert (code, list(rows.dtype.names), list(rows[-1])) == (0, names, goal)
    assert "may touch: foot and turntable" in out and Image.open("a.png").width > 500
    code, out, _ = command(f"{ARM} --scene scene.yaml --start 0 0.8 1 0.6 --goal 1 0 0 0")
    assert code == 3 and "deep in wall" in out
    assert "these 4 joints move" in command(f"{ARM} --start 0 0 --goal 1 0 0 0")[2]


DRONE = "--double-integrator --speed 2 1.5 --acceleration 1"


@pytest.mark.slow
def test_a_double_integrator_starts_in_motion_and_stops_at_its_goal(command):
    assert command(f"sample yard.map {DRONE} -n 400 -o a.npz")[0] == 0
    for flags in ("--via 16 8", "--samples a.npz"):
        query = f"plan yard.map --start 2 2 0.5 1 --goal 12 2 --robot-radius 0.2 {flags}"
        code, out, _ = command(f"{query} {DRONE} --json --plot a.png --path a.csv --message a.yaml")
        result, rows = json.loads(out), np.genfromtxt("a.csv", delimiter=",", names=True)
        assert code == 0 and rows["time"][-1] == pytest.approx(result["cost"])
        assert np.allclose(
            [rows[0].tolist()[1:5], rows[-1].tolist()[1:5]], [(2, 2, 0.5, 1), (12, 2, 0, 0)]
        )
        assert abs(rows["y_speed"]).max() <= 1.5 and abs(rows["x_acceleration"]).max() < 1.001


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--double-integrator --speed 2", "needs --acceleration"),
        (f"{DRONE} --jerk 5", "--jerk is no limit of a DoubleIntegrator"),
        (f"{DRONE} --robot-size 1 1", "has no heading"),
        (f"{DRONE} --sampler lattice", "use optimize"),
        (f"{DRONE} --either-way", "has no heading"),
        (f"{DRONE} --or-goal 1 1 0", "--or-goal X Y, and perhaps their two speeds"),
    ],
)
def test_flags_that_do_not_fit_a_double_integrator(command, flags, cause):
    code, _, error = command(f"plan yard.map --start 2 2 --goal 12 2 {flags}")
    assert code == 2 and cause in error
