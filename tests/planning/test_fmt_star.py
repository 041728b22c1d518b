"""FMT*, against its published loop and against PRM*."""

import numpy as np
import pytest
from support import CAR, all_distances, collides, forbidden

import dispertio_jax as dj
from dispertio_jax import planning, systems

PLANE = systems.Euclidean((0, 0), (50, 50))
CASES = {
    "plane": (PLANE, 7.0),
    "car": (CAR, 16.0),
    "dubins": (systems.Dubins((0, 0), (50, 50), 2.0), 14.0),
    "drone": (systems.DoubleIntegrator((0, 0), (50, 50), 4.0, 4.0), 3.5),
}


def plain_loop(lengths, is_near, is_clear):
    """From the last node but one to the last. Also gives the number of its checks."""
    start, goal = len(lengths) - 2, len(lengths) - 1
    costs, opened, checked = {start: 0.0}, {start}, set()
    while opened and (z := min(opened, key=costs.get)) != goal:
        new = set()
        for x in set(np.flatnonzero(is_near[z])) - set(costs):
            y = min((y for y in opened if is_near[y, x]), key=lambda y: costs[y] + lengths[y, x])
            checked.add((y, x))
            if is_clear[y, x]:
                costs[x] = costs[y] + lengths[y, x]
                new.add(x)
        opened = (opened | new) - {z}
    return costs.get(goal, np.inf), len(checked)


@pytest.mark.parametrize(
    "name",
    [name if name == "plane" else pytest.param(name, marks=pytest.mark.slow) for name in CASES],
)
def test_it_is_the_published_loop(name):
    (system, radius), world, solved = CASES[name], planning.random_world(3, obstacles=30), 0
    samples = np.asarray(dj.halton(system, 400))
    vertices = planning.prm_star(system, samples, world, radius=radius).states
    for ends in planning.random_queries(1, system, world, 6):
        states = np.vstack([vertices, ends])
        lengths = np.asarray(all_distances(system, states, states), float)
        is_near = (lengths <= radius) & ~np.eye(len(states), dtype=bool)
        is_near[-2, -1], is_clear = True, np.zeros_like(is_near)
        is_clear[is_near] = planning.check_motions(system, world, *states[np.argwhere(is_near).T])
        cost, checks = plain_loop(lengths, is_near, is_clear)

        plan = planning.fmt_star(system, samples, world, *ends, radius=radius)
        assert plan.cost == pytest.approx(cost, rel=1e-5)
        assert checks <= plan.report[0].checked <= 2 * checks + 50
        assert not (plan.solved and collides(plan, forbidden(world)))
        solved += len(plan.waypoints) > 2
    assert solved >= 2


def test_it_is_never_shorter_than_prm_star_and_checks_less(city):
    samples, disc = dj.optimize(PLANE, 1500), planning.Disc(0.1)
    roadmap, ratios = planning.prm_star(PLANE, samples, city, robot=disc), []
    for ends in planning.random_queries(0, PLANE, city, 6, robot=disc):
        plan = planning.fmt_star(PLANE, samples, city, *ends, disc)
        ratios.append(plan.cost / planning.query(roadmap, *ends).cost)
        assert plan.report[0].checked < roadmap.graph.number_of_edges()
    assert np.nanmin(ratios) > 1 - 1e-5 and np.nanmedian(ratios) < 1.05


def test_goal_sets_and_failures():
    wall = planning.ShapeWorld((0, 0), (50, 50), polygons=[[(24, 0), (26, 0), (26, 50), (24, 50)]])

    def plan(start, goal, count=300):
        return planning.fmt_star(
            PLANE, np.asarray(dj.halton(PLANE, 300))[:count], wall, start, goal
        )

    assert plan((5, 5), (45, 5)).status == plan((5, 5), (45, 5), 0).status == "no_route"
    assert plan((25, 5), (45, 5)).status == "start_invalid"
    assert plan((5, 5), [(27, 5), planning.Goal((5, 40), 5.0)]).cost == pytest.approx(30, 0.01)
    assert plan((5, 5), (5, 5), 0).cost == 0
