"""Theorem 1, on mazes whose clearance is known."""

import functools

import networkx as nx
import numpy as np
import pytest
from support import SQUARE, TORUS

import dispertio_jax as dj
from dispertio_jax import planning, systems

SMALL_CAR = systems.ReedsShepp((0, 0), (1, 1), 0.03)
SYSTEMS = {"box": (SQUARE, 1500), "torus": (TORUS, 1500), "car": (SMALL_CAR, 3000)}
ROOMS = 3


@functools.cache
def certified(name):
    system, n = SYSTEMS[name]
    samples = dj.dispertio(system, n)
    return system, samples, dj.dispersion(system, samples, rtol=0.08 if name == "car" else 0.01)


def maze(seed, half_width, periodic):
    """Corridors along a random spanning tree of rooms; their middle lines keep `half_width`."""
    rooms = nx.grid_2d_graph(ROOMS, ROOMS, periodic=periodic)
    weights = np.random.default_rng(seed).random(len(rooms.edges))
    nx.set_edge_attributes(rooms, dict(zip(rooms.edges, weights, strict=True)), "weight")
    tree, cells = nx.minimum_spanning_tree(rooms), 120 * ROOMS
    blocked, half = np.ones((cells, cells), bool), int(np.ceil(half_width * cells))
    assert half < 60
    for a, b in tree.edges:
        steps = (np.subtract(b, a) + 1) % ROOMS - 1
        x, y = (
            120 * p + 60 + np.arange(min(0, 120 * s) - half, max(0, 120 * s) + half)
            for p, s in zip(a, steps, strict=True)
        )
        blocked[np.ix_(y % cells, x % cells)] = False
    return planning.GridWorld(blocked, 1 / cells), tree


def maze_queries(system, tree, seed):
    """Start, goal and the length of a path down the middle, turning on the spot if need be."""
    random = np.random.default_rng(seed)
    for a, b in random.permutation(list(nx.non_edges(tree)))[:6]:
        hops = nx.shortest_path_length(tree, tuple(a), tuple(b))
        ends = [
            np.append((room + 0.5) / ROOMS, random.uniform(-3, 3))[: system.dim] for room in (a, b)
        ]
        turning = getattr(system, "turning_radius", 0) * (hops + 2) * np.pi / 2
        yield *ends, hops / ROOMS + turning


def claim_of(system, samples, bound):
    return planning.prm_star(
        system, samples, planning.GridWorld(np.ones((360, 360)), 1 / 360), certify=bound
    ).guarantee


@pytest.mark.parametrize("name", SYSTEMS)
@pytest.mark.parametrize("seed", range(2))
@pytest.mark.slow
@pytest.mark.optimised
def test_every_query_above_the_threshold_is_solved_and_within_the_factor(name, seed):
    system, samples, bound = certified(name)
    claim = claim_of(system, samples, bound)
    for clearance, factor in ((claim.clearance, np.inf), (claim.compared_clearance, claim.factor)):
        world, tree = maze(seed, clearance * 1.001, name == "torus")
        roadmap = planning.prm_star(system, samples, world, certify=bound)
        for start, goal, known in maze_queries(system, tree, seed):
            plan = planning.query(roadmap, start, goal)
            assert plan.solved and plan.cost <= factor * known
            assert plan.guarantee == claim and "times as long as any path" in plan.message


@pytest.mark.parametrize("name", SYSTEMS)
@pytest.mark.slow
def test_those_queries_fail_when_the_radius_is_too_small(name):
    system, samples, bound = certified(name)
    world, tree = maze(0, claim_of(system, samples, bound).clearance * 1.001, name == "torus")
    roadmap = planning.prm_star(system, samples, world, radius=0.8 * bound.lower)
    plans = [
        planning.query(roadmap, start, goal) for start, goal, _ in maze_queries(system, tree, 0)
    ]
    assert not all(plan.solved for plan in plans)
    assert all(plan.guarantee is None and "clearance" not in plan.message for plan in plans)


@pytest.mark.slow
def test_a_failure_states_a_clearance_that_includes_the_margin():
    system, samples, bound = certified("car")
    wall = planning.GridWorld(np.eye(100), 0.01)
    plan = planning.query(
        planning.prm_star(system, samples, wall, certify=bound), (0.2, 0.8, 0), (0.8, 0.2, 0)
    )
    sidestep = float(system.distance((0, 0, 0), (0, wall.default_margin, 0)))
    assert plan.guarantee.clearance >= 2 * bound.upper + sidestep
    stated = float(plan.message.split("no path with clearance above ")[1].split()[0])
    assert plan.guarantee.clearance <= stated < plan.guarantee.clearance * 1.002
    assert "the car must drive" in plan.message


def test_no_claim_without_the_conditions():
    system, samples, bound = certified("box")
    world = planning.ShapeWorld((0, 0), (1, 1))
    masked = dj.dispertio(system, 20, resolution=16, mask=lambda x: x[0] < 0.5)
    assert planning.prm_star(system, samples, world).guarantee is None
    assert planning.prm_star(system, samples, world, radius=3 * bound.upper).guarantee is None
    for arguments, options, cause in [
        ((system, samples), {"radius": 2 * bound.upper}, "must exceed twice"),
        ((system, samples.states[:-1]), {}, "other samples"),
        ((system, dj.halton(system, len(samples))), {}, "other samples"),
        ((TORUS, samples.states), {}, "another system"),
        ((system, masked), {"certify": dj.dispersion(system, masked)}, "masked"),
    ]:
        with pytest.raises(ValueError, match=f"cannot certify: .*{cause}"):
            planning.prm_star(*arguments, world, **{"certify": bound, **options})


def test_samples_for_a_given_clearance():
    world, tree = maze(3, 0.04, False)
    samples, bound, radius = dj.samples_for_clearance(SQUARE, 0.0399, world)
    roadmap = planning.prm_star(SQUARE, samples, world, radius=radius, certify=bound)
    assert 0.025 < roadmap.guarantee.clearance <= 0.0399
    assert all(
        planning.query(roadmap, *query[:2]).solved for query in maze_queries(SQUARE, tree, 0)
    )
    with pytest.raises(ValueError, match="lower the margin"):
        dj.samples_for_clearance(SQUARE, 1e-4, world)
    with pytest.raises(ValueError, match="max_samples"):
        dj.samples_for_clearance(SQUARE, 0.01, world, max_samples=32)
