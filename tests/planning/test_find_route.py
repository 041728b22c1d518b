"""The traced twin of `find_path`, and batches of worlds."""

import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import shapely
from jax.sharding import NamedSharding, PartitionSpec
from support import CAR, SQUARE, BareSquare, bodies, example, forbidden

from dispertio_jax import planning, systems

TIMES = np.linspace(0, 1, 3000)
ENDS = (0.05, 0.05), (0.95, 0.95)


def clutter(seed):
    random = np.random.default_rng(seed)
    discs = random.uniform((0.2, 0.2, 0.03), (0.8, 0.8, 0.1), (seed + 1, 3))
    triangles = random.uniform(0.2, 0.7, (seed % 3, 1, 2)) + np.array([(0, 0), (0.2, 0), (0, 0.15)])
    return planning.ShapeWorld((0, 0), (1, 1), [(0.5, 0.5, 0.1), *discs], triangles)


@jax.jit
def routes(worlds, starts, goals):
    return jax.vmap(lambda *query: planning.find_route(SQUARE, *query, budget=500))(
        worlds, starts, goals
    )


def test_a_batch_of_worlds_with_bad_queries_among_them():
    worlds, (starts, goals) = list(map(clutter, range(8))), np.repeat(np.array(ENDS)[:, None], 8, 1)
    starts[5], goals[6], goals[7] = (0.5, 0.5), (0.5, 0.5), (np.nan, 0)
    found = routes(planning.stack(worlds), starts, goals)
    statuses = [planning.Route.STATUSES[status] for status in found.status]
    assert statuses == ["solved"] * 5 + ["start_invalid"] + ["goal_invalid"] * 2
    assert not any(np.isnan(leaf).any() for leaf in jax.tree.leaves(found))
    for world, cost, path in zip(
        worlds[:5], found.cost, jax.vmap(lambda r: r.at(TIMES))(found), strict=False
    ):
        line = shapely.LineString(np.asarray(path))
        assert not line.intersects(forbidden(world)) and line.length == pytest.approx(
            float(cost), 1e-3
        )
        assert cost < 1.1 * planning.find_path(SQUARE, world, *ENDS).cost
    assert "callback" not in routes.lower(planning.stack(worlds), starts, goals).as_text()


@pytest.mark.slow
def test_four_devices_answer_as_one():
    batch = planning.stack(list(map(clutter, range(8)))), *np.repeat(np.array(ENDS)[:, None], 8, 1)
    mesh = jax.make_mesh((4,), ("x",), axis_types=(jax.sharding.AxisType.Explicit,))
    with jax.set_mesh(mesh):
        found = routes(*jax.device_put(batch, NamedSharding(mesh, PartitionSpec("x"))))
    assert len(found.cost.sharding.device_set) == 4
    np.testing.assert_allclose(found.cost, routes(*batch).cost, rtol=0.02)


@pytest.mark.slow
def test_a_car_with_costs_takes_the_best_of_several_goals():
    world, body = planning.ShapeWorld((0, 0), (50, 50), [(25, 25, 6)]), planning.Rectangle(3, 1.5)
    goals, costs = [(25, 25, 0), (45, 45, 3), (38, 25, 0)], planning.Costs(reverse=3, cusp=5)
    route = jax.jit(planning.find_route)(
        CAR, world, jnp.array([10, 25, 0.0]), jnp.array(goals), body, costs
    )
    states = np.asarray(route.at(TIMES), float)
    assert not shapely.intersects(forbidden(world), bodies(body, states)).any()
    np.testing.assert_allclose(states[-1], goals[2], atol=1e-3)
    assert route.cost < 1.05 * planning.find_path(CAR, world, (10, 25, 0), goals, body, costs).cost


@pytest.mark.slow
def test_a_path_of_many_waypoints_a_sealed_goal_and_gradients():
    blocked = np.zeros((40, 40), bool)
    for row in range(3, 40, 8):
        blocked[row, np.s_[3:] if row % 16 == 3 else np.s_[:-3]] = True
    plane = systems.Euclidean((0, 0), (40, 40))

    @jax.jit
    @jax.value_and_grad
    def cost(start, cells):
        return planning.find_route(plane, planning.GridWorld(cells, 1.0), start, (20, 37.5)).cost

    start = jnp.array([20, 1.5])
    length, slope = cost(start, blocked)
    assert length == pytest.approx(
        planning.find_path(plane, planning.GridWorld(blocked, 1.0), start, (20, 37.5)).cost, 0.03
    )
    np.testing.assert_allclose(slope, (1, -0.08), atol=0.05)
    blocked[19] = True
    assert cost(start, blocked)[0] == np.inf


@pytest.mark.slow
def test_a_dataset_of_arm_paths_is_free_of_its_boxes(tmp_path):
    arm, plans = example("arm_dataset").main(6, tmp_path / "plans")
    assert plans["solved"].all()
    for boxes, path in zip(plans["boxes"], plans["path"], strict=True):
        spheres = np.vstack(jax.vmap(arm.spheres)(path))
        outside = np.maximum(abs(spheres[:, None, :3] - boxes[:, :3]) - boxes[:, 3:] / 2, 0)
        assert (np.linalg.norm(outside, axis=2) > spheres[:, 3:]).all()


@pytest.mark.slow
@pytest.mark.parametrize("x64", [False, True])
@pytest.mark.parametrize(
    "kind", ["ReedsShepp", "Dubins", "DifferentialDrive", "user's", "chain", "arm"]
)
def test_every_system_and_robot_traces_and_lowers(kind, x64, small_arm):
    world, robot, costs = (
        clutter(2),
        planning.Rectangle(0.05, 0.02),
        planning.Costs(2, 0.1, 0.02, 0.1),
    )
    if kind == "arm":
        system, world, robot = small_arm.system, planning.Scene([(1, 0, 0, 1, 1, 1)]), small_arm
    elif kind == "chain":
        system, robot = (
            systems.Euclidean([-np.pi] * 3, [np.pi] * 3, True),
            planning.Chain([0.1] * 3, (0.2, 0.2)),
        )
    elif kind == "user's":
        system, robot = BareSquare((0, 0), (1, 1)), None
    else:
        system = getattr(systems, kind)((0, 0), (1, 1), 0.1)
    with jax.enable_x64(x64):
        states = jnp.full((3, system.dim), 0.1, float)
        traced = jax.jit(planning.find_route).trace(
            system, world, states[0], states, robot, costs, samples=states
        )
        assert (
            traced.out_info.waypoints.shape == (64, system.dim)
            and traced.out_info.cost.dtype == states.dtype
        )
        assert x64 or "while" in traced.lower(lowering_platforms=("cuda", "tpu")).as_text()


@pytest.mark.slow
def test_a_scene_with_other_solids_and_names_compiles_nothing(compilations):
    space, places = (
        systems.Euclidean([-2] * 3, [2] * 3),
        np.random.default_rng(0).uniform(-2, 2, (50, 3)),
    )
    scenes = [
        planning.Scene([(1, 0, 0, 0.5, 0.5, 0.5)] * 3, names=["a", "b", "c"]),
        planning.Scene(spheres=[(0, 1, 0, 0.4)], capsules=[(0, 0, 1, 0.5, 0.2)]),
        planning.Scene(),
    ]

    def measure(scene):
        clear = planning.check_motions(space, scene, places, places[::-1])
        return clear, planning.clearance(space, scene, places)

    expected, jitted = list(map(measure, scenes)), jax.jit(measure)
    jitted(scenes[0])
    compilations.clear()
    found = list(map(jitted, scenes))
    assert compilations == []
    batch = list(zip(*jax.vmap(measure)(planning.stack(scenes)), strict=True))
    for results in (found, batch):
        np.testing.assert_allclose(np.array(results, float), np.array(expected, float), atol=1e-5)
    same = jax.tree.map(lambda leaf: leaf, scenes[0])
    assert same.names == ("a", "b", "c") and same.boxes.shape == (3, 10) and not len(same.spheres)
    assert dataclasses.replace(same, point_radius=0.1).names == same.names


def test_grids_of_other_sizes_stack_and_mixed_worlds_do_not():
    grids = [planning.GridWorld(np.zeros(shape), 1.0) for shape in ((3, 6), (5, 2))]
    points = jnp.array([(4.5, 1.5), (1.5, 4.5), (0.5, 0.5)])
    free = jax.vmap(lambda grid: grid.is_free(points))(planning.stack(grids))
    assert free.tolist() == [[True, False, True], [False, True, True]]
    for worlds, cause in (([], "no worlds"), ([grids[0], clutter(0)], "one kind")):
        with pytest.raises(ValueError, match=cause):
            planning.stack(worlds)
