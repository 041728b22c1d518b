"""Paths from elsewhere, via points, the user's samples, goal sets and reports."""

import itertools
import json
import math

import jax.numpy as jnp
import numpy as np
import pytest
import shapely
from support import CAR, collides, forbidden

from dispertio_jax import planning, systems
from dispertio_jax.planning._planners import _recipes
from dispertio_jax.planning._planners._race import Stage

BOX = (0, 0), (50, 50)
PLANE, DUBINS, DRIVE = (
    systems.Euclidean(*BOX),
    systems.Dubins(*BOX, 3.0),
    systems.DifferentialDrive(*BOX, 1.0),
)
OPEN, ISLAND = planning.ShapeWorld(*BOX), planning.ShapeWorld(*BOX, [(25, 25, 6)])
WALLS = planning.ShapeWorld(*BOX, [(14, 30, 3)], [[(24, 8), (26, 8), (26, 38), (24, 38)]])


@pytest.mark.slow
def test_the_report_follows_the_stages_down_to_the_plans_cost():
    plan = planning.find_path(CAR, WALLS, (10, 20, 0), (40, 20, 0), costs=planning.Costs(2, 3))
    names, checked, samples, costs = zip(*plan.report, strict=True)
    assert names[0] == "direct" and costs[0] == math.inf and "detours" in names
    assert costs[-1] == pytest.approx(plan.objective, 1e-4) and costs[-1] < min(costs[:2])
    assert sum(checked) > 100 and sum(samples) >= plan.added_samples > 0
    assert len(str(plan.report).splitlines()) == len(names) + 1


def test_a_new_stage_is_one_more_in_the_list(monkeypatch):
    def over_the_top(race):
        return race.planner().follow(np.array([(10, 25), (25, 45), (40, 25)], float), False)

    stage, recipe = Stage("over the top", lambda race: True, over_the_top), _recipes.FOR_THE_PLANE
    monkeypatch.setattr(_recipes, "FOR_THE_PLANE", recipe._replace(stages=(stage, *recipe.stages)))
    plan = planning.find_path(PLANE, ISLAND, (10, 25), (40, 25), shorten=False)
    assert plan.cost == pytest.approx(50) and plan.report[0].stage == "over the top"


@pytest.mark.parametrize("side", [-1, 1])
@pytest.mark.parametrize("bulge", [15, 3], ids=["clear", "colliding"])
def test_a_given_path_is_mended_and_shortened(side, bulge):
    x = np.linspace(10, 40, 300)
    given = np.column_stack([x, 25 + side * bulge * np.sin((x - 10) / 30 * np.pi)])
    optimum = 2 * math.sqrt(15**2 - 36) + 12 * math.asin(6 / 15)
    for system in (PLANE, CAR):
        plan = planning.shorten(system, ISLAND, given)
        assert not collides(plan, forbidden(ISLAND)) and optimum < plan.cost < 1.03 * optimum
        np.testing.assert_array_equal(plan.waypoints[[0, -1], :2], given[[0, -1]])
        assert bulge == 3 or side * (plan.waypoints[1, 1] - 25) > 0


def test_the_last_plan_is_mended_on_a_map_that_has_changed():
    plan = planning.find_path(CAR, ISLAND, (5, 25, 0), (45, 25, 0))
    changed = planning.ShapeWorld(*BOX, [(25, 25, 6), (*plan.route.at(0.5)[:2].tolist(), 3)])
    again = planning.shorten(CAR, changed, plan)
    assert collides(plan, forbidden(changed)) and not collides(again, forbidden(changed))
    assert planning.shorten(CAR, ISLAND, plan).cost <= plan.cost * (1 + 1e-3)
    assert planning.shorten(PLANE, ISLAND, [(25, 25), (40, 40)]).status == "start_invalid"
    for bad in ([(1, 1)], [1, 2], [(1, 1), (np.nan, 2)], [(1, 1, 1, 1)] * 2):
        with pytest.raises(ValueError, match="waypoints"):
            planning.shorten(PLANE, ISLAND, bad)


@pytest.mark.slow
def test_the_trees_grow_towards_the_users_samples():
    scene, space = planning.Scene([(0, 0, 0, 0.2, 1.6, 1.6)]), systems.Euclidean([-1] * 3, [1] * 3)
    ends = (-0.9, 0, 0), (0.9, 0, 0)
    for sample in ((0, 0.99, 0), (0, 0, -0.99)):
        plan = planning.find_path(space, scene, *ends, shorten=False, samples=[sample] * 32)
        assert np.isclose(plan.waypoints, sample).all(axis=1).any()
    with pytest.raises(ValueError, match="outside the system's bounds"):
        planning.find_path(space, scene, *ends, samples=[(5, 0, 0)])


@pytest.mark.parametrize("system", [CAR, DUBINS, DRIVE], ids=lambda system: type(system).__name__)
@pytest.mark.slow
def test_via_points_are_passed_in_order_with_the_best_headings(system):
    start, places, goal = (10, 10, 0), [(30, 12), (32, 30), (18, 24)], (10, 40, 2)
    plan = planning.find_path(system, OPEN, start, goal, through=places)
    passed = [np.flatnonzero(np.isclose(plan.waypoints[:, :2], xy).all(axis=1))[0] for xy in places]
    assert passed == sorted(passed)
    headings, totals = np.linspace(-np.pi, np.pi, 180, endpoint=False), np.zeros(1)
    layers = [[start], *([(*xy, heading) for heading in headings] for xy in places), [goal]]
    for tails, heads in itertools.pairwise(layers):
        pairs = np.array(list(itertools.product(tails, heads)))
        lengths = np.reshape(
            np.asarray(systems.distances(system, pairs[:, 0], pairs[:, 1])), (len(tails), -1)
        )
        totals = (totals[:, None] + lengths).min(axis=0)
    assert plan.cost == pytest.approx(totals[0], 0.01)


def test_via_points_among_walls_and_ones_that_cannot_be_passed():
    door = planning.Goal((25, 44), tolerance=3)
    plan = planning.find_path(CAR, WALLS, (10, 12, 0), (40, 12, 0), through=[door])
    assert not collides(plan, forbidden(WALLS))
    assert np.hypot(*(plan.waypoints[:, :2] - (25, 44)).T).min() == pytest.approx(3, abs=0.1)
    failed = planning.find_path(CAR, WALLS, (10, 12, 0), (40, 12, 0), through=[door, (25, 20)])
    assert failed.status == "goal_invalid" and "via point 2 collides" in failed.message
    with pytest.raises(TypeError, match="through must be a list"):
        planning.find_path(CAR, WALLS, (10, 12, 0), (40, 12, 0), through=(25, 44))


def test_positions_with_a_free_heading_are_met_with_all_their_digits():
    plan = planning.find_path(
        CAR, WALLS, (10, 12, 0), planning.Goal((40.1, 12.3)), through=[(20.7, 44.1)]
    )
    assert [20.7, 44.1] in plan.waypoints[:, :2].tolist() and plan.waypoints[-1, :2].tolist() == [
        40.1,
        12.3,
    ]


def states_of(goal, system, count, random):
    apart = goal.tolerance * 0.999 * np.minimum(1.2 * np.sqrt(random.random(count)), 1)
    places = complex(*goal.position) + apart * np.exp(2j * np.pi * random.random(count))
    slack = np.pi if goal.heading is None else 0.999 * goal.heading_tolerance
    headings = (goal.heading or 0) + random.uniform(-slack, slack, count)
    return np.column_stack([places.real, places.imag, headings])[:, : system.dim]


@pytest.mark.parametrize("system", [CAR, DUBINS, DRIVE], ids=lambda system: type(system).__name__)
@pytest.mark.slow
def test_near_a_goal_set_no_state_of_it_is_much_cheaper(system):
    random, start = np.random.default_rng(0), np.array([25, 25, 0.0])
    for _ in range(15):
        middle = 25 + random.uniform(-0.5, 3), random.normal(25, 0.6)
        goal = planning.Goal(middle, 1.25, random.normal(0, 0.35), 0.25)
        inside = states_of(goal, system, 20_000, random)
        best = systems.distances(system, np.broadcast_to(start, inside.shape), inside).min()
        assert planning.find_path(system, OPEN, start, goal).cost < 1.03 * best + 0.02


@pytest.mark.slow
@pytest.mark.parametrize(
    "system", [PLANE, CAR, DUBINS, DRIVE], ids=lambda system: type(system).__name__
)
@pytest.mark.parametrize(
    "goal",
    [
        planning.Goal((29, 20), 6),
        planning.Goal((33, 25), 4, 1.0, 0.5),
        planning.Goal((27, 34), 5, -2.0, 0.2),
    ],
    ids=["astride a wall", "behind it", "at its end"],
)
def test_among_walls_no_state_of_a_goal_is_much_cheaper(system, goal):
    start = (6, 36, 0)[: system.dim]
    inside = states_of(goal, system, 30, np.random.default_rng(1))
    best = min(planning.find_path(system, WALLS, start, state, budget=200).cost for state in inside)
    assert planning.find_path(system, WALLS, start, goal).cost < 1.03 * best < math.inf


@pytest.mark.parametrize("goal", [planning.Goal((15, 5, 0), tolerance=0.1), planning.Goal((15, 5))])
def test_a_sealed_goal_set_is_disconnected_unless_it_reaches_out(goal):
    blocked = np.zeros((200, 400), bool)
    blocked[:, 200:202] = True
    world, car = planning.GridWorld(blocked, 0.05), systems.ReedsShepp((0, 0), (20, 10), 0.6)
    query, body = (car, world, (2, 2, 0)), planning.Rectangle(0.7, 0.5, offset=0.1)
    plan = planning.find_path(*query, goal, body)
    assert (plan.status, plan.added_samples) == ("disconnected", 0)
    assert planning.find_path(*query, planning.Goal((15, 5), tolerance=5.6), body).solved


@pytest.mark.slow
def test_a_differential_drive_stops_only_where_that_buys_something():
    posts = planning.ShapeWorld(*BOX, [(15, 24, 2), (25, 27, 2), (35, 24, 2), (30, 20, 2)])
    saved = 0
    for start, goal in [((5, 25), (45, 24)), ((5, 22), (45, 27)), ((5, 28), (45, 20))]:
        query = DRIVE, posts, (*start, 0), (*goal, 0), planning.Disc(1.0)
        plain, calm = (planning.find_path(*query, planning.Costs(spin=x)) for x in (0.0, 10.0))
        for plan in (plain, calm):
            headings = np.unwrap(plan.states(0.002).states[:, 2])
            is_turning = np.diff(abs(np.diff(headings)) > 1e-5, prepend=False, append=False)
            turns = abs(np.diff(headings[np.flatnonzero(is_turning).reshape(-1, 2)]))
            assert plan.spins == len(turns) and turns[1:-1].min() > np.radians(2)
        assert calm.spins <= plain.spins
        assert calm.objective == pytest.approx(calm.cost + 10 * calm.spins)
        saved += plain.spins - calm.spins
    assert saved > 0


@pytest.mark.parametrize("system", [CAR, DRIVE], ids=lambda system: type(system).__name__)
@pytest.mark.slow
def test_an_infinite_price_of_reversing_means_forwards_only(system):
    query = system, WALLS, (15, 12, np.pi), (38, 20, np.pi)
    assert planning.find_path(*query).reversed_length > 0
    plan = planning.find_path(*query, costs=planning.Costs(reverse=math.inf))
    assert plan.reversed_length == 0 and not collides(plan, forbidden(WALLS))
    states = plan.states(0.05).states
    steps = np.diff(states[:, :2], axis=0) @ (1, 1j)
    assert (steps * np.exp(-1j * states[:-1, 2])).real.min() > -1e-3
    assert systems.distances(
        system, plan.waypoints[:-1], plan.waypoints[1:]
    ).sum() == pytest.approx(plan.objective, 1e-3)


@pytest.mark.slow
def test_many_shapes_are_indexed_and_their_gaps_stay_true():
    random = np.random.default_rng(0)
    angles = np.linspace(0, 2 * np.pi, 12, endpoint=False)
    stars = random.uniform(0, 50, (90, 1, 2)) + random.uniform(
        0.3, 2.5, (90, 12, 1)
    ) * np.column_stack([np.cos(angles), np.sin(angles)])
    boxes = [shapely.get_coordinates(shapely.box(x, 12.5, x + 6.25, 25))[:-1] for x in (0, 25)]
    world = planning.ShapeWorld(
        *BOX, random.uniform((0, 0, 0.1), (50, 50, 1), (40, 3)), [*stars, *boxes]
    )
    points = random.uniform(-1, 51, (50_000, 2))
    true = shapely.distance(forbidden(world), shapely.points(points))
    gaps = np.asarray(world.field(0.5).at(list(jnp.asarray(points.T))))
    assert (gaps < true + 1e-4).all() and (gaps[true == 0] < 1e-4).all()
    np.testing.assert_allclose(
        np.minimum(gaps, 0.5)[true > 0], np.minimum(true, 0.5)[true > 0], atol=1e-4
    )
    start, goal = points[true > 1][np.argsort(points[true > 1].sum(axis=1))[[0, -1]]]
    assert not collides(planning.find_path(PLANE, world, start, goal), forbidden(world))


def test_the_command_takes_via_points_and_says_what_each_stage_did(command):
    code, out, err = command(
        "plan yard.map --start 2 2 --via 3 17 --via 12 17 --goal 12 2 --verbose --json"
    )
    waypoints = json.loads(out)["waypoints"]
    assert code == 0 and waypoints.index([3, 17]) < waypoints.index([12, 17])
    assert "leg 3: direct" in err
    assert (
        "--via plans with no roadmap"
        in command("plan yard.map --start 2 2 --via 3 17 --goal 12 2 -n 50")[2]
    )


def test_of_two_shortest_motions_the_one_that_reverses_less_is_taken():
    ends = np.random.RandomState(1).uniform((20, 20, -np.pi), (30, 30, np.pi), (60, 2, 3))
    plans = [planning.find_path(CAR, OPEN, *pair) for pair in ends]
    direct = [planning.find_path(CAR, OPEN, *pair, shorten=False) for pair in ends]
    gains = [a.reversed_length - b.reversed_length for a, b in zip(direct, plans, strict=True)]
    assert min(gains) >= 0 and max(gains) > 1
    np.testing.assert_allclose([x.cost for x in plans], [x.cost for x in direct], rtol=1e-4)
