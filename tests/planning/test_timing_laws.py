"""Laws of timed motions, and what a controller makes of them."""

import jax
import numpy as np
import pytest
from scipy.interpolate import BPoly
from support import CAR

import dispertio_jax as dj
from benchmarks.tracking import over_limits
from dispertio_jax import planning, systems
from dispertio_jax.planning._timing._vehicles import _optimiser

BOX = (0, 0), (50, 50)
PLANE, OPEN, DISC = (
    systems.Euclidean(*BOX),
    planning.ShapeWorld(*BOX),
    planning.ShapeWorld(*BOX, [(25, 25, 6)]),
)
VAN, UTM = planning.Rectangle(4.7, 1.9, 1.4), np.array([500_000.0, 5_300_000.0])


def through(points, limits):
    plan = planning.find_path(PLANE, OPEN, points[0], points[-1], through=list(points[1:-1]))
    timed = plan.timed(limits)
    assert over_limits(timed, limits) < 1 + 1e-3
    return timed


def random_limits(random):
    return planning.AxisLimits(*10 ** random.uniform((0, -0.7, 0), (1, 1, 3)))


@pytest.mark.parametrize("seed", range(6))
def test_a_path_that_turns_back_takes_as_long_however_it_is_cut(seed):
    random = np.random.default_rng(seed)
    (start, end), limits = random.uniform(5, 45, (2, 2)), random_limits(random)
    out, back = np.sort(random.uniform(0, 1, (2, random.integers(1, 12))))
    shares = np.concatenate([[0], out, [1, 1 + 10.0 ** -random.integers(5, 9)], back[::-1], [0]])
    plain = 2 * through([start, end], limits).duration
    assert through(start + shares[:, None] * (end - start), limits).duration == pytest.approx(
        plain, 0.02
    )


@pytest.mark.parametrize("seed", range(6))
def test_a_via_point_that_is_nearly_repeated_costs_nothing_and_all_are_passed(seed):
    random = np.random.default_rng(seed)
    points, limits = random.uniform(10, 40, (5, 2)), random_limits(random)
    repeated = np.repeat(points, [1, 2, 3, 2, 1], axis=0) + random.normal(0, 1e-5, (9, 2))
    timed = through(repeated, limits)
    assert timed.duration == pytest.approx(through(points, limits).duration, 0.03)
    states = timed.sample(1e-3).states
    assert np.linalg.norm(states[:, None] - points, axis=2).min(axis=0).max() < 0.01


def test_dense_via_points_round_a_corner_are_all_passed():
    points = np.array([(10 + min(i, 10), 10 + max(i - 10, 0)) for i in range(21)], float)
    timed = through(points, planning.AxisLimits(2.0, 1.0, 5.0))
    states = timed.sample(2e-4).states
    assert np.linalg.norm(states[:, None] - points, axis=2).min(axis=0).max() < 3e-4
    assert (
        timed.duration
        < 1.05 * 2 * through(points[[0, 10]], planning.AxisLimits(2.0, 1.0, 5.0)).duration
    )


def in_units(kind, metre=1.0, second=1.0, origin=(0.0, 0.0)):
    """The same path and limits, written in other numbers."""
    lower, upper = np.add(origin, 0), np.add(origin, 50 * metre)
    world = planning.ShapeWorld(lower, upper, [(*lower + 25 * metre, 6 * metre)])
    places = lower + metre * np.array([(5, 25), (20, 36), (32, 35), (45, 25)])
    speed, acceleration = 2 * metre / second, metre / second**2
    if kind == "axes":
        system, limits = (
            systems.Euclidean(lower, upper),
            planning.AxisLimits(speed, acceleration, 4 * metre / second**3),
        )
    else:
        system, limits = (
            systems.ReedsShepp(lower, upper, 5 * metre),
            planning.VehicleLimits(speed, acceleration),
        )
        places = np.column_stack([places, (0.5, 0.2, -0.3, -0.6)])
    timed = planning.find_path(
        system, world, places[0], places[-1], through=list(places[1:-1])
    ).timed(limits)
    states = timed.at(np.linspace(0, timed.duration, 50))[:, :2]
    return timed.duration / second, (states - lower) / metre


@pytest.mark.parametrize("kind", ["axes", "car"])
@pytest.mark.parametrize(
    "units",
    [{"second": 1e3}, {"second": 1e-4}, {"metre": 1e3}, {"metre": 1e-2}, {"origin": (-90, 70)}],
    ids=str,
)
def test_a_motion_scales_with_its_units_and_moves_with_its_origin(kind, units):
    (duration, states), (expected, along) = in_units(kind, **units), in_units(kind)
    assert duration == pytest.approx(expected, 0.01) and abs(states - along).max() < 0.3


def test_a_crawl_takes_no_more_steps_than_a_drive(monkeypatch):
    plan, sizes = planning.find_path(CAR, DISC, (5, 25, 0), (45, 25, 0), VAN), []
    solve = _optimiser.solved
    monkeypatch.setattr(
        _optimiser, "solved", lambda pull, *x: sizes.append(len(pull)) or solve(pull, *x)
    )
    plan.timed(planning.VehicleLimits(8.0, 2.0))
    usual = sum(sizes)
    for speed in (0.02, 1e-9):
        sizes.clear()
        assert plan.timed(planning.VehicleLimits(speed, 2.0)).duration == pytest.approx(
            plan.cost / speed, 0.05
        )
        assert sum(sizes) < 4 * usual


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("value", [1e-200, 1e-20, 1e9, 1e300])
def test_extreme_limits_give_a_motion_or_a_clear_error(value):
    car = planning.find_path(CAR, DISC, (5, 25, 0), (45, 25, 0), VAN)
    dot = planning.find_path(PLANE, DISC, (5, 25), (45, 25))
    usual = {"speed": 2, "acceleration": 1}
    cases = [(dot, planning.AxisLimits, x) for x in (*usual, "jerk")]
    cases += [(car, planning.VehicleLimits, x) for x in (*usual, "turn_rate", "wheelbase")]
    for plan, kind, name in cases:
        try:
            timed = plan.timed(kind(**usual | {name: value}))
        except ValueError as error:
            assert "units" in str(error)
        else:
            assert timed.at(timed.duration) == pytest.approx(plan.waypoints[-1], abs=1e-5)


def as_the_controller_runs_it(timed, dt):
    points = dj.export.joint_trajectory(timed, dt)["points"]
    times = np.array(
        [x["time_from_start"]["sec"] + 1e-9 * x["time_from_start"]["nanosec"] for x in points]
    )
    rates = [[x["positions"], x["velocities"], x["accelerations"]] for x in points]
    assert np.diff(times).min() > 0 and np.diff(times).max() <= dt + 2e-3
    return BPoly.from_derivatives(times, rates), np.linspace(times[:-1], times[1:], 9).ravel()


@pytest.mark.parametrize("dt", [0.002, 0.05, 3.0])
def test_the_controllers_quintics_are_the_motion(dt):
    drone = systems.DoubleIntegrator(*BOX, (20.0, 15.0), 30.0)
    limits = planning.AxisLimits((20.0, 15.0), 30.0, 500.0)
    smooth = planning.find_path(PLANE, DISC, (5, 25), (45, 27)).timed(limits)
    ramps = planning.find_path(drone, DISC, (5, 25, 3, 1), (45, 27, 0, 0)).timed()
    for timed in (smooth, ramps):
        run, times = as_the_controller_runs_it(timed, dt)
        assert abs(run(times) - timed.at(times)[:, :2]).max() < 1e-6
        assert (abs(run(times, 1)) < 1.001 * limits.speed).all() and abs(run(times, 2)).max() < 30.3
        assert timed is ramps or abs(run(times, 3)).max() < 505


def test_float32_never_rounds_a_far_motion_in_silence():
    world = planning.ShapeWorld(UTM, UTM + 50, [(*UTM + 25, 6)])
    plan = planning.find_path(
        systems.Euclidean(UTM, UTM + 50), world, *np.add(UTM, [(5, 25), (45, 25)])
    )
    timed, shares = plan.timed(planning.AxisLimits(2, 1)), np.linspace(0, 1, 200)
    for motion, times in ((timed, timed.duration * shares), (plan.route, shares)):
        states = motion.at(times)
        assert np.linalg.norm(states - UTM - 25, axis=1).min() > 6
        for call in (jax.jit(type(motion).at), lambda own, t: jax.jit(own.at)(t)):
            with pytest.raises(ValueError, match="too far from the origin for float32"):
                call(motion, times)
        with jax.enable_x64(True):
            np.testing.assert_allclose(jax.jit(type(motion).at)(motion, times), states, 0, 1e-6)


def test_a_double_integrator_keeps_its_speed_on_short_moves():
    world = planning.ShapeWorld((300, 300), (320, 320), [(319, 319, 0.1)])
    drone = systems.DoubleIntegrator(*world.box, 2.0, 1.0)
    for x, way in zip(np.linspace(305, 310, 12), np.geomspace(1e-4, 0.1, 12), strict=True):
        timed = planning.find_path(drone, world, (x, 307, 2, 0), (x + way, 307, 2, 0)).timed()
        samples = timed.sample(timed.duration / 50)
        assert (
            abs(samples.rates[:, 0] - 2).max() < 1e-3
            and abs(samples.states[-1, 0] - x - way) < 1e-6
        )


def test_a_start_a_hair_too_fast_brakes_to_the_limit():
    drone = systems.DoubleIntegrator(*BOX, 2.0, 1.0)
    plan = planning.find_path(drone, DISC, (5, 25, 2.04, -2.0), (45, 25, 0, 0))
    times, states, *_ = plan.timed().sample(0.01)
    assert states[0].tolist() == [5, 25, 2.04, -2] and abs(states[times > 0.05, 2:]).max() < 2.0001
    assert (
        planning.find_path(drone, DISC, (5, 25, 2.5, 0), (45, 25, 0, 0)).status == "start_invalid"
    )


@pytest.mark.parametrize(
    ("goal", "heading"), [((5, 5), np.pi), (planning.Goal((5, 5), heading=1.0), 1.0)]
)
def test_a_holonomic_path_ends_with_its_goals_heading(goal, heading):
    timed = planning.find_path(PLANE, DISC, (45, 5), goal).timed(planning.AxisLimits(1, 1))
    turns = [x["pose"]["orientation"] for x in dj.export.nav_path(timed)["poses"]]
    assert [2 * np.arctan2(x["z"], x["w"]) for x in (turns[9], turns[-1])] == pytest.approx(
        [np.pi, heading]
    )
