"""Several arms as one, holonomic bases, and a map's walls in a scene."""

import json

import numpy as np
import pytest
import shapely
from scipy.spatial.distance import cdist
from support import ROOT, forbidden, oracle, random_states

from benchmarks import mobile
from dispertio_jax import planning, systems

URDF = ROOT / "examples" / "small_arm.urdf"
BOUNDS = {"base/x": (-1, 3), "base/y": (-1, 1)}
VIRTUAL = '<virtual_joint name="base" type="planar" parent_frame="map" child_link="{}"/>'


@pytest.fixture(scope="module")
def pair():
    bases = {"left": (0, 0.25, 0, 0, 0, 0, 1), "right": (0, -0.25, 0, 0, 0, 0.6, 0.8)}
    return {x: planning.load_urdf(URDF, base=base, overshoot=0.02) for x, base in bases.items()}


def gap_between(pair, state):
    a, b = map(np.asarray, (pair["left"].spheres(state[:4]), pair["right"].spheres(state[4:])))
    return (cdist(a[:, :3], b[:, :3]) - a[:, 3:] - b[:, 3]).min()


def test_combined_arms_keep_their_places_and_their_rules(pair):
    cell = planning.combine(**pair, may_touch=[("left_hand", "right_hand")])
    assert cell.joint_names == tuple(f"{x}_{y}" for x in pair for y in pair[x].joint_names)
    state = random_states(cell.system, 1)[0]
    for (name, arm), own in zip(pair.items(), state.reshape(2, 4), strict=True):
        assert np.allclose(cell.pose(state, f"{name}_hand"), arm.pose(own, "hand"), atol=1e-5)
        assert {(f"{name}_{a}", f"{name}_{b}") for a, b in arm.may_touch} <= set(cell.may_touch)
    assert ("left_hand", "right_hand") in cell.may_touch
    with pytest.raises(ValueError, match="two or more"):
        planning.combine(left=pair["left"])
    with pytest.raises(ValueError, match="middle_hand"):
        planning.combine(**pair, may_touch=[("left_hand", "middle_hand")])


@pytest.mark.slow
def test_combined_arms_keep_clear_of_each_other(pair):
    cell, nothing = planning.combine(**pair), planning.Scene()
    ends = planning.random_queries(0, cell.system, nothing, 60, robot=cell)
    shares = np.linspace(0, 1, 20)[:, None]
    crossing = [
        x for x in ends if min(gap_between(pair, y) for y in x[0] + shares * (x[1] - x[0])) < 0
    ]
    assert crossing
    for start, goal in crossing[:3]:
        plan = planning.find_path(cell.system, nothing, start, goal, cell)
        assert min(gap_between(pair, state) for state in plan.states(0.02).states) > 0


@pytest.mark.filterwarnings("ignore:these links overlap")
def test_a_planar_joint_and_a_virtual_one_give_the_same_base(file, small_arm):
    root = small_arm.link_names[0]
    joint = (
        '<link name="map"/><joint name="base" type="planar"><parent link="map"/>'
        f'<child link="{root}"/><axis xyz="0 0 1"/></joint></robot>'
    )
    urdf = file("mobile.urdf", URDF.read_text().replace("</robot>", joint))
    srdf = file("mobile.srdf", f"<robot name='a'>{VIRTUAL.format(root)}</robot>")
    base, joints = (
        np.array([[0, -1, 0, 2], [1, 0, 0, 0.5], [0, 0, 1, 0], [0, 0, 0, 1]]),
        (1, 1, 0, 1),
    )
    for files in ((urdf,), (URDF, srdf)):
        arm = planning.load_urdf(*files, bounds=BOUNDS, overshoot=0.02)
        assert arm.joint_names[:3] == ("base/x", "base/y", "base/theta") and arm.system.wraps[2]
        found = arm.pose((2, 0.5, np.pi / 2, *joints), "hand")
        assert np.allclose(found, base @ np.asarray(small_arm.pose(joints, "hand")), atol=1e-5)
    assert planning.load_urdf(URDF, srdf, overshoot=0.02).joint_names == small_arm.joint_names
    with pytest.raises(ValueError, match="planar joint base needs bounds"):
        planning.load_urdf(urdf)


@pytest.mark.filterwarnings("ignore:these links overlap")
def test_a_request_places_and_bounds_the_base(file, small_arm):
    srdf = file("mobile.srdf", f"<robot name='a'>{VIRTUAL.format(small_arm.link_names[0])}</robot>")
    place = {"translation": {"x": 1.5, "y": 0.5, "z": 0}, "rotation": [0, 0, 0.6, 0.8]}
    request = {
        "workspace_parameters": {"min_corner": {"x": 0, "y": -5}, "max_corner": {"x": 2, "y": 5}},
        "start_state": {"multi_dof_joint_state": {"joint_names": ["base"], "transforms": [place]}},
        "goal_constraints": [
            {"joint_constraints": [{"joint_name": x, "position": 0.25} for x in BOUNDS]}
        ],
    }
    files = URDF, srdf, None, file("request.json", json.dumps(request))
    system, _, start, goal, _ = planning.load_moveit(*files, bounds=BOUNDS, overshoot=0.02)
    assert np.allclose([start, goal, *system.box], [(1.5, 0.5), (0.25, 0.25), (0, -1), (2, 1)])


def test_a_base_that_cannot_move_sideways_is_refused_by_name(file, small_arm):
    model = '<joint_property joint_name="base" property_name="motion_model" value="diff_drive"/>'
    text = f"<robot name='a'>{VIRTUAL.format(small_arm.link_names[0])}{model}</robot>"
    with pytest.raises(ValueError, match="base has the motion_model diff_drive"):
        planning.load_urdf(URDF, file("drive.srdf", text), bounds=BOUNDS)


@pytest.mark.parametrize("kind", ["few cells", "many cells", "shapes"])
def test_walls_stand_where_the_map_blocks(kind):
    random = np.random.default_rng(0)
    if kind == "shapes":
        notched = [(1, 1), (3, 1), (3, 3), (2, 1.5), (1, 3)]
        world = planning.ShapeWorld((0, 0), (5, 4), [(4, 2, 0.5)], [notched])
    else:
        cells = random.random((24, 30)) < (0.03 if kind == "few cells" else 0.25)
        world = planning.GridWorld(cells, 0.2, (1, -1), yaw=0.4)
    scene, blocked = planning.with_walls(planning.Scene(), world, 9.0, floor=-1.0), forbidden(world)
    places = random.uniform(*world.box, (400, 2))
    gaps = shapely.distance(blocked, shapely.points(places))
    space = systems.Euclidean((-9, -9, -9), (9, 9, 12))
    found = np.asarray(planning.clearance(space, scene, np.insert(places, 2, 3.0, axis=1)))
    assert (gaps > 0).sum() > 100 and np.allclose(found[gaps > 0], gaps[gaps > 0], atol=2e-3)
    above = np.asarray(planning.clearance(space, scene, np.insert(places, 2, 8.5, axis=1)))
    assert above.min() == pytest.approx(0.5, abs=2e-3)


@pytest.mark.slow
def test_the_fetch_reaches_through_a_door(data):
    oracle("pinocchio")
    ((_, result, _),) = mobile.mobile_reaches(data, 1000, 2)
    assert result.startswith("**2 solved**; 0 collide; the hand misses by at most 0.0")
