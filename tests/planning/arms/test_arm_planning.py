"""Checks and plans, against pinocchio's exact shapes."""

import re
from pathlib import Path

import jax
import numpy as np
import pytest
from support import ROOT, oracle, random_states

import dispertio_jax as dj
from benchmarks.exact_arm import ExactArm
from benchmarks.problems import arm_problems
from dispertio_jax import planning

SMALL = ROOT / "examples" / "small_arm.urdf"
WALL = planning.Scene(boxes=[(0.45, 0, 0.2, 0.45, 0.02, 0.4)], names=["the wall"])
ENDS = (-0.8, 0.8, 1.0, 0.6), (0.8, 0.8, 1.0, 0.6)


def grazes(plan, exact, step):
    return any(map(exact.collides, plan.states(step).states))


@pytest.mark.slow
@pytest.mark.optimised
def test_the_check_is_sound_and_complete_on_thin_plates(small_arm):
    oracle("pinocchio")
    plates = planning.Scene(
        boxes=[(0.4, 0, 0.3, 0.3, 1e-4, 0.4), (0, 0.35, 0.4, 0.4, 0.3, 1e-4, 0.3, 0, 0, 1)],
        cylinders=[(-0.3, 0, 0.3, 0.8, 0.001)],
    )
    system, exact = small_arm.system, ExactArm(SMALL, small_arm, plates)
    starts = random_states(system, 256)
    goals = starts + np.random.default_rng(1).normal(size=starts.shape) * 0.5
    accepted = planning.check_motions(system, plates, starts, goals, robot=small_arm)
    states = np.linspace(starts, goals, 200, axis=1)
    assert not any(exact.collides(state) for motion in states[accepted] for state in motion)

    gaps = np.reshape(
        planning.clearance(system, plates, states.reshape(-1, 4), small_arm), (256, -1)
    )
    unseen = 0.75 * abs(goals - starts).sum(axis=1) / 398
    assert accepted[gaps.min(axis=1) - unseen > plates.default_margin].all()
    assert not accepted[gaps.min(axis=1) <= 0].any()
    assert accepted.sum() > 50 and ((gaps[:, [0, -1]] > 0).all(axis=1) & ~accepted).sum() > 5
    traced = jax.jit(planning.check_motions)(system, plates, starts, goals, robot=small_arm)
    assert (np.asarray(traced) == accepted).mean() > 0.99


@pytest.mark.slow
def test_panda_problems_are_solved_with_no_graze(data, compilations):
    oracle("pinocchio")
    lengths = []
    for problem in arm_problems(data, stride=50).values():
        plan = planning.find_path(*problem)
        exact = ExactArm(
            data / "arms/panda_spherized.urdf",
            problem.robot,
            problem.world,
            data / "arms/panda.srdf",
        )
        assert not grazes(plan, exact, 0.002)
        lengths.append(plan.cost)
    assert np.mean(lengths) < 5.2
    assert len(compilations) < 10 and compilations.count("jit(_growing_step)") <= 1


@pytest.mark.parametrize(
    "name", ["franka_panda/panda.urdf", "kuka_iiwa/model.urdf", "xarm/xarm6_robot.urdf"]
)
def test_spheres_never_miss_a_collision_of_the_meshes(name):
    urdf = Path(oracle("pybullet_data").getDataPath()) / name
    arm = planning.load_urdf(urdf, overshoot=0.03, mounted=True)
    scene = planning.Scene([(0.45, 0, 0.4, 0.4, 0.002, 0.6)], [(-0.3, 0.2, 0.6, 0.15)])
    exact, states = ExactArm(urdf, arm, scene), random_states(arm.system, 300)
    collides = np.array([exact.collides(state) for state in states])
    gaps = np.asarray(planning.clearance(arm.system, scene, states, arm))
    assert collides.sum() > 20 and gaps[collides].max() < 0
    assert gaps[~collides].min() > -2 * arm.overshoot - 0.02 and (gaps > 0).sum() > 60


@pytest.mark.slow
def test_roadmaps_routes_and_files_take_an_arm(small_arm, tmp_path):
    samples = dj.optimize(small_arm.system, 300)
    roadmap = planning.prm_star(small_arm.system, samples, WALL, robot=small_arm, radius=2.0)
    dj.save_roadmap(tmp_path / "a.npz", roadmap)
    with pytest.raises(ValueError, match="different map"):
        dj.load_roadmap(tmp_path / "a.npz", planning.Scene(), robot=small_arm)
    loaded = dj.load_roadmap(tmp_path / "a.npz", WALL, robot=small_arm)
    plain, plan = planning.query(loaded, *ENDS), planning.solve(loaded, *ENDS)
    assert (
        1.6
        <= plan.lower_bound * 1.001
        < plan.cost
        < plain.cost
        == planning.query(roadmap, *ENDS).cost
    )
    route = planning.route(
        planning.skeleton(small_arm.system, samples, 2.0), WALL, *ENDS, small_arm
    )
    assert route.cost == pytest.approx(plain.cost, 1e-4)
    oracle("pinocchio")
    assert not grazes(plan, ExactArm(SMALL, small_arm, WALL), 0.001)


def test_a_bad_end_names_the_link_and_the_obstacle(small_arm):
    def message(start, goal):
        return planning.find_path(small_arm.system, WALL, start, goal, small_arm).message

    assert re.search(
        "the start collides: (forearm|hand) is .* deep in the wall",
        message((0, 0.8, 1, 0.6), ENDS[1]),
    )
    assert re.search(
        "the goal collides: (forearm|hand) is .* deep in foot", message(ENDS[0], (2, 1.4, 2.5, 0))
    )
    assert "allow shoulder from -1.7 to 1.7" in message((2, 1.8, 0, 0), ENDS[1])
