"""One call from a map, and the tight places."""

import tracemalloc

import numpy as np
import pytest
import shapely
from scipy import ndimage
from support import CAR, SQUARE, bodies, collides, forbidden

import dispertio_jax as dj
from benchmarks import tight_places
from dispertio_jax import planning, systems
from dispertio_jax.planning._guided import Aims


def from_the_corner(case):
    """shapely too loses digits billions of metres from the origin."""
    lower = case.world.lower
    world = planning.ShapeWorld(
        (0, 0), case.world.upper - lower, polygons=[p - lower for p in case.world.polygons]
    )
    return forbidden(world), np.append(lower, 0)


@pytest.mark.slow
def test_all_parking_cases_from_their_own_coordinates(data):
    lengths = []
    for number in range(1, 21):
        case = planning.load_tpcap(data / f"tpcap/Case{number}.csv")
        plan, (obstacles, origin) = planning.find_path(*case), from_the_corner(case)
        states = plan.states(0.01).states
        assert not shapely.intersects(obstacles, bodies(case.robot, states - origin)).any()
        np.testing.assert_array_equal(states[[0, -1], :2], [case.start[:2], case.goal[:2]])
        assert plan.lower_bound <= plan.cost
        lengths.append(plan.cost)
    # Another processor may round its way to another of two near-equal manoeuvres.
    assert sum(lengths) - lengths[6] < 1.01 * 361.6


@pytest.mark.parametrize("make", tight_places.KINDS, ids=lambda make: make.__name__)
@pytest.mark.slow
@pytest.mark.optimised
def test_places_built_around_a_path_are_solved(make):
    for seed in range(100, 109):
        problem = make(seed)
        plan = planning.find_path(*problem, shorten=seed % 4 == 0)
        assert plan.solved
        assert not collides(plan, forbidden(problem.world), problem.robot)


@pytest.mark.slow
def test_an_aisle_too_narrow_to_turn_in_is_entered_as_the_goal_faces():
    problem = tight_places.aisle(183)
    plan = planning.find_path(*problem, shorten=False)
    assert plan.solved and not collides(plan, forbidden(problem.world), problem.robot)


@pytest.mark.slow
def test_an_aisle_with_four_centimetres_a_side():
    blocked = np.ones((400, 400), bool)
    blocked[20:50, 20:380] = blocked[40:360, 180:194] = False
    world, body = planning.GridWorld(blocked, 0.05), planning.Rectangle(0.9, 0.62)
    car = systems.ReedsShepp(*world.box, 0.4)
    roadmap = planning.prm_star(car, dj.halton(car, 1000), world, robot=body)
    assert not collides(
        planning.solve(roadmap, (3, 1.75, 0), (9.35, 12, np.pi / 2)), forbidden(world), body
    )


def test_ends_that_barely_clear_a_wall_are_left_and_reached():
    wall = [(20, 0), (30, 0), (30, 30), (20, 30)]
    world, body = planning.ShapeWorld((0, 0), (50, 50), polygons=[wall]), planning.Rectangle(2, 1)
    nose_in = (19 - world.default_margin / 12, 10, 0)
    for ends in ((nose_in, (40, 10, 0)), ((40, 10, 0), nose_in)):
        plan = planning.find_path(CAR, world, *ends, body, budget=500)
        assert plan.solved and not collides(plan, forbidden(world), body)


def test_a_point_is_solved_exactly_when_its_cells_are_joined():
    outcomes = set()
    for seed in range(12):
        blocked = np.random.default_rng(seed).random((40, 40)) < 0.38
        blocked[2, 2] = blocked[37, 37] = False
        world, regions = planning.GridWorld(blocked, 1.0), ndimage.label(~blocked)[0]
        plan = planning.find_path(systems.Euclidean(*world.box), world, (2.5, 2.5), (37.5, 37.5))
        assert plan.status == ("solved" if regions[2, 2] == regions[37, 37] else "disconnected")
        outcomes.add(plan.status)
    assert len(outcomes) == 2


def test_it_repeats_exactly_and_a_new_map_compiles_nothing(compilations):
    def plan(seed, **options):
        world, body = (
            planning.random_world(seed, obstacles=20 + seed),
            planning.Rectangle(2 + seed / 9, 1),
        )
        return planning.find_path(
            CAR, world, *planning.random_queries(0, CAR, world, 1, robot=body)[0], body, **options
        )

    first = [plan(seed) for seed in range(4)]
    compilations.clear()
    assert all(plan(seed).solved for seed in range(4, 8)) and compilations == []
    for seed, earlier in enumerate(first):
        np.testing.assert_array_equal(plan(seed).waypoints, earlier.waypoints)
        assert earlier.cost <= plan(seed, shorten=False).cost


def test_a_spent_budget_says_what_to_raise():
    world = planning.FunctionWorld((0, 0), (1, 1), lambda p: abs(p[0] - 0.5) - 0.01)
    plan = planning.find_path(SQUARE, world, (0.1, 0.5), (0.9, 0.5), budget=100)
    assert plan.status == "no_route" and "raise budget" in plan.message


def test_running_out_of_memory_keeps_the_plan(monkeypatch):
    def fail(*_):
        raise MemoryError

    monkeypatch.setattr(Aims, "guides", fail)
    world, car = (
        planning.ShapeWorld((0, 0), (50, 50), [(25, 25, 3)]),
        systems.ReedsShepp((0, 0), (50, 50), 1.0),
    )
    with pytest.warns(UserWarning, match="memory ran out"):  # A guide is sought for a rival.
        plan = planning.find_path(car, world, (40, 45, 0), (10, 45, 0), costs=planning.Costs(9.0))
    assert not collides(plan, forbidden(world))


def test_memory_follows_the_path_and_not_the_map():
    blocked = np.zeros((2000, 2000), bool)
    blocked[:1100, 1000:1004] = True
    world = planning.GridWorld(blocked, 0.05)
    plane = systems.Euclidean(*world.box)
    roadmap = planning.prm_star(plane, dj.halton(plane, 500), world, robot=planning.Disc(0.2))
    planning.solve(roadmap, (45, 52), (55, 52))
    tracemalloc.start()
    plan = planning.solve(roadmap, (45, 50), (55, 50))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert plan.cost < 14.7 and peak < 3 * blocked.size
