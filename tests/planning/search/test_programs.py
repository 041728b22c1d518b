"""The programs for robots in the plane: what they share, and their two kinds of leaf."""

import jax
import numpy as np
import pytest
import shapely
from kernels import dense_leaves, lowered_kernels
from support import CAR, bodies, collides, forbidden

from dispertio_jax import planning, systems
from dispertio_jax._core import Packed
from dispertio_jax._core._compiling import _native
from dispertio_jax.planning._planners import _pace

BOX = (0, 0), (50, 50)
WALLS = planning.ShapeWorld(*BOX, [(14, 30, 3)], [[(24, 8), (26, 8), (26, 38), (24, 38)]])
VAN, ENDS = planning.Rectangle(4, 2, 1), ((18, 12, 0), (32, 14, 0))


def wall_of_cells(cells):
    blocked = np.zeros((cells, cells), bool)
    blocked[cells // 6 : 3 * cells // 4, cells // 2] = True
    return planning.GridWorld(blocked, 50 / cells)


def hexagon(corners=6):
    angles = np.linspace(0, 2 * np.pi, corners, endpoint=False)
    return planning.Polygon(np.column_stack([2 * np.cos(angles), np.sin(angles)]))


def test_other_maps_footprints_and_costs_compile_nothing(compilations):
    costs = planning.Costs(reverse=2, cusp=3, keep_away=0.5)
    for goal in (ENDS[1], (45, 45, 0)):  # The trees take the near one, and a guide the far.
        planning.find_path(CAR, wall_of_cells(100), (5, 5, 0), goal, VAN, costs).states(1.0)
    compilations.clear()
    for cells, body in ((60, hexagon(3)), (700, hexagon(11)), (1500, VAN)):
        world = wall_of_cells(cells)
        for own in (None, planning.Costs(reverse=3), costs):
            plan = planning.find_path(CAR, world, *ENDS, body, own)
            assert not collides(plan, forbidden(world), body)
    assert compilations == []


@pytest.mark.slow
def test_the_programs_stay_small_and_native():
    """Compile time follows the count of fusions."""
    with lowered_kernels() as kernels:
        assert planning.find_path(CAR, WALLS, *ENDS, VAN).solved
    steps = kernels["_growing_step"], kernels["_shortening_step"]
    assert sum(step.compile().as_text().count(" fusion(") for step in steps) < 1200
    calls = sum(step.as_text().count("xla_cpu_small_call") for step in steps)
    assert calls == 3 * _native.has_native_calls()


@pytest.mark.slow
@pytest.mark.parametrize("world", [WALLS, wall_of_cells(100)], ids=type)
def test_the_dense_leaves_plan_as_well(world):
    narrow = planning.find_path(CAR, world, *ENDS, VAN)
    with dense_leaves():
        dense = planning.find_path(CAR, world, *ENDS, VAN)
    assert not collides(dense, forbidden(world), VAN)
    assert dense.cost == pytest.approx(narrow.cost, rel=0.05)


@pytest.mark.slow
def test_find_route_finds_the_path_of_find_path():
    plan = planning.find_path(CAR, WALLS, *ENDS, VAN)
    route = jax.jit(planning.find_route)(CAR, WALLS, *ENDS, VAN)
    assert route.cost == pytest.approx(plan.cost, rel=0.01)


def test_where_python_cuts_the_steps_changes_nothing(monkeypatch):
    whole = planning.find_path(CAR, WALLS, *ENDS, VAN)
    monkeypatch.setattr(_pace, "_LEAST_WORK", 1)
    monkeypatch.setattr(_pace, "_MOST_WORK", 200)
    cut = planning.find_path(CAR, WALLS, *ENDS, VAN)
    assert np.array_equal(cut.waypoints, whole.waypoints) and cut.report == whole.report


@pytest.mark.parametrize("body", [VAN, hexagon()], ids=type)
def test_an_end_with_a_post_within_the_body_is_invalid(body):
    for end, status in zip(ENDS, ("start_invalid", "goal_invalid"), strict=True):
        world = planning.ShapeWorld(*BOX, [(end[0] + 0.7, end[1] + 0.2, 0.01)])
        assert planning.find_path(CAR, world, *ENDS, body).status == status


def test_a_rectangle_among_many_shapes_is_judged_as_shapely_does():
    random = np.random.default_rng(0)
    slivers = random.uniform(0, 50, (60, 1, 2)) + random.uniform(-1, 1, (60, 3, 2))
    world = planning.ShapeWorld(*BOX, random.uniform((0, 0, 0.05), (50, 50, 0.5), (70, 3)), slivers)
    poses = random.uniform((0, 0, -np.pi), (50, 50, np.pi), (2000, 3))
    gaps = shapely.distance(forbidden(world), bodies(VAN, poses))
    for body in (VAN, planning.Polygon(VAN.outline[::-1])):
        are_clear = planning.check_motions(CAR, world, poses, poses, robot=body)
        assert are_clear[gaps > world.default_margin].all() and (gaps[are_clear] > 0).all()
    assert 200 < are_clear.sum() < 1800


def test_a_thick_link_is_judged_beyond_its_tip():
    """A step along a link proves what lies beside it, and the round end lies ahead of it."""
    blocked = np.zeros((400, 400), bool)
    blocked[200, 300] = True
    world, joint = planning.GridWorld(blocked, 0.01), systems.Euclidean([-1], [1])
    still = np.zeros((1, 1))
    for gap in np.linspace(-0.29, 0.1, 14):
        link = planning.Chain([1.7 - gap], (1.0, 2.005), radius=0.3)
        assert planning.check_motions(joint, world, still, still, robot=link)[0] == (gap > 0)


def test_a_packed_tree_comes_out_as_it_went_in():
    tree = {
        "flag": np.array(True),
        "counts": np.arange(3, dtype=np.int32),
        "none": np.zeros((0, 2)),
    }
    tree |= {"number": 0.25, "rows": np.eye(3), "table": np.ones((99, 9), np.float32), "car": CAR}
    packed = Packed.of(tree)
    assert len(jax.tree.leaves(packed)) == 3
    found = jax.jit(Packed.unpacked)(packed)
    jax.tree.map(np.testing.assert_array_equal, found, tree)
    assert found["flag"].dtype == bool and found["counts"].dtype == np.int32
