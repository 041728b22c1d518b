"""Accelerators, and JAX's own switches. `conftest` makes promotion strict for every test."""

import ast
import re

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from support import CAR, FORKLIFT, ROOT, SQUARE, BareSquare

import dispertio_jax as dj
from dispertio_jax import planning, systems
from dispertio_jax._core import _devices, kernel_observer

YARD = planning.ShapeWorld((0, 0), (50, 50), [(25, 25, 6)], [[(5, 30), (15, 30), (10, 40)]])
BODY, ENDS = planning.Rectangle(3, 1.5, 1), ((5, 25, 0), (45, 25, 0))


def main_calls():
    samples = dj.dispertio(BareSquare((0, 0), (1, 1)), 9, resolution=16)
    assert np.isfinite(samples.states).all()
    assert np.isfinite(dj.dispertio(CAR, 9, resolution=8).grid_dispersion).all()
    assert dj.dispersion(SQUARE, dj.refine(SQUARE, dj.optimize(SQUARE, 20))).upper < 0.25
    roadmap = planning.prm_star(CAR, dj.optimize(CAR, 800), YARD, robot=BODY)
    costs = planning.Costs(2, 5, 1)
    plans = [
        planning.query(roadmap, *ENDS),
        planning.solve(roadmap, *ENDS),
        planning.find_path(CAR, YARD, *ENDS, BODY, costs),
    ]
    assert all(40 < plan.lower_bound <= plan.cost and plan.clearance > 0 for plan in plans)
    assert np.isfinite(plans[-1].states(0.5).states).all()
    return roadmap


@pytest.mark.slow
def test_the_main_calls_make_no_nan():
    with jax.debug_nans(True):
        roadmap = main_calls()
        assert planning.cost_to_go(roadmap, ENDS[1])((25, 25, 0)) == np.inf
        assert not planning.route(
            planning.skeleton(CAR, roadmap.states), YARD, (25, 25, 0), ENDS[1]
        ).solved


def kernels_in_the_source():
    """The names of the functions that Python drives through `host_jit`."""
    for path in (
        p for top in ("dispertio_jax", "planning", "systems") for p in (ROOT / top).rglob("*.py")
    ):
        for node in ast.parse(path.read_text(encoding="utf-8")).body:
            text = ast.unparse(node)
            if isinstance(node, ast.FunctionDef) and re.match(
                "@(host_jit|short_kernel|wide_kernel)", text
            ):
                yield node.name
            elif isinstance(node, ast.Assign):
                yield from re.findall(r"(?:host_jit|short_kernel|wide_kernel)\((\w+)", text)


class Southern(systems.Constraint):
    def gaps(self, state):
        return (27 - state[1]) / 100

    def speeds(self, system, motion):
        return system.speed_limits(motion)[1] / 100


def process_calls():
    urdf = ROOT / "examples" / "gripper_arm.urdf"
    arm = planning.load_urdf(urdf, hold={"fingers": 0.0}, mounted=True)
    poses = [(0.45, y, 0.04, 0, 0.7071, 0, 0.7071) for y in (-0.1, 0)]
    plan = planning.follow(arm, planning.Scene(), None, "grip", poses)
    plan.timed(planning.AxisLimits(2.0, 8.0, torque=arm.efforts, tool_speed={"grip": 0.1}))
    arm.pose(plan.waypoints[0], "grip")
    arm.torques(plan.waypoints[0])


def free_body_calls():
    poses = systems.RigidBody((-2, -2, -2), (2, 2, 2), 0.3)
    dj.dispersion(systems.Rotations(), dj.optimize(poses, 30).states[:, 3:], rtol=1)
    bar, block = (planning.Scene(boxes=[(0, 0, 0, x, 0.4, 0.4)]) for x in (0.6, 0.2))
    ends = (-1, 0, 0, 0, 0, 0, 1), planning.Goal((1, 0, 0))
    plan = planning.find_path(poses, block, *ends, planning.Solid(bar, 0.05))
    plan.timed(planning.BodyLimits(1, 1, turn_rate=1, turn_acceleration=1))


@pytest.mark.slow
def test_every_kernel_lowers_for_accelerators(small_arm, city):
    seen = set()

    def run(function, fixed, arguments):
        if (key := (function.__name__, jax.tree.structure(arguments))) not in seen:
            seen.add(key)
            lowered = function.trace(*fixed, *arguments).lower(lowering_platforms=("cuda", "tpu"))
            assert "callback" not in lowered.as_text()

    token = kernel_observer.set(run)
    try:
        main_calls()
        process_calls()
        free_body_calls()
        dj.dispersion(CAR, dj.optimize(CAR, 30, examples=[ENDS]), rtol=1)
        planning.find_path(CAR, city, *planning.random_queries(0, CAR, city, 1)[0])
        dj.drift_dispersion(systems.DoubleIntegrator((0,), (9,), 2, 1), [(4, 0)], probes=9)
        planning.find_path(BareSquare((0, 0), (50, 50)), YARD, (5, 25), (45, 25))
        plan = planning.find_path(CAR, YARD, *ENDS, BODY, keep=Southern())
        plan.timed(planning.VehicleLimits(2, 1))
        assert planning.shorten(CAR, YARD, plan, BODY, planning.Costs(keep_away=1.0)).objective > 0
        wall = planning.Scene(boxes=[(0.45, 0, 0.2, 0.45, 0.02, 0.4)])
        planning.find_path(small_arm.system, wall, (-0.8, 0.8, 1, 0), (0.8, 0.8, 1, 0), small_arm)
        start, beyond = (-0.8, 0.8, 1, 0), planning.PoseGoal("hand", (2, 0, 0))
        assert (
            "reach" in planning.find_path(small_arm.system, wall, start, beyond, small_arm).message
        )
        planning.move_straight(small_arm, wall, start, "hand", (0, 0, 0.01)).route.at(0.5)
        small_arm.spheres(start)
        assert "collides" in planning.find_path(CAR, YARD, (25, 25, 0), ENDS[1], BODY).message
        planning.clearance(CAR, YARD, np.array(ENDS), BODY)
        touching = planning.Scene(spheres=np.asarray(small_arm.spheres(start))[-1:] + 1e-3)
        planning.find_path(small_arm.system, touching, start, (0, 0, 0, 0), small_arm, escape=1.0)
        planning.clearance(small_arm.system, wall, np.array([start]), small_arm)
    finally:
        kernel_observer.reset(token)
    in_the_next_test = {"_route", "_find_route", "_remaining_length", "_next_waypoint", "MeshField"}
    in_the_next_test.add("_traced")
    wanted = set(kernels_in_the_source()) - in_the_next_test
    assert len(wanted) > 15 and " ".join(wanted - {name for name, _ in seen}) == ""


@pytest.mark.slow
def test_every_traced_call_lowers_for_accelerators(city, city_roadmap, small_arm):
    bones, field = (
        planning.skeleton(CAR, dj.halton(CAR, 40)),
        planning.cost_to_go(city_roadmap, city_roadmap.states[0]),
    )
    scene = planning.Scene(
        spheres=[(1, 0, 0, 0.2)], points=[(0, 1, 0)], meshes=[planning.Mesh.cone(1, 1)]
    )

    def everything(cells, state, joints):
        world, states = planning.GridWorld(cells, city.cell), state[None]
        return (
            planning.route(bones, world, state, ENDS[1], BODY).at(0.5),
            planning.check_motions(CAR, YARD, states, states + 1, robot=FORKLIFT),
            jax.grad(lambda x: planning.clearance(CAR, world, x, BODY).sum())(states),
            planning.clearance(small_arm.system, scene, joints[None], small_arm),
            planning.check_motions(
                small_arm.system, scene, joints[None], joints[None], robot=small_arm
            ),
            field(state),
            dj.soft_dispersion(CAR, states),
            dj.dispertio(CAR, 3, resolution=4, density=lambda x: x[0]).states,
        )

    batch = jax.jit(jax.vmap(everything))
    lowered = batch.trace(np.zeros((2, 16, 16), bool), jnp.ones((2, 3)), jnp.ones((2, 4)))
    text = lowered.lower(lowering_platforms=("cuda", "tpu")).as_text()
    assert "stablehlo.while" in text and "callback" not in text


def test_with_no_cpu_backend_and_no_float64(monkeypatch):
    """As on a TPU host with JAX_PLATFORMS=tpu."""
    local_devices = jax.local_devices

    def only_the_default(backend=None):
        if backend == "cpu":
            raise RuntimeError("Unknown backend cpu")
        return local_devices()

    monkeypatch.setattr(jax, "local_devices", only_the_default)
    assert dj.dispersion(SQUARE, [(0.5, 0.5)], border=False).upper == pytest.approx(0.5**0.5, 0.02)
    monkeypatch.setattr(_devices, "has_float64", lambda device: False)
    with pytest.raises(ValueError, match="needs float64"):
        dj.dispersion(SQUARE, [(0.5, 0.5)])
    far = planning.GridWorld(np.zeros((9, 9)), 0.05, (500_000, 4_000_000))
    with jax.enable_x64(True), pytest.raises(ValueError, match="too small"):
        planning.find_path(systems.Euclidean(*far.box), far, *np.add(far.box, [[0.1], [-0.1]]))


@pytest.mark.parametrize(
    ("call", "instead"),
    [
        (lambda roadmap, x: planning.query(roadmap, x, x), "planning.route"),
        (lambda roadmap, x: planning.solve(roadmap, x, x), "planning.route"),
        (lambda roadmap, x: planning.find_path(CAR, YARD, x, x), "planning.route"),
        (lambda roadmap, x: planning.prm_star(CAR, x[None], YARD), "planning.skeleton"),
        (lambda roadmap, x: planning.cost_to_go(roadmap, x), "outside"),
        (lambda roadmap, x: dj.dispersion(CAR, x[None]), "soft_dispersion"),
        (lambda roadmap, x: dj.estimate_dispersion(CAR, x[None]), "soft_dispersion"),
        (lambda roadmap, x: dj.refine(CAR, x[None]), "soft_dispersion"),
        (lambda roadmap, x: dj.optimize(CAR, 5, examples=[x[None]]), "dispertio"),
    ],
)
@pytest.mark.parametrize("transform", [jax.jit, jax.grad])
def test_a_tracer_is_told_where_to_go(city_roadmap, call, instead, transform):
    with pytest.raises(TypeError, match=f"needs concrete values.*{instead}"):
        transform(lambda x: call(city_roadmap, x))(jnp.ones(3))


def test_a_system_that_a_trace_has_closed_over_still_serves_in_float64():
    box = systems.Euclidean((0, 0), (1.1, 1.1))
    shifted = jax.jit(lambda x: x + box.upper)
    shifted(jnp.ones(2))
    assert dj.dispersion(box, [(0.55, 0.55)], border=False).lower == pytest.approx(
        0.55 * 2**0.5, 0.02
    )
