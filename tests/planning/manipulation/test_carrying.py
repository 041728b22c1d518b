"""Constraints on a link, straight moves, and grasping."""

import math

import gripper
import jax
import numpy as np
import pytest
from gripper import HOME, LEFT, RIGHT, SCENE, TABLE, exact, poses
from support import example

from dispertio_jax import planning, systems

LIMITS = planning.AxisLimits(2.0, 8.0, 200.0)
UPRIGHT = planning.Upright("grip", angle=0.1)


@pytest.fixture(scope="module")
def arm():
    return gripper.arm()


def tilts(states):
    return np.arccos(poses(states)[:, 2, 2].clip(-1, 1))


@pytest.mark.slow
def test_the_check_holds_a_tilt_between_the_ends_too(arm):
    random, shares = np.random.RandomState(0), np.linspace(0, 1, 60)[:, None, None]
    a = HOME + random.uniform(-0.25, 0.25, (150, 6))
    b = a + random.normal(size=a.shape) * (0.1, 0.1, 0.1, 0, 0.1, 0.1)
    twists = random.uniform(0, 2, (150, 1)) * (0, 0, 0, 1, 0, -1)  # These nearly undo each other.
    a, b, keep = a - twists, b + twists, planning.Upright("grip", angle=0.5)
    clear = planning.check_motions(arm.system, SCENE, a, b, robot=arm, keep=keep)
    found = tilts((a + shares * (b - a)).reshape(-1, 6)).reshape(60, -1)
    is_free = planning.check_motions(arm.system, SCENE, a, b, robot=arm)
    assert (found[:, clear] < 0.5).all() and clear[is_free & (found.max(axis=0) < 0.47)].all()
    assert clear.sum() > 30 and (found.max(axis=0) > 0.5).sum() > 10


@pytest.mark.slow
def test_a_carried_thing_stays_upright_in_the_path_and_in_time(arm):
    ends = gripper.state_at(RIGHT), gripper.state_at(LEFT)
    assert tilts(planning.find_path(arm.system, SCENE, *ends, arm).states(0.01).states).max() > 0.2
    # Samples send it straight to the trees.
    for options in ({}, {"samples": HOME[None]}):
        plan = planning.find_path(arm.system, SCENE, *ends, arm, keep=UPRIGHT, **options)
        states = np.vstack([plan.states(0.005).states, plan.timed(LIMITS).sample(0.002).states])
        assert tilts(states).max() < 0.1 and not any(map(exact().collides, states))
    assert "tree" in [row.stage for row in plan.report] and plan.added_samples < 2000


@pytest.mark.slow
def test_a_start_that_breaks_a_constraint_is_named(arm):
    plan = planning.find_path(arm.system, SCENE, (0, 0, 0, 0, 0.3, 0), HOME, arm, keep=UPRIGHT)
    assert plan.status == "start_invalid"
    assert plan.message == "the start breaks Upright(grip, axis=(0, 0, 1), angle=0.1) by 0.2"
    with pytest.raises(ValueError, match="'paw' is none of the links"):
        planning.find_path(arm.system, SCENE, HOME, HOME, arm, keep=planning.Upright("paw"))


class Behind(systems.Constraint):
    arm: planning.Arm
    x: float

    def gaps(self, state):
        return self.x - self.arm.pose(state, "grip")[0, 3]

    def speeds(self, system, motion):
        return self.arm.link_speeds(motion, "grip")[0]


@pytest.mark.slow
def test_a_users_constraint_on_a_link_is_kept_with_a_pose_goal(arm):
    query = (
        arm.system,
        planning.Scene([TABLE]),
        gripper.state_at(RIGHT),
        planning.PoseGoal("grip", LEFT[:3]),
        arm,
    )
    free, kept = planning.find_path(*query), planning.find_path(*query, keep=Behind(arm, 0.56))
    farthest = [poses(plan.states(0.005).states)[:, 0, 3].max() for plan in (kept, free)]
    assert farthest[0] < 0.56 < 0.6 < farthest[1]


@pytest.mark.slow
def test_a_straight_move_keeps_to_its_line_in_the_path_and_in_time(arm):
    start, offset = gripper.state_at(RIGHT), np.array([-0.1, 0.1, 0.3])
    plan = planning.move_straight(arm, SCENE, start, "grip", offset)
    assert plan.solved and plan.fraction == 1 and abs(np.diff(plan.waypoints, axis=0)).max() <= 0.1
    first = poses([start])[0]
    for states in (plan.states(0.001).states, plan.timed(LIMITS).sample(0.001).states):
        moved = poses(states)[:, :3, 3] - first[:3, 3]
        aside = moved - np.outer(moved @ offset / (offset @ offset), offset)
        assert np.linalg.norm(aside, axis=1).max() < 1e-3 and math.dist(moved[-1], offset) < 1e-3
        assert gripper.misses(states, first)[1].max() < 1e-2

    tilted = (0, 0, 0, 0, 0.5, 0)
    ahead = planning.move_straight(arm, SCENE, tilted, "grip", (0.05, 0, 0), in_link_frame=True)
    begin, end = poses(ahead.waypoints[[0, -1]])
    assert math.dist(end[:3, 3], (begin @ (0.05, 0, 0, 1))[:3]) < 1e-3


@pytest.mark.parametrize(
    ("offset", "why", "least", "most"),
    [
        ((0, 0.5, 0), "wall", 0.22, 0.27),
        ((0, 0, -0.5), "table", 0.05, 0.13),
        ((1, 0, 0), "elbow is at its limit", 0.25, 0.33),
    ],
)
@pytest.mark.slow
def test_a_straight_move_that_cannot_finish_says_how_far_it_got(arm, offset, why, least, most):
    plan = planning.move_straight(arm, SCENE, gripper.state_at(RIGHT), "grip", offset)
    got = plan.fraction * np.linalg.norm(offset)
    assert plan.status == "no_route" and least < got < most
    assert f"got {got:.3g} m" in plan.message and why in plan.message
    states = plan.so_far.states(0.005).states
    assert abs(math.dist(poses(states[-1:])[0, :3, 3], RIGHT[:3]) - got) < 2e-3
    assert not any(map(exact().collides, states))


def mug_scene(table=TABLE):
    mug = (0.55, -0.3, 0.075, 0.15, 0.03)
    return planning.Scene([table], cylinders=[mug], names=["table", "mug"])


def test_grasping_and_releasing_move_an_object_with_the_hand(arm):
    here, there, before = gripper.state_at(RIGHT), gripper.state_at(LEFT), mug_scene()
    holding, scene = planning.grasp(arm, before, "mug", here, "grip")
    assert scene.names == ("table",) and ("palm", "mug") in holding.may_touch
    assert math.dist(holding.pose(here, "mug")[:3, 3], before.cylinders[0, :3]) < 1e-5
    empty, after = planning.release(holding, scene, "mug", there)
    assert after.names == before.names and jax.tree.structure(empty) == jax.tree.structure(arm)
    np.testing.assert_allclose(
        after.cylinders[0], (0.55, 0.35, 0.075, 0.15, 0.03, 0, 0, 0, 1), atol=2e-3
    )
    again, _ = planning.grasp(empty, after, "mug", there, "grip")
    assert jax.tree.structure(again) == jax.tree.structure(holding)

    # The fingers are still within the mug, and may go no deeper.
    assert planning.clearance(arm.system, after, there[None], empty)[0] > 0
    assert planning.clearance(arm.system, before, here[None], empty)[0] < 0
    for call, cause in (
        (lambda: planning.grasp(arm, before, "cup", here, "grip"), "objects: table, mug"),
        (lambda: planning.grasp(arm, before, "mug", here, "grip", touches=["tabel"]), "tabel"),
        (lambda: planning.release(arm, before, "mug", here), "holds nothing"),
        (lambda: planning.allow_contact(arm, before, [("paw", "mug")]), "none of the links"),
    ):
        with pytest.raises(ValueError, match=cause):
            call()


@pytest.mark.slow
@pytest.mark.parametrize("thickness", [0.5, 0.006])
def test_a_mug_may_touch_the_table_but_not_sink_into_it(arm, thickness):
    here = gripper.state_at(RIGHT)
    before = mug_scene((0.55, -0.3, -thickness / 2, 0.2, 0.2, thickness))
    holding, scene = planning.grasp(arm, before, "mug", here, "grip")
    assert planning.clearance(arm.system, scene, here[None], holding)[0] < 0
    holding, scene = planning.grasp(arm, before, "mug", here, "grip", touches=["table"])
    assert planning.move_straight(holding, scene, here, "mug", (0, 0, 0.1)).solved
    down = planning.move_straight(holding, scene, here, "mug", (0, 0, -0.1))
    assert down.fraction * 0.1 < 0.003 and "mug" in down.message and "table" in down.message


@pytest.mark.slow
def test_the_example_puts_its_mug_on_the_shelf(compilations):
    motion, scene = example("pick_and_place").main()
    np.testing.assert_allclose(scene.cylinders[0, :3], (0.55, 0.4, 0.36), atol=2e-3)
    samples = motion.sample(0.002)
    assert abs(samples.rates).max() <= 2 and abs(samples.accelerations).max() <= 8
    assert not any(map(exact(planning.Scene(scene.boxes)).collides, samples.states))
    compilations.clear()
    example("pick_and_place").main()
    assert compilations == []
