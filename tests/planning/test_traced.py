"""`route` and `cost_to_go`, held to `query`."""

import dataclasses
import functools

import chex
import jax
import jax.numpy as jnp
import numpy as np
import pytest
import shapely
from jax.sharding import AxisType, NamedSharding, PartitionSpec
from support import CAR, bodies, forbidden, in_two_processes, random_states

import dispertio_jax as dj
from dispertio_jax import planning, systems

PLANE = systems.Euclidean((0, 0), (16, 16))
DISCS = planning.ShapeWorld((0, 0), (16, 16), [(5, 5, 2), (11, 9, 2.5), (5, 12, 1.5)])
CASES = {
    "disc": (PLANE, planning.Disc(0.3), 3.0),
    "car": (systems.ReedsShepp((0, 0), (16, 16), 1.0), planning.Rectangle(1, 0.5, 0.3), 4.0),
    "dubins": (systems.Dubins((0, 0), (16, 16), 0.7), None, 5.0),
    "chain": (
        systems.Euclidean([-np.pi] * 2, [np.pi] * 2, True),
        planning.Chain([2, 2], (7.5, 8)),
        1.0,
    ),
}


def grids(count):
    blocked = np.kron(
        np.random.default_rng(0).random((count, 8, 8)) < 0.15, np.ones((1, 4, 4), bool)
    )
    blocked[:, :4, :4] = blocked[:, -4:, -4:] = False
    return blocked


@functools.cache
def bones():
    return planning.skeleton(PLANE, dj.halton(PLANE, 100), 3.5)


def across(skeleton, cells):
    return planning.route(skeleton, planning.GridWorld(cells, 0.5), (1, 1), (15, 15)).cost


@pytest.mark.parametrize("name", CASES)
@pytest.mark.slow
def test_under_the_radius_rule_it_costs_what_query_does(name):
    system, robot, radius = CASES[name]
    samples, queries = (
        dj.halton(system, 300),
        planning.random_queries(0, system, DISCS, 24, robot=robot),
    )
    roadmap = planning.prm_star(system, samples, DISCS, robot=robot, radius=radius)
    plans = [planning.query(roadmap, *ends) for ends in queries]
    skeleton = planning.skeleton(system, samples, radius)

    def run(ends):
        found = planning.route(skeleton, DISCS, *ends, robot)
        return found.cost, found.count, found.at(jnp.linspace(0, 1, 400))

    costs, counts, paths = jax.device_get(jax.jit(jax.vmap(run))(queries))
    np.testing.assert_allclose(costs, [plan.cost for plan in plans], rtol=1e-4)
    assert (counts > 2).sum() >= 4
    paths = paths[counts > 0]
    np.testing.assert_allclose(paths[:, [0, -1]], queries[counts > 0], atol=1e-3)
    shapes = bodies(robot, paths) if name in ("car", "chain") else shapely.points(paths[..., :2])
    assert not shapely.dwithin(forbidden(DISCS), shapes, 0.3 * (name == "disc")).any()


def test_a_batch_of_grids_and_no_recompiling():
    @jax.jit
    @chex.assert_max_traces(n=1)
    def run(cells, radius, goal):
        def one(cells):
            return planning.route(
                bones(), planning.GridWorld(cells, 0.5), (1, 1), goal, planning.Disc(radius)
            ).cost

        return jax.vmap(one)(cells)

    bones()
    for cells, radius, goal in zip(
        np.split(grids(12), 2), (0.1, 0.3), [(15.0, 15), (14.5, 15.2)], strict=True
    ):
        worlds = [planning.GridWorld(grid, 0.5) for grid in cells]
        roadmaps = [
            planning.prm_star(PLANE, bones().states, w, robot=planning.Disc(radius), radius=3.5)
            for w in worlds
        ]
        expected = [planning.query(roadmap, (1, 1), goal).cost for roadmap in roadmaps]
        np.testing.assert_allclose(run(cells, radius, np.array(goal)), expected, rtol=0.01)


def test_a_new_world_radius_or_query_compiles_nothing(compilations):
    def run(radius, world, goal):
        return planning.route(
            planning.skeleton(PLANE, dj.halton(PLANE, 100), radius), world, (1, 1), goal
        ).solved

    assert run(3.5, DISCS, (15, 15))
    compilations.clear()
    assert (
        run(3.6, planning.ShapeWorld((0, 0), (16, 16), [(8, 8, 3)]), (14, 15))
        and compilations == []
    )


def test_gradients_and_bad_queries_in_one_batch():
    def cost(ends):
        found = planning.route(bones(), DISCS, *ends)
        return found.cost, found

    starts = [(1, 1), (5, 5), (1, 1), (np.nan, 1), (1, 1), (1, 1)]
    goals = [(15, 15), (15, 15), (99, 1), (15, 15), (1, 1), (4, 1)]
    run = jax.jit(jax.vmap(jax.grad(cost, has_aux=True)))
    slopes, found = jax.device_get(run(np.stack([starts, goals], axis=1)))
    statuses = [planning.Route.STATUSES[status] for status in found.status]
    assert statuses == [
        "solved",
        "start_invalid",
        "goal_invalid",
        "start_invalid",
        "solved",
        "solved",
    ]
    assert np.isfinite(slopes).all() and not slopes[1:5].any()
    np.testing.assert_array_equal(found.cost[1:], [np.inf] * 3 + [0, 3])
    waypoints = found.waypoints[0, : found.count[0]]
    outwards = waypoints[[0, -1]] - waypoints[[1, -2]]
    np.testing.assert_allclose(
        slopes[0], outwards / np.linalg.norm(outwards, axis=1)[:, None], atol=1e-5
    )


@pytest.mark.parametrize("kind", ["Auto", "Explicit", "shard_map"])
@pytest.mark.slow
def test_four_devices_answer_as_one(kind):
    expected, batch = jax.vmap(across, (None, 0))(bones(), grids(8)), jax.vmap(across, (None, 0))
    mesh = jax.make_mesh((4,), ("worlds",), (getattr(AxisType, kind, AxisType.Auto),))
    split = PartitionSpec("worlds")
    if kind == "shard_map":
        batch = jax.shard_map(batch, mesh=mesh, in_specs=(PartitionSpec(), split), out_specs=split)
    with jax.set_mesh(mesh):
        found = jax.jit(batch)(bones(), jax.device_put(grids(8), NamedSharding(mesh, split)))
    assert {shard.data.shape for shard in found.addressable_shards} == {(2,)}
    np.testing.assert_allclose(found, expected, rtol=1e-6)
    assert np.isfinite(expected).sum() > 3


WORKER = """
from jax.experimental import multihost_utils
plane = dj.systems.Euclidean((0, 0), (16, 16))
bones = dj.planning.skeleton(plane, dj.halton(plane, 100), 3.5)
split = jax.NamedSharding(jax.make_mesh((2,), ("worlds",)), jax.P("worlds"))
cells = jax.make_array_from_process_local_data(split, np.load({!r})[4 * rank :][:4])
def across(cells):
    return dj.planning.route(bones, dj.planning.GridWorld(cells, 0.5), (1, 1), (15, 15)).cost
with jax.set_mesh(split.mesh):
    costs = jax.jit(jax.vmap(across))(cells)
result = multihost_utils.process_allgather(costs, tiled=True)
"""


@pytest.mark.slow
def test_two_processes_answer_as_one(tmp_path):
    np.save(tmp_path / "grids.npy", grids(8))
    expected = jax.vmap(across, (None, 0))(bones(), grids(8))
    for found in in_two_processes(WORKER.format(str(tmp_path / "grids.npy")), tmp_path):
        np.testing.assert_allclose(found, expected, rtol=1e-6)


@pytest.mark.parametrize(("name", "by_radius"), [("disc", True), ("car", False), ("dubins", False)])
@pytest.mark.slow
def test_the_cost_to_go_is_what_query_costs(name, by_radius):
    system, robot, radius = CASES[name]
    roadmap = planning.prm_star(
        system, dj.halton(system, 300), DISCS, robot=robot, radius=radius if by_radius else None
    )
    goal, states = (14, 14, 0)[: system.dim], random_states(system, 100)
    field, plans = (
        planning.cost_to_go(roadmap, goal),
        [planning.query(roadmap, s, goal) for s in states],
    )
    costs, slopes = jax.device_get(
        jax.jit(jax.vmap(jax.value_and_grad(lambda x, f: f(x)), (0, None)))(states, field)
    )
    np.testing.assert_allclose(costs, [plan.cost for plan in plans], rtol=1e-4)
    assert np.isfinite(slopes).all() and 10 < np.isinf(costs).sum() < 60


@pytest.mark.slow
def test_queries_checks_and_clearances_shard_too():
    field = planning.cost_to_go(planning.prm_star(PLANE, bones().states, DISCS), (15, 15))
    joints, chain, _ = CASES["chain"]

    @jax.vmap
    def batch(state):
        clear = planning.check_motions(joints, DISCS, state[None], state[None] + 1, robot=chain)
        gap = planning.clearance(joints, DISCS, state[None], chain)
        cost = planning.route(bones(), DISCS, state, (15, 15)).cost
        return cost, field(state), clear[0], gap[0]

    states, mesh, split = random_states(PLANE, 8), jax.make_mesh((4,), ("a",)), PartitionSpec("a")
    expected = jax.device_get(jax.jit(batch)(states))
    for sharded in (batch, jax.shard_map(batch, mesh=mesh, in_specs=split, out_specs=split)):
        with jax.set_mesh(mesh):
            found = jax.jit(sharded)(jax.device_put(states, split))
        np.testing.assert_allclose(jax.device_get(found), expected, atol=1e-4)


@pytest.mark.slow
def test_next_waypoints_lead_to_the_goal_also_on_four_devices():
    roadmap = planning.prm_star(PLANE, dj.halton(PLANE, 100), DISCS)
    field, states = (
        planning.cost_to_go(roadmap, (15, 15)),
        jnp.array([(1.0, 1), (9, 2), (1, 15), (5, 5)]),
    )
    costs, driven = field(states), 0
    sharded = jax.device_put(
        states, NamedSharding(jax.make_mesh((4,), ("states",)), PartitionSpec("states"))
    )
    np.testing.assert_allclose(jax.jit(lambda f, x: f(x))(field, sharded), costs, rtol=1e-6)
    for _ in range(12):
        before, states = states, field.next_waypoint(states)
        driven += np.linalg.norm(states - before, axis=1)
    np.testing.assert_allclose(states, [(15, 15)] * 3 + [(5, 5)])
    assert (driven[:3] <= np.asarray(costs[:3]) + 1e-4).all()


def test_a_host_plan_goes_into_jitted_code(city, city_roadmap):
    at = jax.jit(lambda route, t: (route.solved, route.cost, route.at(t)))
    plan = planning.solve(city_roadmap, *planning.random_queries(0, CAR, city, 1)[0])
    solved, cost, states = jax.device_get(at(plan.route, np.linspace(0, 1, 2000)))
    assert solved and cost == pytest.approx(plan.cost)
    ours, exact = (shapely.LineString(x[:, :2]) for x in (states, plan.states(0.02).states))
    assert ours.hausdorff_distance(exact) < 0.03
    assert not at(
        planning.solve(city_roadmap, (-1, 0, 0), (1, 1, 0)).route, np.linspace(0, 1, 2000)
    )[0]


@pytest.mark.slow
@pytest.mark.parametrize("kind", [systems.ReedsShepp, systems.Dubins, systems.DifferentialDrive])
def test_a_route_has_true_gradients_by_its_ends_and_its_system(x64, kind):
    world = planning.ShapeWorld((0, 0), (10, 10), [(5, 5, 1.5)])
    skeleton = planning.skeleton(car := kind((0, 0), (10, 10), 0.8), dj.halton(car, 60))

    def figures(x):
        changed = dataclasses.replace(skeleton, system=kind((0, 0), (10, 10), x[6]))
        route = planning.route(changed, world, x[:3], x[3:6])
        return jnp.append(route.at(jnp.array([0.05, 0.5, 0.97])).ravel(), route.cost)

    x, value = np.array([1.5, 2, 0.3, 8.5, 8, 1, 0.8]), jax.jit(figures)
    expected = [(value(x + step) - value(x - step)) / 2e-6 for step in 1e-6 * np.eye(7)]
    assert abs(np.array(expected)[:, -1]).min() > 0
    np.testing.assert_allclose(jax.jit(jax.jacrev(figures))(x).T, expected, atol=1e-5)
