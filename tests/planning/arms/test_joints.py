"""Limits, whole turns, groups, and which links may touch."""

import json

import crane
import numpy as np
import pytest
from support import ROOT

import dispertio_jax as dj
from dispertio_jax import planning

LOADER = ROOT / "tests" / "fixtures" / "loader"
CRATE = planning.Scene(boxes=[(0.5, 0, -0.03, 0.2, 0.2, 0.3)])
SOFT = '<safety_controller soft_lower_limit="-0.3" soft_upper_limit="1.1" k_velocity="1"/>'


def swinging(file, **options):
    return planning.load_urdf(file("a.urdf", crane.urdf(**options)), joints=["pan", "tilt"])


@pytest.mark.parametrize(
    ("start", "goal"), [(2.6, 3.7), (8.0, 8.5), (-9.5, -10.5), (1.0, 1 + np.pi)]
)
@pytest.mark.slow
def test_a_continuous_joint_never_jumps(file, tmp_path, start, goal):
    arm, ends = swinging(file, pan="continuous"), ((start, 0), (goal, 0.1))
    samples = dj.halton(arm.system, 40)
    roadmap = planning.prm_star(arm.system, samples, CRATE, robot=arm)
    plans = [planning.find_path(arm.system, CRATE, *ends, arm), planning.query(roadmap, *ends)]
    routes = [
        plans[0].route,
        planning.route(planning.skeleton(arm.system, samples), CRATE, *ends, arm),
    ]
    dj.export.path_csv(tmp_path / "a.csv", plans[0], 0.05)
    for rows in (
        *(plan.states(0.05).states for plan in plans),
        *(np.asarray(route.at(np.linspace(0, 1, 200))) for route in routes),
        np.loadtxt(tmp_path / "a.csv", delimiter=",", skiprows=1),
    ):
        assert rows[0] == pytest.approx(ends[0]) and abs(np.diff(rows, axis=0)).max() < 0.0501
        assert np.cos(rows[-1, 0] - goal) == pytest.approx(1)
        assert planning.clearance(arm.system, CRATE, rows, arm).min() > 0
    assert plans[0].waypoints[0].tolist() == [start, 0]


@pytest.mark.slow
def test_a_path_keeps_soft_limits_but_may_end_beyond_them(file):
    arm = swinging(file, tilt=SOFT)
    tilts = planning.find_path(arm.system, CRATE, (-1, 0), (1, 0), arm).waypoints[:, 1]
    assert tilts.min() >= -0.3 and tilts.max() > 0.5
    waypoints = planning.find_path(arm.system, CRATE, (-1, -0.31), (1, 1.15), arm).waypoints
    assert waypoints[[0, -1], 1].tolist() == [-0.31, 1.15]
    assert ((waypoints[1:-1, 1] >= -0.3) & (waypoints[1:-1, 1] <= 1.1)).all()


def test_an_end_a_hair_beyond_a_limit(file):
    arm, ends = swinging(file), ((1, 1.203), (np.pi, 0))
    plan = planning.find_path(arm.system, CRATE, *ends, arm)
    assert plan.waypoints[[0, -1]].tolist() == [[1, 1.203], [3.14159, 0]]
    assert planning.route(planning.skeleton(arm.system, [(2, 0)]), CRATE, *ends, arm).solved
    assert planning.find_path(arm.system, CRATE, (1, 1.25), (2, 0), arm).status == "start_invalid"


def three_links(file):
    def joint(name, parent, child, x):
        return f"""<joint name="{name}" type="revolute"><parent link="{parent}"/>
            <child link="{child}"/>
            <origin xyz="{x} 0 0"/><axis xyz="0 0 1"/>{crane.LIMIT.format(-3, 3)}</joint>"""

    spheres = {
        "torso": (-0.3, -0.2, -0.1),
        "upper": (0.1, 0.2),
        "fore": (0.1, 0.2),
        "hand": (0.1, 0.18),
    }
    links = "".join(
        f'<link name="{name}">{crane.balls(*xs)}</link>' for name, xs in spheres.items()
    )
    joints = joint("shoulder", "torso", "upper", 0) + joint("elbow", "upper", "fore", 0.25)
    return file(
        "a.urdf", f'<robot name="a">{links}{joints}{joint("wrist", "fore", "hand", 0.25)}</robot>'
    )


@pytest.mark.slow
def test_holding_joints_lets_no_more_links_touch(file):
    urdf, nothing = three_links(file), planning.Scene()
    whole, part = (
        planning.load_urdf(urdf),
        planning.load_urdf(urdf, hold={"elbow": 1.6, "wrist": 1.5}),
    )
    assert part.may_touch == whole.may_touch
    assert not planning.find_path(part.system, nothing, (0,), (2.4,), part, budget=64).solved
    folded = part.with_held({"elbow": 2.8, "wrist": 1.0})
    assert "hand is" in planning.find_path(part.system, nothing, (0,), (0.1,), folded).message
    free = planning.load_urdf(
        urdf, hold=part.held, may_touch=[("hand", "torso"), ("fore", "torso")]
    )
    assert planning.find_path(part.system, nothing, (0,), (2.4,), free).solved


def test_a_pair_that_always_overlaps_is_allowed_with_a_warning(file):
    text = crane.urdf().replace(
        '<link name="head"/>', f'<link name="head">{crane.balls(0, radius=0.3)}</link>'
    )
    files = file("a.urdf", text), file("a.srdf", '<robot name="crane"/>')
    with pytest.warns(UserWarning, match="overlap in every state.*boom and head"):
        assert planning.load_urdf(*files).may_touch == (("head", "boom"),)


@pytest.mark.slow
def test_groups_and_named_states(command):
    files = LOADER / "loader.urdf", LOADER / "loader.srdf"
    arm = planning.load_urdf(*files, group="all", overshoot=0.03)
    assert arm.joint_names == ("slew", "luff", "crowd", "extend")
    assert arm.named_state("ready", rest=(0, 0, 0, 0.02)).tolist() == [1, 0.5, 1.2, 0.02]
    with pytest.raises(ValueError, match="leaves out extend"):
        arm.named_state("ready")
    line = f"arm {files[0]} --srdf {files[1]} --overshoot 0.03 --json"
    answer = json.loads(command(f"{line} --group arm --scene {LOADER}/yard.yaml --goal ready")[1])
    assert (answer["waypoints"][0], answer["waypoints"][-1]) == ([0, 0, 0], [1, 0.5, 1.2])
    assert "none of the groups: arm, tool, all" in command(f"{line} --group leg --goal ready")[2]
    assert "none of the named states: ready, out" in command(f"{line} --start 0 --goal redy")[2]
