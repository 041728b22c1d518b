import networkx as nx
import numpy as np
import pytest
from support import CAR, SQUARE, collides, forbidden

import dispertio_jax as dj
from dispertio_jax import planning, systems


@pytest.mark.slow
def test_city_queries_are_solved_shorter_and_collision_free(data):
    path = data / "cities" / "Berlin_0_256.map"
    world = planning.load_map(path, 50)
    roadmap, obstacles = planning.prm_star(CAR, dj.optimize(CAR, 5000), world), forbidden(world)
    before, random, ratios = nx.to_dict_of_dicts(roadmap.graph.copy()), np.random.default_rng(0), []
    for scenario in planning.load_scenarios(f"{path}.scen")[::30]:
        ends = [np.append(xy, random.uniform(-3, 3)) for xy in scenario.endpoints(world)]
        plain, plan = planning.query(roadmap, *ends), planning.solve(roadmap, *ends)
        assert plan.solved and plan.cost <= plain.cost
        assert not collides(plan, obstacles)
        np.testing.assert_array_equal(plan.waypoints[[0, -1]], ends)
        ratios += [plan.cost / plain.cost] * plain.solved
    assert np.mean(ratios) < 0.95
    lengths = systems.distances(CAR, plan.waypoints[:-1], plan.waypoints[1:])
    assert lengths.sum() == pytest.approx(plan.cost, 1e-4)
    assert planning.check_motions(CAR, world, plan.waypoints[:-1], plan.waypoints[1:]).all()
    np.testing.assert_array_equal(planning.solve(roadmap, *ends).waypoints, plan.waypoints)
    assert nx.to_dict_of_dicts(roadmap.graph) == before


def bent_passage(cells):
    """Two rooms, joined by a passage with two right angles."""
    blocked = np.zeros((64, 64), bool)
    blocked[:, 24:40] = True
    blocked[10 : 10 + cells, 24:32] = blocked[10:50, 30 : 30 + cells] = False
    blocked[50 - cells : 50, 30:40] = False
    return planning.GridWorld(blocked, 0.25)


@pytest.mark.parametrize(
    ("cells", "robot"),
    [(1, None), (3, planning.Disc(0.28)), (5, planning.Rectangle(0.9, 0.5, 0.3))],
    ids=repr,
)
def test_a_car_gets_through_a_tight_passage(cells, robot):
    world, car = bent_passage(cells), systems.ReedsShepp((0, 0), (16, 16), 5.0)
    roadmap, ends = (
        planning.prm_star(car, dj.halton(car, 300), world, robot=robot),
        ((3, 8, 1), (13, 8, -2)),
    )
    assert planning.query(roadmap, *ends).status == "no_route"
    assert planning.solve(roadmap, *ends, budget=0).status == "no_route"
    plan = planning.solve(roadmap, *ends)
    assert plan.solved and 0 < plan.added_samples <= 4000
    assert not collides(plan, forbidden(world), robot)


@pytest.mark.slow
def test_the_chain_gains_too():
    world = planning.random_world(0, 10.0, obstacles=10, keep_clear=1.5)
    chain, joints = planning.Chain([1.1] * 4, (5, 5)), systems.Euclidean([-3] * 4, [3] * 4)
    roadmap, obstacles = (
        planning.prm_star(joints, dj.halton(joints, 8), world, robot=chain),
        forbidden(world),
    )
    queries = planning.random_queries(0, joints, world, 10, robot=chain)
    plain = [planning.query(roadmap, *ends) for ends in queries]
    plans = [planning.solve(roadmap, *ends, budget=1000) for ends in queries]
    assert sum(p.solved for p in plans) > sum(p.solved for p in plain)
    assert all(plan.cost <= other.cost for plan, other in zip(plans, plain, strict=True))
    assert not any(collides(plan, obstacles, chain) for plan in plans if plan.solved)


@pytest.mark.parametrize(
    ("world", "robot"),
    [
        (planning.GridWorld(np.eye(64), 0.25), None),
        (bent_passage(1), planning.Disc(0.5)),
        (
            planning.ShapeWorld((0, 0), (16, 16), polygons=[[(7, -1), (8, -1), (8, 17), (7, 17)]]),
            None,
        ),
    ],
    ids=["diagonal wall", "too wide", "shapes"],
)
def test_separate_regions_are_reported_at_once(world, robot):
    box = systems.Euclidean((0, 0), (16, 16))
    plan = planning.solve(
        planning.prm_star(box, dj.halton(box, 50), world, robot=robot), (3, 8), (13, 8)
    )
    assert (plan.status, plan.added_samples) == ("disconnected", 0)


def test_the_budget_ends_a_hopeless_search():
    world = planning.FunctionWorld((0, 0), (1, 1), lambda p: abs(p[0] - 0.5) - 0.01)
    plan = planning.solve(
        planning.prm_star(SQUARE, dj.halton(SQUARE, 50), world), (0.1, 0.5), (0.9, 0.5), budget=300
    )
    assert (plan.status, plan.added_samples) == ("no_route", 300)


def test_shortening_comes_close_to_the_known_optimum():
    world = planning.ShapeWorld((0, 0), (1, 1), [(0.5, 0.5, 0.2)])
    plan = planning.solve(
        planning.prm_star(SQUARE, dj.halton(SQUARE, 20), world), (0.1, 0.5), (0.9, 0.5)
    )
    optimum = 2 * 0.12**0.5 + 0.2 * np.pi / 3
    assert optimum < plan.cost < 1.01 * optimum
