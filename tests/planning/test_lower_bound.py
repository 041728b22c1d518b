"""`plan.lower_bound`, against exact visibility graphs."""

import networkx as nx
import numpy as np
import pytest
import shapely
from support import forbidden

import dispertio_jax as dj
from dispertio_jax import planning, systems


def true_optimum(world, ends, radius=0.0):
    """Grown polygons fall just short of the arcs, so for a disc this is a hair too low."""
    obstacles = forbidden(world).buffer(radius, quad_segs=6)
    points = np.vstack([ends, np.unique(shapely.get_coordinates(obstacles), axis=0)])
    solid, (first, second) = obstacles.buffer(-1e-7), np.triu_indices(len(points), 1)
    shapely.prepare(solid)
    lines = shapely.linestrings(np.stack([points[first], points[second]], axis=1))
    seen = ~shapely.intersects(solid, lines)
    graph = nx.Graph()
    graph.add_weighted_edges_from(
        zip(first[seen], second[seen], shapely.length(lines[seen]), strict=True)
    )
    return nx.dijkstra_path_length(graph, 0, 1)


def blocks(seed):
    random, blocked = np.random.default_rng(seed), np.zeros((40, 40), bool)
    for x, y, width, height in random.integers((0, 0, 1, 1), (38, 38, 14, 9), (12, 4)):
        blocked[y : y + height, x : x + width] = True
    return planning.GridWorld(blocked, 0.25, (3, -2), yaw=seed + 0.4)


def polygons(seed):
    random, hook = np.random.default_rng(seed), np.array([0, 3, 3 + 2j, 2.5 + 2j, 2.5 + 0.5j, 0.5j])
    placed = [
        complex(*random.uniform(1, 9, 2)) + hook * np.exp(1j * random.uniform(0, 7))
        for _ in range(6)
    ]
    corners = [
        np.column_stack([p.real, p.imag])[:: 1 if i % 2 else -1] for i, p in enumerate(placed)
    ]
    return planning.ShapeWorld((0, 0), (10, 10), polygons=corners)


@pytest.mark.parametrize("make", [blocks, polygons])
@pytest.mark.parametrize("radius", [0.0, 0.2])
def test_it_is_never_false_and_nearly_exact(make, radius):
    ratios, robot = [], planning.Disc(radius) if radius else None
    for world in map(make, range(3)):
        plane = systems.Euclidean(*world.box)
        for ends in planning.random_queries(0, plane, world, 6, robot=robot):
            plan = planning.find_path(plane, world, *ends, robot, shorten=False)
            if plan.solved and len(plan.waypoints) > 2:
                ratios.append(plan.lower_bound / true_optimum(world, ends, radius))
    assert len(ratios) > 6 and max(ratios) <= 1 + radius / 100 and np.median(ratios) > 0.995


@pytest.mark.parametrize(
    ("make", "robot"),
    [
        (lambda box: systems.ReedsShepp(*box, 0.5), planning.Rectangle(0.8, 0.4, 0.3)),
        (lambda box: systems.ReedsShepp(*box, 0.5), planning.Rectangle(0.5, 0.4, 0.6)),
        (lambda box: systems.DifferentialDrive(*box, 0.4), planning.Disc(0.2)),
    ],
    ids=["car", "pose outside the body", "drive"],
)
@pytest.mark.slow
def test_no_planner_undercuts_it(make, robot):
    world = polygons(1)
    system, raised = make(world.box), 0
    for ends in planning.random_queries(0, system, world, 8, robot=robot):
        rough, best = (
            planning.find_path(system, world, *ends, robot, shorten=s, budget=500)
            for s in (False, True)
        )
        assert not best.solved or rough.lower_bound <= best.cost
        raised += rough.lower_bound > 1.01 * float(system.distance(*ends))
    assert raised or robot.offset > 0.5


def test_a_clearance_that_no_end_has_is_called_meaningless():
    plane, world = (
        systems.Euclidean((0, 0), (10, 10)),
        planning.ShapeWorld((0, 0), (10, 10), [(5, 5, 1)]),
    )
    samples = dj.halton(plane, 400)
    roadmap = planning.prm_star(plane, samples, world, certify=dj.dispersion(plane, samples))
    assert "too large to mean anything" in planning.query(roadmap, (3.8, 5), (8, 5)).message
    assert "too large" not in planning.query(roadmap, (2.5, 2.5), (7.5, 7.5)).message
