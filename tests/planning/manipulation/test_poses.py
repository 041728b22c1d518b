"""Inverse kinematics and pose goals."""

import math

import gripper
import jax
import numpy as np
import pytest
from gripper import HOME, LEFT, RIGHT, SCENE, exact, is_at, poses
from scipy.spatial import distance

import dispertio_jax as dj
from dispertio_jax import planning
from dispertio_jax.planning import PoseGoal, inverse_kinematics


@pytest.fixture(scope="module")
def arm():
    return gripper.arm()


def test_every_reachable_pose_gets_distinct_solutions_within_the_limits(arm):
    wanted = poses(np.random.RandomState(0).uniform(*arm.system.box, (100, 6)))
    solve = jax.jit(jax.vmap(lambda pose: inverse_kinematics(arm, PoseGoal("grip", pose), count=8)))
    states, found = map(np.asarray, solve(wanted))
    assert found[:, 0].all() and found.sum(axis=1).mean() > 2
    for pose, rows, flags in zip(wanted, states, found, strict=True):
        assert flags.tolist() == sorted(flags, reverse=True) and is_at(rows[flags], pose)
        assert distance.pdist(rows[flags]).min(initial=1) > 0.04
    assert (states.astype(float).clip(*arm.system.box) == states).all()


def test_solutions_on_either_side_of_a_whole_turn_count_as_one(file):
    text = """<robot name="dial"><link name="foot"/><link name="hand">
        <collision><geometry><sphere radius="0.1"/></geometry></collision></link>
        <joint name="turn" type="continuous"><parent link="foot"/><child link="hand"/>
        <axis xyz="0 0 1"/></joint></robot>"""
    dial = planning.load_urdf(file("dial.urdf", text))
    half_a_turn = PoseGoal("hand", (0, 0, 0, 0, 0, 1, 0), angle_tolerance=0.02)
    states, found = inverse_kinematics(dial, half_a_turn, near=[0.0])
    assert found.sum() == 1 and abs(states[0, 0]) == pytest.approx(math.pi, abs=0.02)


@pytest.mark.slow
def test_a_batch_of_arms_each_reach_one_pose():
    shifts = np.array([0.0, 0.05, -0.05])
    arms = [
        planning.load_urdf(gripper.URDF, hold={"fingers": 0.0}, base=(x, 0, 0), overshoot=0.011)
        for x in shifts
    ]
    batch = jax.tree.map(lambda *leaves: np.stack(leaves), *arms)
    solve = jax.jit(jax.vmap(lambda own: inverse_kinematics(own, PoseGoal("grip", LEFT), count=1)))
    for states, shift in zip(solve(batch)[0], shifts, strict=True):
        assert is_at(states, (LEFT[0] - shift, *LEFT[1:]))


def test_with_a_world_the_solutions_are_clear_and_the_nearest_comes_first(arm):
    goal = PoseGoal("grip", LEFT)
    states, found = map(np.asarray, inverse_kinematics(arm, goal, SCENE, near=HOME))
    assert is_at(states[found], LEFT) and not any(map(exact().collides, states[found]))
    assert found.sum() > 1 and (np.diff(np.linalg.norm(states[found] - HOME, axis=1)) >= 0).all()
    in_the_wall = PoseGoal("grip", (0.62, 0.05, 0.2, 0, 0, 0, 1))
    assert not inverse_kinematics(arm, in_the_wall, SCENE, near=HOME)[1].any()


@pytest.mark.slow
def test_a_solution_has_the_slopes_of_the_pose(arm):
    def there_and_back(place):
        goal = PoseGoal("grip", jax.numpy.append(place, np.array([0, 0, 0, 1.0], place.dtype)))
        return arm.pose(inverse_kinematics(arm, goal, count=1)[0][0], "grip")[:3, 3]

    slopes = jax.jit(jax.jacrev(there_and_back))(jax.numpy.array(LEFT[:3]))
    np.testing.assert_allclose(slopes, np.eye(3), atol=0.02)


def test_a_free_axis_or_a_position_alone_lets_a_short_arm_reach(small_arm):
    """Four joints cannot turn the hand every way."""
    down = (0.25, 0.2, 0.15, 1, 0, 0, 0)
    assert not inverse_kinematics(small_arm, PoseGoal("hand", down))[1].any()
    for goal in (PoseGoal("hand", down, free_axis=(0, 0, 2)), PoseGoal("hand", down[:3])):
        states, found = inverse_kinematics(small_arm, goal)
        pose = np.asarray(small_arm.pose(states[0], "hand"))
        assert found[0] and math.dist(pose[:3, 3], down[:3]) < 1e-3
        assert goal.free_axis is None or pose[2, 2] < -math.cos(0.01)


@pytest.mark.slow
def test_the_planner_ends_at_the_best_solution(arm):
    start = gripper.state_at(RIGHT)
    plan = planning.find_path(arm.system, SCENE, start, PoseGoal("grip", LEFT), arm)
    assert is_at(plan.waypoints[-1:], LEFT)
    assert not any(map(exact().collides, plan.states(0.005).states))
    states, found = map(
        np.asarray, inverse_kinematics(arm, PoseGoal("grip", LEFT), SCENE, near=HOME)
    )
    costs = [planning.find_path(arm.system, SCENE, start, x, arm).cost for x in states[found]]
    assert plan.cost < 1.03 * min(costs) < 0.8 * max(costs)


@pytest.mark.slow
def test_of_several_grasps_the_best_that_can_be_reached_is_taken(arm):
    near = (0.55, -0.2, 0.15, 0, 0, 0, 1)
    grasps = [PoseGoal("grip", pose) for pose in ((3, 0, 0, 0, 0, 0, 1), LEFT, near)]
    plan = planning.find_path(arm.system, SCENE, gripper.state_at(RIGHT), grasps, arm)
    assert is_at(plan.waypoints[-1:], near)


@pytest.mark.slow
def test_a_wide_tolerance_shortens_the_path(arm):
    start, near = gripper.state_at(RIGHT), (0.55, -0.15, 0.15, 0, 0, 0, 1)
    tight, wide = (
        planning.find_path(arm.system, SCENE, start, PoseGoal("grip", near, *tolerances), arm)
        for tolerances in ((), (0.1, 0.3))
    )
    metres, radians = gripper.misses(wide.waypoints[-1:], near)
    assert wide.cost < 0.7 * tight.cost and metres <= 0.1 and radians <= 0.3


@pytest.mark.slow
def test_a_failure_says_which_it_was(arm):
    def planned(pose, scene=SCENE, **options):
        return planning.find_path(arm.system, scene, HOME, PoseGoal("grip", pose), arm, **options)

    far = planned((1.5, 0, 0.2))  # The arm reaches 0.925 m from its shoulder.
    assert far.status == "goal_invalid" and far.lower_bound == 0
    assert (
        0.57 < float(far.message.partition("out of reach: at best grip stays ")[2].split()[0]) < 0.6
    )
    blocked = planned((0.62, 0.05, 0.2, 0, 0, 0, 1))
    assert blocked.status == "goal_invalid" and "within reach" in blocked.message
    assert "collides" in blocked.message and "in wall" in blocked.message
    start = gripper.state_at(RIGHT)
    stuck = planning.find_path(arm.system, SCENE, start, PoseGoal("grip", LEFT), arm, budget=0)
    assert stuck.status == "no_route"


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: PoseGoal("grip", 2 * np.eye(4)), "rigid motion"),
        (lambda: PoseGoal("grip", np.diag([1, 1, -1, 1])), "mirror"),
        (lambda: PoseGoal("grip", np.eye(4) + np.eye(4, k=-3)), "transposed"),
        (lambda: PoseGoal("grip", (1, 2, 3, 0, 0, 0, 0)), "quaternion"),
        (lambda: PoseGoal("grip", (1, 2, math.nan)), "finite"),
        (lambda: PoseGoal("grip", (1, 2, 3), 0), "tolerance must be positive"),
        (lambda: PoseGoal("grip", (1, 2, 3), free_axis=(0, 0, 1)), "position only"),
        (lambda: PoseGoal("grip", LEFT, free_axis=(0, 0, 0)), "direction"),
        (
            lambda: inverse_kinematics(gripper.arm(), PoseGoal("paw", LEFT)),
            "'paw' is none of the links",
        ),
        (lambda: planning.Upright("grip", angle=10), "radians"),
    ],
)
def test_bad_input_is_refused(make, cause):
    with pytest.raises(ValueError, match=cause):
        make()


def test_only_an_arm_has_poses():
    ball = dj.systems.Euclidean((-1, -1, 0), (1, 1, 1))
    with pytest.raises(TypeError, match="PoseGoal needs an arm"):
        planning.find_path(ball, SCENE, (0, 0, 0.5), PoseGoal("grip", LEFT))


@pytest.mark.slow
def test_a_roadmap_and_the_traced_planner_take_poses(arm):
    start, goals = gripper.state_at(RIGHT), [PoseGoal("grip", LEFT), PoseGoal("grip", (3, 0, 0))]
    roadmap = planning.prm_star(arm.system, dj.halton(arm.system, 300), SCENE, robot=arm)
    assert is_at(planning.solve(roadmap, start, goals[0]).waypoints[-1:], LEFT)

    find = jax.jit(lambda goals: planning.find_route(arm.system, SCENE, start, goals, arm))
    route = find(goals)
    assert route.solved and is_at(route.waypoints[-1:], LEFT)
    route = find([PoseGoal("grip", (3, 0, 0, 0, 0, 0, 1)), goals[1]])
    assert route.STATUSES[route.status] == "goal_invalid" and np.isfinite(route.waypoints).all()


@pytest.mark.slow
def test_two_arms_each_reach_their_own_pose(file):
    text = gripper.URDF.read_text()
    body = text[text.index("  <link") : text.index("</robot>")]
    parts = ['<link name="floor"/>']
    for side, y in (("left", 0.3), ("right", -0.3)):
        own = body
        for key in ("name", "link", "joint"):
            own = own.replace(f' {key}="', f' {key}="{side}_')
        parts.append(
            f'{own}<joint name="{side}" type="fixed"><parent link="floor"/>'
            f'<child link="{side}_foot"/><origin xyz="0 {y} 0"/></joint>'
        )
    urdf = file("two.urdf", f'<robot name="two">{"".join(parts)}</robot>')
    both = planning.load_urdf(urdf, hold={"left_fingers": 0, "right_fingers": 0}, overshoot=0.011)
    places = {"left_grip": (0.5, 0.12, 0.3), "right_grip": (0.5, -0.12, 0.45)}
    left, right = (PoseGoal(link, (*place, 0, 0, 0, 1)) for link, place in places.items())
    plan = planning.find_path(both.system, planning.Scene(), np.zeros(12), left & right, both)
    for link, place in places.items():
        assert math.dist(both.pose(plan.waypoints[-1], link)[:3, 3], place) < 1e-3
    alone = planning.find_path(both.system, planning.Scene(), np.zeros(12), left, both)
    assert abs(alone.waypoints[:, 6:]).max() < 1e-6
