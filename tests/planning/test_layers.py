"""Prices and speed limits by a map, and nav2's masks."""

import warnings

import jax
import numpy as np
import pytest
import shapely
from matplotlib.figure import Figure
from PIL import Image

import dispertio_jax as dj
from benchmarks import graded
from benchmarks.tracking import over_limits
from dispertio_jax import planning, systems

BOX = (0, 0), (20, 20)
PLANE, FLOOR = systems.Euclidean(*BOX), planning.GridWorld(np.zeros((100, 100), bool), 0.2)
DRIVE, CAR = systems.DifferentialDrive(*BOX, 0.4), systems.ReedsShepp(*BOX, 1.5)
TURNING = {"turn_rate": 1.5, "turn_acceleration": 3.0}


def layer_with(value, rows, columns, elsewhere=0.0):
    """Its cells are of one metre."""
    values = np.full((20, 20), float(elsewhere))
    values[slice(*rows), slice(*columns)] = value
    return planning.MapLayer(values, 1.0)


def far_lane():
    values = np.full((20, 20), 9.0)
    values[17] = values[2:18, 1] = values[2:18, 18] = 0
    return planning.MapLayer(values, 1.0)


@pytest.mark.parametrize("seed", range(2000, 2003))
def test_a_points_price_is_near_that_of_dijkstra_on_a_fine_grid(seed):
    world, layer, ends = graded.generated(seed)
    start, goal = world.to_world(ends[:, ::-1] + 0.5)
    plan = planning.find_path(PLANE, world, start, goal, costs=planning.Costs(layer=layer))
    price = graded.price_of(layer, plan.states(0.002).states)
    assert price == pytest.approx(graded.optimum(world, layer, ends), rel=0.03)


@pytest.mark.parametrize(
    "system", [PLANE, *(pytest.param(x, marks=pytest.mark.slow) for x in (DRIVE, CAR))]
)
def test_a_far_lane_is_found(system):
    start, goal = np.array([(1.5, 3, np.pi / 2), (18.5, 3, -np.pi / 2)])[:, : system.dim]
    plan = planning.find_path(system, FLOOR, start, goal, costs=planning.Costs(layer=far_lane()))
    assert graded.price_of(far_lane(), plan.states(0.01).states[:, :2]) < 60  # 170 straight across


@pytest.mark.parametrize("world", [FLOOR, planning.ShapeWorld(*BOX)])
def test_no_planner_lets_the_body_into_a_keep_out_zone(world):
    costs, disc = planning.Costs(layer=layer_with(np.inf, (0, 15), (9, 11))), planning.Disc(0.4)
    roadmap = planning.prm_star(PLANE, dj.halton(PLANE, 300), world, robot=disc)
    for plan in (
        planning.find_path(PLANE, world, (2, 2), (18, 2), disc, costs),
        planning.solve(roadmap, (2, 2), (18, 2), costs=costs),
        planning.shorten(PLANE, world, [(2, 2), (2, 18), (18, 18), (18, 2)], disc, costs),
    ):
        gap = shapely.LineString(plan.waypoints).distance(shapely.box(9, 0, 11, 15))
        assert 0.4 <= gap < 0.8
    assert planning.find_path(PLANE, world, (2, 2), (10, 2), disc, costs).status == "goal_invalid"


@pytest.mark.slow
def test_a_layer_is_data_under_jit():
    traces = []

    @jax.jit
    def highest(layer):
        traces.append(layer)
        costs = planning.Costs(layer=layer)
        route = planning.find_route(PLANE, FLOOR, (2.0, 10.0), (18.0, 10.0), costs=costs)
        return route.waypoints[:, 1].max(), route.waypoints[:, 1].min()

    above, below = (highest(layer_with(9, rows, (7, 13))) for rows in ((7, 11), (9, 13)))
    assert above[0] > 10.9 and below[1] < 9.1 and len(traces) == 1


def test_a_turned_layer_is_read_where_it_lies():
    layer = planning.MapLayer([[1.0, 2.0], [3.0, 4.0]], 0.5, (5, 5), np.pi / 2)
    points = np.array([(4.9, 5.1), (4.9, 5.9), (4.1, 5.1), (5.1, 5.1)])
    assert layer.at(points).tolist() == jax.jit(layer.at)(points).tolist() == [1, 2, 3, 0]
    with pytest.raises(ValueError, match="zero or more"):
        planning.MapLayer([[-1.0]], 1.0)


@pytest.mark.parametrize(
    ("system", "own"), [(DRIVE, TURNING), pytest.param(CAR, {}, marks=pytest.mark.slow)]
)
def test_a_vehicle_slows_before_a_zone_and_no_more_than_it_must(system, own):
    zones = layer_with(0.3, (0, 20), (9, 11), np.inf)
    limits, plain = (planning.VehicleLimits(2.0, 1.0, speed_layer=x, **own) for x in (zones, None))
    world = planning.ShapeWorld(*BOX, [(10, 10, 2)])
    plan = planning.find_path(system, world, (2, 10, 0), (18, 10, 0), planning.Disc(0.3))
    moving = {"limits": limits, "rates": (1.5, 0, 0)}
    replanned = planning.find_motion(system, world, (2, 10, 0), (18, 10, 0), **moving)
    for motion in (plan.timed(limits), replanned.timed()):
        samples = motion.sample(0.002)
        speeds = np.hypot(*samples.rates[:, :2].T)
        assert (speeds <= zones.at(samples.states[:, :2], np.inf) * (1 + 1e-6)).all()
        assert over_limits(motion, plain) < 1.001
        assert (
            motion.duration < plan.timed(plain).duration + 2 / 0.3 + 2.5
        )  # with braking, and speeding up


def test_a_start_that_cannot_slow_in_time_is_refused():
    zones = layer_with(0.3, (0, 20), (9, 11), np.inf)
    limits = planning.VehicleLimits(2.0, 1.0, speed_layer=zones, **TURNING)
    for x in (8.8, 10):
        query = DRIVE, planning.ShapeWorld(*BOX), (x, 10, 0), (18, 10, 0)
        plan = planning.find_motion(*query, limits=limits, rates=(2, 0, 0))
        assert not plan.solved and "speed" in plan.message


def test_arrays_have_the_scales_of_ros():
    grid = planning.load_layer([[0, 50, 99, 100, -1]], 0.1)
    np.testing.assert_allclose(grid.values[0], [0, 2 * 127 / 252, 2 * 251 / 252, np.inf, np.inf])
    costmap = planning.load_layer(
        [[0, 126, 253, 254, 255]], 0.1, scale="costmap", cost_penalty=3, unknown="free"
    )
    np.testing.assert_allclose(costmap.values[0], [0, 1.5, 3, np.inf, 0])
    speeds = planning.load_speed_layer([[0, 25, -1]], 0.1, base=100, multiplier=-1, percent_of=2)
    assert speeds.values[0].tolist() == [np.inf, 1.5, np.inf]
    with pytest.warns(UserWarning, match="no limit"):
        planning.load_speed_layer([[100]], 0.1, base=90, multiplier=-1, percent_of=2)
    with pytest.raises(ValueError, match='not 200; for 0 to 255, give scale="costmap"'):
        planning.load_layer([[200]], 0.1)
    with pytest.raises(ValueError, match="cell="):
        planning.load_layer([[0]])


def write_mask(folder, name, pixels, mode="scale"):
    Image.fromarray(np.array(pixels, np.uint8)).save(folder / f"{name}.pgm")
    fields = "resolution: 1.0\norigin: [0, 0, 0]\nnegate: 0\noccupied_thresh: 1.0\nfree_thresh: 0.0"
    (folder / f"{name}.yaml").write_text(f"image: {name}.pgm\nmode: {mode}\n{fields}")
    return folder / f"{name}.yaml"


def test_a_masks_top_row_is_its_highest(tmp_path):
    layer = planning.load_layer(write_mask(tmp_path, "mask", [[0, 255], [204, 102]]))
    np.testing.assert_allclose(layer.values, [[2 * 51 / 252, 2 * 152 / 252], [np.inf, 0]])


def test_nav2s_speed_mask_is_no_map_but_a_layer(data):
    path = data / "ros/depot_speed.yaml"
    with pytest.warns(UserWarning, match="no cell is free"):
        planning.load_map(path)
    with warnings.catch_warnings(action="error"):
        layer = planning.load_speed_layer(path, base=100, multiplier=-1, percent_of=1.0)
    shares = np.array(Image.open(path.with_suffix(".pgm")))[::-1] / 255
    np.testing.assert_allclose(np.minimum(layer.values, 1), shares + (shares == 0), atol=0.0051)


def test_a_layer_is_drawn_where_it_lies_and_keeps_the_frame():
    ax = dj.plot.world(Figure().add_subplot(), FLOOR)
    dj.plot.layer(ax, planning.MapLayer([[0, 1.0, np.inf]], 20.0, (-20, 0)))
    assert ax.get_xlim() == (0, 20) and (np.diff(ax.images[-1].get_array()[0, :2, 3]) > 0.3).all()
    assert ax.get_legend_handles_labels()[1] == ["up to 1 more a metre", "keep out"]


@pytest.mark.slow
def test_the_command_takes_both_kinds_of_mask(command, tmp_path):
    pixels = np.full((3, 20, 20), 255)
    pixels[1, 5:, 9:11], pixels[2, :, 4:6] = 0, 51
    for name, own in zip(("floor", "keepout", "slow"), pixels, strict=True):
        write_mask(tmp_path, name, own)
    query = "plan floor.yaml --track 0.4 --start 2 2 0 --goal 18 2 0 --cost-layer keepout.yaml "
    query += (
        "--speed 2 --acceleration 1 --turn-rate 1 --turn-acceleration 2 --speed-layer slow.yaml"
    )
    assert "needs --speed-base" in command(query)[2]
    query += " --speed-base 100 --speed-multiplier -1 --speed-percent"
    assert "keepout.pgm" in command(query + " --path keepout.pgm")[2]
    assert command(query + " --path path.csv --plot plan.png")[0] == 0
    rows = np.genfromtxt(tmp_path / "path.csv", delimiter=",", names=True)
    assert rows["y"].max() > 15 and abs(rows["speed"][abs(rows["x"] - 5) < 1]).max() <= 0.4
