"""Costs, goals, and what a plan reports."""

import math

import networkx as nx
import numpy as np
import pytest
import shapely
from support import CAR, collides, forbidden

import dispertio_jax as dj
from benchmarks.problems import CITY_BODY, CITY_CAR, DRIVING, city_problems
from dispertio_jax import planning, systems

OPEN = planning.ShapeWorld((0, 0), (50, 50))
PLANE = systems.Euclidean((0, 0), (10, 10))


def signed_runs(plan):
    states, gears = plan.states(0.02)
    steps = np.hypot(*np.diff(states[:, :2], axis=0).T) * gears[:-1]
    return np.add.reduceat(steps, np.flatnonzero(np.diff(gears[:-1], prepend=0)))


@pytest.mark.parametrize(("walls", "radius"), [(5, 0.75), (3, 1.2)])
@pytest.mark.slow
def test_a_zigzag_corridor_is_driven_forwards(walls, radius):
    blocked = np.zeros((200, 50 * walls + 50), bool)
    for wall in range(walls):
        blocked[np.s_[50:] if wall % 2 else np.s_[:150], 50 * wall + 50 : 50 * wall + 52] = True
    world, body = planning.GridWorld(blocked, 0.1), planning.Rectangle(0.55, 0.3, 0.15)
    car, ends = (
        systems.ReedsShepp(*world.box, radius),
        ((2.5, 2, np.pi / 2), (5 * walls + 2.5, 2, -np.pi / 2)),
    )
    roadmap = planning.prm_star(car, dj.optimize(car, 2000), world, robot=body)
    for plan in (planning.solve(roadmap, *ends), planning.find_path(car, world, *ends, body)):
        assert (plan.solved, plan.cusps, plan.reversed_length) == (True, 0, 0)


@pytest.mark.slow
def test_costs_cut_reversing_in_the_cities_and_the_reports_are_true(data):
    totals = np.zeros(4)
    for problem in city_problems(data, CITY_CAR, CITY_BODY, count=1, room=4.0):
        shortest, plan = planning.find_path(*problem), planning.find_path(*problem, DRIVING)
        runs, obstacles = signed_runs(plan), forbidden(problem.world)
        assert plan.cost == pytest.approx(abs(runs).sum(), 1e-3)
        assert plan.cusps == len(runs) - 1
        assert plan.reversed_length == pytest.approx(-runs[runs < 0].sum(), abs=0.01)
        assert plan.objective == pytest.approx(plan.cost + plan.reversed_length + 5 * plan.cusps)
        lengths = systems.distances(CITY_CAR, plan.waypoints[:-1], plan.waypoints[1:])
        assert lengths.sum() == pytest.approx(plan.cost, 1e-3)
        assert not collides(plan, obstacles, CITY_BODY)
        totals += (shortest.cost, plan.cost, plan.reversed_length, plan.cusps)
    assert (totals[1:] / (totals[0], totals[1], 13) < (1.1, 0.06, 1.5)).all()


@pytest.mark.slow
def test_costs_hold_on_a_roadmap_and_drop_the_theorems_factor():
    samples = dj.halton(CAR, 300)
    roadmap, ends = planning.prm_star(CAR, samples, OPEN), ((35, 25, 0), (15, 25, 0))
    assert planning.solve(roadmap, *ends).reversed_length == pytest.approx(20)
    plan = planning.solve(roadmap, *ends, costs=planning.Costs(reverse=10, cusp=20))
    assert plan.reversed_length == 0 and plan.cost == pytest.approx(20 + 10 * np.pi, 0.02)

    samples, world = dj.halton(PLANE, 100), planning.ShapeWorld((0, 0), (10, 10), [(5, 5, 1)])
    certified = planning.prm_star(PLANE, samples, world, certify=dj.dispersion(PLANE, samples))
    assert planning.solve(certified, (2, 5), (8, 5)).guarantee is not None
    assert (
        planning.solve(certified, (2, 5), (8, 5), costs=planning.Costs(keep_away=1)).guarantee
        is None
    )


@pytest.mark.parametrize(("door", "gap"), [(4.0, 0.5), (0.8, 0.2)])
def test_keep_away_holds_where_there_is_room_and_still_takes_a_door(door, gap):
    walls = [shapely.box(4.8, -1, 5.2, 5), shapely.box(4.8, 5 + door, 5.2, 11)]
    world = planning.ShapeWorld(
        (0, 0), (10, 10), polygons=[shapely.get_coordinates(w)[:-1] for w in walls]
    )
    query = (PLANE, world, (2, 2), (8, 2), planning.Disc(0.2))
    plan = planning.find_path(*query, planning.Costs(keep_away=0.5))
    least = shapely.LineString(plan.waypoints).distance(forbidden(world)) - 0.2
    assert least - world.default_margin / 4 - 1e-5 <= plan.clearance <= least + 1e-5
    assert 0.7 * gap < least < 1.3 * gap and planning.find_path(*query).clearance < 0.02


@pytest.mark.parametrize(
    ("goal", "length"),
    [
        (planning.Goal((30, 25)), 20),
        (planning.Goal((15, 30)), 2.5 * np.pi),
        (planning.Goal((30, 25), tolerance=2), 18),
        (planning.Goal((30, 25), heading=np.pi, either_way=True), 20),
        (planning.Goal((30, 25), heading=0.3, heading_tolerance=0.4), 20),
        ([(45, 25, 0), planning.Goal((20, 25)), (10, 45, 0)], 10),
        (planning.Goal((10.5, 25), tolerance=1), 0),
    ],
)
def test_the_best_state_of_a_goal_is_taken(goal, length):
    roadmap = planning.prm_star(CAR, dj.halton(CAR, 300), OPEN)
    for plan in (
        planning.find_path(CAR, OPEN, (10, 25, 0), goal),
        planning.solve(roadmap, (10, 25, 0), goal),
    ):
        assert plan.cost == pytest.approx(length, rel=0.01, abs=1e-3)
    assert length - 1e-3 <= planning.query(roadmap, (10, 25, 0), goal).cost < length + 3


def test_a_goal_whose_middle_collides_is_reached_within_its_tolerance():
    world = planning.ShapeWorld((0, 0), (10, 10), [(8, 5, 1)])
    plan = planning.find_path(
        PLANE, world, (1, 5), [(8, 5.1), planning.Goal((8, 5), tolerance=1.1)]
    )
    assert 1 < math.dist(plan.waypoints[-1], (8, 5)) <= 1.1 and plan.cost < 6


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: planning.Costs(reverse=-1), "reverse must be positive"),
        (lambda: planning.Costs(cusp=-1), "cusp must be zero or positive"),
        (lambda: planning.Costs(keep_away=np.nan), "keep_away must be finite"),
        (lambda: planning.Goal(()), "position"),
        (lambda: planning.Goal((1, 1), tolerance=-1), "tolerance"),
        (lambda: planning.find_path(CAR, OPEN, (9, 9, 0), []), "the goal is empty"),
        (lambda: planning.find_path(CAR, OPEN, (9, 9, 0), planning.Goal((1,))), "2 to 3 numbers"),
    ],
)
def test_bad_costs_and_goals(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()


def test_exports_gain_arc_length_and_curvature(tmp_path):
    plan = planning.find_path(CAR, OPEN, (10, 25, 0), (25, 40, np.pi / 2))
    dj.export.path_csv(tmp_path / "a.csv", plan, 0.01, details=True)
    rows = np.genfromtxt(tmp_path / "a.csv", delimiter=",", names=True)
    steps = np.hypot(np.diff(rows["x"]), np.diff(rows["y"]))
    np.testing.assert_allclose(rows["length"][1:], steps.cumsum(), atol=1e-2)
    np.testing.assert_allclose(
        (rows["curvature"][:-1] * steps).cumsum(), rows["heading"][1:], atol=1e-2
    )


def test_changed_weights_never_change_a_plans_cost(city):
    roadmap = planning.prm_star(CAR, dj.halton(CAR, 2000), city)
    nx.set_edge_attributes(roadmap.graph, 1.0, "weight")
    plans = [planning.query(roadmap, *ends) for ends in planning.random_queries(0, CAR, city, 5)]
    assert max(len(plan.waypoints) for plan in plans) > 4
    for plan in (plan for plan in plans if plan.solved):
        assert plan.cost == pytest.approx(abs(signed_runs(plan)).sum(), 1e-3)
