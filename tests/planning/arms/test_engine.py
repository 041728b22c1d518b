"""The programs for arms: their two kinds of leaf, their fallback, and what they share."""

import re

import crane
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from kernels import dense_leaves, lowered_kernels
from support import ROOT, oracle, random_states

from benchmarks.exact_arm import ExactArm
from dispertio_jax import planning
from dispertio_jax._core import kernel_observer
from dispertio_jax._core._compiling import _native, _programs
from dispertio_jax.planning._planners import _pace

SMALL = ROOT / "examples" / "small_arm.urdf"
BOXES = [(0.45, 0, 0.2, 0.45, 0.02, 0.4)]
WALL = planning.Scene(BOXES)
ENDS = (-0.8, 0.8, 1.0, 0.6), (0.8, 0.8, 1.0, 0.6)
POINTS = np.random.default_rng(0).normal((0, 0.4, 0.3), (0.1, 0.01, 0.1), (700, 3))
CLUTTER = {
    "boxes": BOXES,
    "spheres": [(-0.3, 0.2, 0.5, 0.08)],
    "cylinders": [(-0.3, -0.2, 0.3, 0.5, 0.02, 0.2, 0, 0, 1)],
    "meshes": [planning.Mesh.cone(0.3, 0.1, pose=(0, -0.4, 0.3))],
}


class Balls(planning.World):
    """A user's world. It sorts, which no native function can."""

    rows: np.ndarray

    @property
    def box(self):
        return np.full(3, -2.0), np.full(3, 2.0)

    def clearance(self, point):
        return jnp.sort(jnp.linalg.norm(point[None] - self.rows[:, :3], axis=1) - self.rows[:, 3])[
            0
        ]


BALLS = Balls(np.array([(0.45, 0, 0.2, 0.12), (0, 0.4, 0.4, 0.1)], np.float32))


def short_motions(arm, count=96):
    starts = random_states(arm.system, count)
    return starts, starts + 0.4 * np.random.default_rng(1).normal(size=starts.shape)


@pytest.mark.slow
@pytest.mark.parametrize(
    "world", [planning.Scene(**CLUTTER, points=POINTS, point_radius=0.02), BALLS], ids=type
)
@pytest.mark.optimised
def test_the_narrow_leaves_agree_with_the_dense(small_arm, world):
    system, (starts, goals) = small_arm.system, short_motions(small_arm)

    def answers():
        accepted = planning.check_motions(system, world, starts, goals, robot=small_arm)
        return accepted, np.asarray(planning.clearance(system, world, starts, small_arm))

    accepted, gaps = answers()
    with dense_leaves():
        dense_accepted, dense_gaps = answers()
    np.testing.assert_allclose(gaps[dense_gaps > 0], dense_gaps[dense_gaps > 0], atol=2e-5)
    assert ((gaps > 0) == (dense_gaps > 0)).all() and 10 < accepted.sum() < 90
    # They may differ only about a motion that comes within the margin.
    states = np.linspace(starts, goals, 400, axis=1)[accepted != dense_accepted]
    least = np.reshape(
        planning.clearance(system, world, states.reshape(-1, 4), small_arm), (-1, 400)
    )
    assert (abs(least.min(axis=1)) < 2 * world.default_margin).all()


@pytest.mark.slow
@pytest.mark.optimised
def test_the_dense_leaves_plan_with_no_graze(small_arm):
    oracle("pinocchio")
    narrow, exact = (
        planning.find_path(small_arm.system, WALL, *ENDS, small_arm),
        ExactArm(SMALL, small_arm, WALL),
    )
    starts, goals = short_motions(small_arm)
    with dense_leaves():
        plan = planning.find_path(small_arm.system, WALL, *ENDS, small_arm)
        accepted = planning.check_motions(small_arm.system, WALL, starts, goals, robot=small_arm)
    assert plan.cost == pytest.approx(narrow.cost, rel=0.05) and len(plan.waypoints) > 2
    along = np.linspace(starts[accepted], goals[accepted], 100).reshape(-1, 4)
    assert not any(map(exact.collides, [*plan.states(0.002).states, *along]))


def test_only_a_cpu_gets_native_loops(small_arm):
    for platform in ("cpu", "cuda"):
        with lowered_kernels(platform) as kernels:
            planning.find_path(small_arm.system, WALL, *ENDS, small_arm, shorten=False)
        text = kernels["_growing_step"].as_text()
        is_native = platform == "cpu" and _native.has_native_calls()
        assert ("xla_cpu_small_call" in text) == is_native
        assert bool(re.search(r"tensor<\d{3}x\d{3}x32xf32>", text)) == (platform == "cuda")


@pytest.mark.slow
def test_the_programs_stay_small_and_native(small_arm):
    """Compile time follows the count of fusions."""
    scene = planning.Scene(**CLUTTER, points=POINTS, point_radius=0.02)
    upright = planning.Upright("hand", angle=3.0)
    for world, keep, most in ((WALL, (), 850), (scene, upright, 2000)):
        with lowered_kernels() as kernels:
            assert planning.find_path(small_arm.system, world, *ENDS, small_arm, keep=keep).solved
        steps = kernels["_growing_step"], kernels["_shortening_step"]
        assert sum(step.compile().as_text().count(" fusion(") for step in steps) < most
        calls = sum(step.as_text().count("xla_cpu_small_call") for step in steps)
        assert calls == 4 * _native.has_native_calls()


@pytest.mark.slow
def test_a_plan_needs_no_native_function(small_arm, monkeypatch):
    with lowered_kernels() as kernels:
        plan = planning.find_path(small_arm.system, BALLS, *ENDS, small_arm)
    assert "xla_cpu_small_call" not in kernels["_growing_step"].as_text()
    spheres = planning.Scene(spheres=BALLS.rows)
    oracle("pinocchio")
    assert not any(map(ExactArm(SMALL, small_arm, spheres).collides, plan.states(0.002).states))

    with_them = planning.find_path(small_arm.system, spheres, *ENDS, small_arm)
    monkeypatch.setattr(_native, "has_native_calls", lambda: False)
    monkeypatch.setattr(_programs, "_programs", _programs._Programs())
    monkeypatch.setenv("DISPERTIO_CACHE_MB", "0")
    jax.clear_caches()
    with lowered_kernels() as kernels:
        without = planning.find_path(small_arm.system, spheres, *ENDS, small_arm)
    jax.clear_caches()
    assert "xla_cpu_small_call" not in kernels["_growing_step"].as_text()
    assert without.cost == pytest.approx(with_them.cost, rel=0.01) == plan.cost


def test_other_arms_and_scenes_compile_nothing(small_arm, file, compilations):
    def plan_and_time(arm, scene, ends=ENDS):
        plan = planning.find_path(arm.system, scene, *ends, arm)
        assert plan.timed(planning.AxisLimits(2.0, 8.0)).duration > 0

    plan_and_time(small_arm, WALL)
    fourth = f"""<link name="tool">{crane.balls(0.05, 0.1)}</link>
      <joint name="spin" type="continuous"><parent link="boom"/><child link="tool"/>
      <origin xyz="0.7 0 0"/><axis xyz="0 0 1"/></joint></robot>"""
    other = planning.load_urdf(file("a.urdf", crane.urdf().replace("</robot>", fourth)))
    rod = planning.Scene(capsules=[(0.1, 0, 0, 0.05, 0.01)], names=["rod"])
    far = np.random.default_rng(0).uniform((1, -1, 0, 0.01), (2, 1, 1, 0.1), (200, 4))
    compilations.clear()
    plan_and_time(small_arm.holding("hand", rod), WALL)
    plan_and_time(small_arm, planning.Scene(BOXES, far, names=[f"thing {i}" for i in range(201)]))
    plan_and_time(other, WALL, [(0.1, -1, 0, 3), (0.1, 1, 0, -3)])
    assert compilations == []


@pytest.mark.slow
def test_other_meshes_and_clouds_compile_nothing(small_arm, compilations):
    for count in (700, 30, 9000):
        cloud = np.resize(POINTS, (count, 3)) + np.linspace(0, 0.01, count)[:, None]
        heap = planning.Mesh.voxels(np.ones((2, 3, count // 300 + 1), bool), 0.01, (0, -0.6, 0))
        scene = planning.Scene(BOXES, meshes=[heap], points=cloud, point_radius=0.01)
        compilations.clear()
        assert planning.find_path(small_arm.system, scene, *ENDS, small_arm).solved
        assert count == 700 or compilations == []


def test_where_python_cuts_the_steps_changes_nothing(small_arm, monkeypatch):
    whole = planning.find_path(small_arm.system, WALL, *ENDS, small_arm)
    monkeypatch.setattr(_pace, "_LEAST_WORK", 1)
    monkeypatch.setattr(_pace, "_MOST_WORK", 50)
    cut = planning.find_path(small_arm.system, WALL, *ENDS, small_arm)
    assert np.array_equal(cut.waypoints, whole.waypoints) and cut.report == whole.report


def test_an_interrupted_search_leaves_nothing_behind(small_arm):
    whole, calls = planning.find_path(small_arm.system, WALL, *ENDS, small_arm), []
    fence = planning.Scene([(1.1, 0, 0, 2, 0.01, 3), (-1.1, 0, 0, 2, 0.01, 3)])

    def interrupt(function, fixed, arguments):
        calls.append(function)
        if len(calls) == 3:
            raise KeyboardInterrupt

    token = kernel_observer.set(interrupt)
    with pytest.raises(KeyboardInterrupt):
        planning.find_path(small_arm.system, fence, *ENDS, small_arm, budget=10**7)
    kernel_observer.reset(token)
    again = planning.find_path(small_arm.system, WALL, *ENDS, small_arm)
    assert np.array_equal(again.waypoints, whole.waypoints)


@pytest.mark.slow
def test_find_route_finds_the_path_of_find_path_on_any_number_of_devices(small_arm):
    goals = np.add(ENDS[1], np.linspace(0, (0.3, 0.1, 0, 1), 4))
    costs = [planning.find_path(small_arm.system, WALL, ENDS[0], x, small_arm).cost for x in goals]
    batch = jax.vmap(
        lambda x: planning.find_route(small_arm.system, WALL, ENDS[0], x, small_arm).cost
    )
    mesh, split = jax.sharding.Mesh(jax.devices(), "cases"), jax.P("cases")
    for program in (batch, jax.shard_map(batch, mesh=mesh, in_specs=split, out_specs=split)):
        lowered = jax.jit(program).lower(goals)
        assert lowered.as_text().count("xla_cpu_small_call") == 4 * _native.has_native_calls()
        np.testing.assert_allclose(lowered.compile()(goals), costs, rtol=0.01)
    text = jax.jit(batch).trace(goals).lower(lowering_platforms=("cuda", "tpu")).as_text()
    assert "xla_cpu_small_call" not in text and re.search(r"tensor<4x\d{3}x\d{3}x32xf32>", text)


def test_a_given_path_may_be_longer_than_the_tables(small_arm):
    plan = planning.find_path(small_arm.system, WALL, *ENDS, small_arm, shorten=False)
    states = plan.states(plan.cost / 700).states
    shorter = planning.shorten(small_arm.system, WALL, states, small_arm)
    assert len(shorter.waypoints) < 30 and shorter.cost < 0.99 * plan.cost
    assert np.array_equal(shorter.waypoints[[0, -1]], ENDS) and shorter.clearance > 0


@pytest.mark.parametrize("side", [1, -1])
def test_half_a_turn_goes_the_way_that_was_checked(file, side):
    arm = planning.load_urdf(file("a.urdf", crane.urdf(pan="continuous")), hold={"lift": 0})
    crate = planning.Scene([(0, 0.5 * side, 0, 0.2, 0.2, 0.2)])
    for ends in ([(0, 0), (np.pi, 0)], [(np.pi, 0), (0, 0)], [(-np.pi, 0), (0, 0)]):
        rows = planning.find_path(arm.system, crate, *ends, arm).states(0.05).states
        assert crane.least_gap(rows, 0, (0, 0.5 * side, 0)) > 0
