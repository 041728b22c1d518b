"""Free bodies. coal checks the meshes themselves, and SciPy the rotations."""

import json

import jax
import numpy as np
import pytest
from kernels import dense_leaves
from scipy.spatial.transform import Rotation
from support import oracle

import dispertio_jax as dj
from benchmarks import passages
from dispertio_jax import export, planning, systems

LIMITS = planning.BodyLimits(1.0, 2.0, turn_rate=0.8, turn_acceleration=1.5)


@pytest.fixture(scope="module")
def body():
    return planning.Solid(passages.SMALL_L, overshoot=0.02)


@pytest.fixture(scope="module")
def clutter(body):
    oracle("coal")
    system, scene, queries = passages.clutter(1000, body)
    return passages.Passage(system, scene, passages.SMALL_L, queries[0])


@pytest.fixture(scope="module")
def plan(body, clutter):
    return planning.find_path(*clutter[:2], *clutter.known, body)


def test_the_spheres_cover_the_body_and_move_with_it(body):
    turn = Rotation.from_rotvec((0.3, -1, 2))
    spheres = np.asarray(body.spheres([1, 2, 3, *turn.as_quat()]))
    weights = np.random.default_rng(0).dirichlet((0.5,) * 3, 40)
    points = turn.apply((weights @ passages.triangles_of(passages.SMALL_L)).reshape(-1, 3))
    gaps = np.linalg.norm(points[:, None] + (1, 2, 3) - spheres[:, :3], axis=-1) - spheres[:, 3]
    assert gaps.min(axis=1).max() < 1e-5


def test_a_motion_that_passes_collides_nowhere_and_most_free_ones_pass(body, clutter):
    ends = np.array(planning.random_queries(0, *clutter[:2], 60, robot=body))
    starts, goals = ends[:, 0], ends[:, 1]
    goals[:, :3] = 0.85 * starts[:, :3] + 0.15 * goals[:, :3]
    passes = np.asarray(planning.check_motions(*clutter[:2], starts, goals, robot=body))
    along = jax.jit(jax.vmap(clutter.system.interpolate, (None, None, 0)))
    motions = (along(*ends, np.linspace(0, 1, 100)) for ends in zip(starts, goals, strict=True))
    are_free = np.array([not passages.collisions(clutter, np.array(x, float)) for x in motions])
    assert are_free[passes].all() and 10 < 0.7 * are_free.sum() < passes.sum() < 55


@pytest.mark.slow
@pytest.mark.optimised
def test_the_dense_leaves_judge_a_solid_alike():
    poses, block = systems.RigidBody((-2, -2, -2), (2, 2, 2), 0.3), (0, 0, 0, 0.5, 0.8, 1)
    rod = planning.Solid(planning.Scene(spheres=[(x, 0, 0, 0.1) for x in (-0.4, 0, 0.4)]))
    scene = planning.Scene(boxes=[block], spheres=[(1, 1, 0, 0.5)])
    ends = planning.random_queries(0, poses, scene, 30, robot=rod).swapaxes(0, 1)
    narrow = planning.check_motions(poses, scene, *ends, robot=rod)
    with dense_leaves():
        dense = planning.check_motions(poses, scene, *ends, robot=rod)
    assert np.array_equal(narrow, dense) and 3 < dense.sum() < 27


@pytest.mark.slow
def test_a_plan_is_free_and_the_same_again(body, clutter, plan):
    assert plan.lower_bound <= plan.cost and plan.clearance > 0
    assert not passages.collisions(clutter, plan.states(0.005).states)
    flipped = clutter.known * (1, 1, 1, -1, -1, -1, -1)
    assert planning.find_path(*clutter[:2], *flipped, body).cost == plan.cost
    assert planning.shorten(*clutter[:2], plan.waypoints, body).cost <= plan.cost + 1e-5


@pytest.mark.slow
def test_a_traced_body_is_planned_for_under_jit(body, clutter, plan):
    route = jax.jit(planning.find_route)(*clutter[:2], *clutter.known, body)
    states = jax.vmap(route.at)(np.linspace(0, 1, 500))
    assert route.cost < 1.2 * plan.cost
    assert not passages.collisions(clutter, np.array(states, float))


@pytest.mark.slow
@pytest.mark.optimised
def test_an_l_goes_through_a_window():
    oracle("coal")
    passage = system, scene, parts, known = passages.window(1000)
    plan = planning.find_path(system, scene, known[0], known[-1], planning.Solid(parts))
    assert plan.solved and not passages.collisions(passage, plan.states(0.005).states)


@pytest.mark.slow
def test_a_timed_motion_keeps_its_limits_and_is_exported(clutter, plan, tmp_path):
    motion = plan.timed(LIMITS)
    steps = motion.sample(0.01)
    states = np.array(steps.states[:-1], float)
    turns = Rotation.from_quat(states[:, 3:])
    rates = np.diff(states[:, :3], axis=0) / 0.01, (turns[1:] * turns[:-1].inv()).as_rotvec() / 0.01
    changes = (np.diff(x, axis=0) / 0.01 for x in rates)
    most = np.array([np.linalg.norm(x, axis=1).max() for x in (*rates, *changes)])
    shares = most / (1.0, 0.8, 2.0, 1.5)
    assert shares.max() < 1.02 and shares[:2].max() > 0.9
    assert not passages.collisions(clutter, states)
    last = export.nav_path(motion)["poses"][-1]["pose"]["orientation"]
    assert abs(np.dot([last[x] for x in "xyzw"], clutter.known[1, 3:])) == pytest.approx(1, 1e-4)
    with pytest.raises((TypeError, ValueError), match="BodyLimits"):
        plan.timed(planning.AxisLimits(1, 1))
    dj.view(motion, tmp_path / "body.html")
    assert (tmp_path / "body.html").stat().st_size > 100_000


@pytest.mark.slow
def test_an_upright_body_stays_so_on_its_way_to_a_place(body, clutter):
    places = systems.Euclidean(clutter.system.lower, clutter.system.upper)
    queries = planning.random_queries(0, places, clutter.scene, 3, robot=planning.Disc(0.55))
    for start, goal in queries:
        ends, keep = ([*start, 0, 0, 0, 1], planning.Goal(goal)), planning.Upright(angle=0.2)
        plan = planning.find_path(*clutter[:2], *ends, body, keep=keep)
        states = np.array(plan.timed(LIMITS).sample(0.01).states, float)
        assert Rotation.from_quat(states[:, 3:]).as_matrix()[:, 2, 2].min() > np.cos(0.2)
        assert np.allclose(states[-1, :3], goal, atol=1e-3)
        assert not passages.collisions(clutter, states)


@pytest.mark.slow
@pytest.mark.optimised
def test_a_certified_roadmap_of_rotations_proves_a_failure_and_is_saved(tmp_path):
    rotations, still = systems.Rotations(), (0, 0, 0, 1)
    rod = planning.Solid(planning.Scene(capsules=[(0, 0, 0.25, 0.5, 0.03)]))
    ring = [(0.4 * np.cos(x), 0.4 * np.sin(x), 0, 0.1) for x in np.arange(0, 6.2, 0.2)]
    samples, fence = dj.super_fibonacci(rotations, 800), planning.Scene(spheres=ring)
    bound = dj.dispersion(rotations, samples, rtol=0.1)
    roadmap = planning.prm_star(rotations, samples, fence, robot=rod, certify=bound)
    dj.save_roadmap(tmp_path / "turns.npz", roadmap)
    roadmap = dj.load_roadmap(tmp_path / "turns.npz", fence, robot=rod)
    assert planning.solve(roadmap, still, (0, 0, 1, 0)).cost == pytest.approx(np.pi, 1e-4)
    upside_down = planning.solve(roadmap, still, (1, 0, 0, 0))
    assert not upside_down.solved and "no path" in upside_down.message


def test_bad_input_is_named(body, clutter):
    with pytest.raises(ValueError, match="empty scene"):
        planning.Solid(planning.Scene())
    with pytest.raises(ValueError, match="cannot be normalised"):
        planning.find_path(*clutter[:2], [1, 1, 1, 0, 0, 0, 0], clutter.known[1], body)
    with pytest.raises(ValueError, match="RigidBody or Rotations"):
        planning.find_path(
            systems.Euclidean((0, 0, 0), (4, 4, 4)), clutter.scene, (1, 1, 1), (2, 2, 2), body
        )


@pytest.mark.slow
def test_the_command_plans_and_times_a_mesh(command, file):
    def stl(boxes):
        rows = passages.triangles_of(planning.Scene(boxes=boxes))
        facets = ("".join(f"vertex {x} {y} {z}\n" for x, y, z in corners) for corners in rows)
        loops = (f"facet normal 0 0 0\nouter loop\n{x}endloop\nendfacet\n" for x in facets)
        return f"solid s\n{''.join(loops)}endsolid s\n"

    file("bar.stl", stl([(0, 0, 0, 0.8, 0.1, 0.1)]))
    file("block.stl", stl([(0, 0, 0, 0.4, 1, 1)]))
    query = "body bar.stl --scene block.stl --overshoot 0.02 --start -1 0 0 --goal 1 0 0"
    limits = "--speed 1 --acceleration 2 --turn-rate 1 --turn-acceleration 2"
    code, out, _ = command(f"{query} 0 0 1 0 {limits} --json --path a.csv --plot a.png")
    rows = np.genfromtxt("a.csv", delimiter=",", names=True)
    assert code == 0 and json.loads(out)["cost"] > 2.2 and abs(rows["qz"][-1]) > 0.999
    assert np.maximum(abs(rows["y"]), abs(rows["z"])).max() > 0.5
    code, *texts = command(f"{query} 0 0")
    assert code != 0 and "quaternion" in "".join(texts)
