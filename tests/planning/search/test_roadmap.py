import math

import networkx as nx
import numpy as np
import pytest
from support import (
    CAR,
    CYLINDER,
    SQUARE,
    BareSquare,
    all_distances,
    collides,
    forbidden,
    random_states,
)

import dispertio_jax as dj
from dispertio_jax import planning, systems

OPEN = planning.ShapeWorld((-40, -40), (90, 90))
NEIGHBOUR_CASES = {
    "car": (CAR, OPEN, 7.0),
    "cylinder": (CYLINDER, planning.ShapeWorld((0, -2), (3, 2)), 0.2),
    "6-D": (systems.Euclidean([0] * 6, [1] * 6, [False] * 2 + [True] * 4), OPEN, 0.4),
    "no hints": (BareSquare((0, 0), (1, 1)), OPEN, 0.1),
}


@pytest.mark.parametrize("name", NEIGHBOUR_CASES)
def test_neighbours_match_plain_loops(x64, name):
    system, world, radius = NEIGHBOUR_CASES[name]
    states = random_states(system, 1300)
    distances = np.asarray(all_distances(system, states, states))
    expected = set()
    for i in range(1, len(states)):
        k = math.ceil(math.e * (1 + 1 / system.dim) * math.log(i + 1))
        expected |= {(j, i) for j in np.argsort(distances[i, :i])[:k]}
    graph = planning.prm_star(system, states, world).graph
    assert set(graph.edges) == expected
    assert all(
        math.isclose(w, distances[u, v], abs_tol=1e-9) for u, v, w in graph.edges(data="weight")
    )
    by_radius = planning.prm_star(system, states, world, radius=radius).graph
    assert set(by_radius.edges) == set(map(tuple, np.argwhere(np.triu(distances <= radius, 1))))


def test_the_free_samples_are_the_vertices(city, city_roadmap):
    states = np.asarray(dj.halton(CAR, 2000))
    free = np.asarray(city.is_free(states[:, :2]))
    assert city.is_free(city_roadmap.states[:, :2]).all()
    assert 0.99 * free.sum() < len(city_roadmap.states) == len(city_roadmap.graph)


@pytest.mark.parametrize("radius", [None, 0.3])
def test_repeated_samples_give_no_loops(radius):
    roadmap = planning.prm_star(
        SQUARE, np.repeat(random_states(SQUARE, 12), 50, axis=0), OPEN, radius=radius
    )
    assert roadmap.graph.number_of_edges() > 0 == nx.number_of_selfloops(roadmap.graph)


def test_queries_are_shortest_routes_and_leave_no_trace(city, city_roadmap, compilations):
    before, obstacles = nx.to_dict_of_dicts(city_roadmap.graph.copy()), forbidden(city)
    states, solved = city_roadmap.states, 0
    k = math.ceil(math.e * 4 / 3 * math.log(len(states) + 1))
    for start, goal in (queries := planning.random_queries(0, CAR, city, 25)):
        graph = nx.Graph(before)
        for name, end in (("start", start), ("goal", goal)):
            distances = np.asarray(all_distances(CAR, end[None], states))[0]
            near = np.argsort(distances)[:k]
            clear = planning.check_motions(CAR, city, np.tile(end, (k, 1)), states[near])
            graph.add_node(name)
            graph.add_weighted_edges_from((name, int(v), distances[v]) for v in near[clear])
        if planning.check_motions(CAR, city, [start], [goal]):
            graph.add_edge("start", "goal", weight=float(CAR.distance(start, goal)))
        plan = planning.query(city_roadmap, start, goal)
        assert plan.solved == nx.has_path(graph, "start", "goal")
        if plan.solved:
            solved += 1
            assert plan.cost == pytest.approx(nx.dijkstra_path_length(graph, "start", "goal"), 1e-5)
            np.testing.assert_array_equal(plan.waypoints[[0, -1]], [start, goal])
            assert not collides(plan, obstacles)
    assert solved > 12
    assert nx.to_dict_of_dicts(city_roadmap.graph) == before
    assert compilations  # the listener works
    compilations.clear()
    for start, goal in queries:
        planning.query(city_roadmap, goal, start)
    assert not compilations


def test_a_new_map_and_vertex_count_compile_nothing(city_roadmap, compilations):
    planning.prm_star(CAR, random_states(CAR, 1700), planning.random_city(2))
    assert not compilations


WALLED = planning.ShapeWorld(
    (0, 0), (1, 1), polygons=[[(0.45, -1), (0.55, -1), (0.55, 2), (0.45, 2)]]
)


@pytest.mark.parametrize(
    "samples", [np.zeros((0, 2)), [(0.5, 0.5)], [(0.1, 0.1)], random_states(SQUARE, 100)], ids=len
)
def test_statuses(samples):
    roadmap = planning.prm_star(SQUARE, samples, WALLED)
    for start, goal, status in [
        ((0.1, 0.2), (0.3, 0.9), "solved"),
        ((0.5, 0.5), (0.9, 0.9), "start_invalid"),
        ((-3, 0.5), (0.9, 0.9), "start_invalid"),
        ((0.1, 0.1), (0.5, 0.5), "goal_invalid"),
        ((0.1, 0.1), (0.9, 0.9), "no_route"),
    ]:
        plan = planning.query(roadmap, start, goal)
        assert (plan.status, plan.solved, np.isfinite(plan.cost)) == (
            status,
            *[status == "solved"] * 2,
        )
    with pytest.raises(ValueError, match="no path"):
        plan.states(0.1)


def test_standing_still():
    car = systems.ReedsShepp((0, 0), (1, 1), 0.25)
    plan = planning.solve(
        planning.prm_star(car, dj.halton(car, 50), WALLED), (0.2, 0.2, 1), (0.2, 0.2, 1)
    )
    assert plan.cost == 0
    np.testing.assert_array_equal(plan.states(0.1).states, [(0.2, 0.2, 1)] * 2)


@pytest.mark.parametrize("step", [0.05, 3.0])
def test_states_are_a_step_apart_and_say_which_way_the_car_drives(city, city_roadmap, step):
    plans = [
        planning.query(city_roadmap, *ends) for ends in planning.random_queries(1, CAR, city, 10)
    ]
    gears = set()
    for plan in (plan for plan in plans if plan.solved):
        states, directions = plan.states(step)
        moves = np.diff(states, axis=0)
        chords = np.hypot(*moves[:, :2].T)
        assert chords.max() <= step * 1.001
        assert 0.98 * plan.cost < chords.sum() < 1.001 * plan.cost
        forward = moves[:, 0] * np.cos(states[:-1, 2]) + moves[:, 1] * np.sin(states[:-1, 2])
        assert (np.sign(forward) == directions[:-1])[chords > 1e-3].all()
        gears |= set(directions)
    assert gears == {-1, 1}


@pytest.mark.slow
def test_a_roadmap_keeps_its_precision(city, city_roadmap, request):
    ends = planning.random_queries(0, CAR, city, 3)
    single = [planning.solve(city_roadmap, *pair).cost for pair in ends]
    request.getfixturevalue("x64")
    assert [planning.solve(city_roadmap, *pair).cost for pair in ends] == single


def test_the_state_lattice_is_a_fair_baseline(city):
    roadmap = planning.state_lattice(CAR, planning.ShapeWorld((0, 0), (50, 50)), 2.0)
    assert len(roadmap.states) == 25 * 25 * 8
    middle = np.flatnonzero(abs(roadmap.states[:, :2] - 25).max(axis=1) < 0.1)[4]
    routes = nx.single_source_dijkstra_path_length(roadmap.graph, middle)
    optimal = np.asarray(all_distances(CAR, roadmap.states[[middle]], roadmap.states))[
        0, list(routes)
    ]
    assert len(routes) > 4900
    assert np.median(np.array(list(routes.values()))[1:] / optimal[1:]) < 1.08
    roadmap, obstacles = planning.state_lattice(CAR, city, 2.0), forbidden(city)
    plans = [planning.query(roadmap, *ends) for ends in planning.random_queries(0, CAR, city, 10)]
    assert (
        [collides(plan, obstacles) for plan in plans if plan.solved].count(False)
        == sum(p.solved for p in plans)
        > 5
    )


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda r: planning.prm_star(CAR, np.zeros((4, 2)), OPEN), r"shape \(n, 3\)"),
        (lambda r: planning.prm_star(CAR, np.full((4, 3), np.nan), OPEN), "NaN"),
        (lambda r: planning.prm_star(CAR, [(60, 0, 0)], OPEN), "sample 0 lies outside"),
        (lambda r: planning.prm_star(CAR, [(1, 1, 0)], OPEN, radius=0), "radius must be positive"),
        (lambda r: planning.query(r, (1, 1), (2, 2, 0)), "start must have shape"),
        (lambda r: planning.query(r, (1, 1, 0), (2, np.inf, 0)), "goal must be finite"),
        (lambda r: planning.solve(r, (1, 1, 0), (2, 2, 0), budget=-1), "budget"),
    ],
)
def test_bad_input_names_its_cause(city_roadmap, call, cause):
    with pytest.raises(ValueError, match=cause):
        call(city_roadmap)
