"""A user's own waypoints, how far their timing strays, and motions of a given duration."""

import numpy as np
import pytest
import shapely
from support import CAR

from dispertio_jax import planning, systems

PLANE, YARD = (
    systems.Euclidean((0, 0), (50, 50)),
    planning.ShapeWorld((0, 0), (50, 50), [(25, 40, 3)]),
)
ZIGZAG = [(5, 5), (20, 6), (20, 6), (22, 20), (40, 18), (41, 30)]
POSES = [(10, 10, 0), (25, 12, 1), (30, 25, 0), (42, 30, 1)]
AXES, DRIVING = planning.AxisLimits(4.0, 1.0, 5.0), planning.VehicleLimits(8.0, 2.0)


def test_the_waypoints_stay_and_the_first_bad_motion_is_named():
    assert planning.check_path(PLANE, YARD, ZIGZAG).waypoints.tolist() == np.array(ZIGZAG).tolist()
    plan = planning.check_path(PLANE, YARD, [(5, 5), (5, 40), (45, 40), (25, 40)])
    assert plan.status == "no_route"
    assert "from waypoint 1 to 2 fails: 43% of the way, the robot collides" in plan.message
    assert "off the map" in planning.check_path(PLANE, YARD, [(5, 5), (5, 60), (6, 5)]).message
    assert planning.check_path(PLANE, YARD, [(25, 40), (5, 5)]).status == "start_invalid"


@pytest.mark.parametrize(
    ("system", "waypoints", "limits"),
    [(PLANE, ZIGZAG, AXES), pytest.param(CAR, POSES, DRIVING, marks=pytest.mark.slow)],
)
def test_the_timed_motion_strays_no_more_than_it_may(system, waypoints, limits):
    strays, durations = [], []
    for most in (None, 0.3, 0.02, 0.0):
        plan = planning.check_path(system, YARD, waypoints, max_deviation=most)
        line, motion = shapely.LineString(plan.states(0.01).states[:, :2]), plan.timed(limits)
        strays.append(
            shapely.distance(shapely.points(motion.sample(0.01).states[:, :2]), line).max()
        )
        durations.append(motion.duration)
    assert strays[0] > 0.3 and (np.array(strays[1:]) <= (0.3, 0.02, 1e-4)).all()
    assert durations[0] < durations[1] <= durations[-1] * 1.001


def test_a_motion_is_stretched_to_a_duration_or_says_the_least():
    plan = planning.check_path(PLANE, YARD, ZIGZAG)
    quick, slow = plan.timed(AXES), plan.timed(AXES, duration=100.0)
    assert slow.duration == 100
    np.testing.assert_allclose(slow.at(30.0), quick.at(0.3 * quick.duration))
    with pytest.raises(ValueError, match="the least is") as error:
        plan.timed(AXES, duration=1.0)
    least = float(str(error.value).split()[-2])
    assert plan.timed(AXES, least).duration == least == pytest.approx(quick.duration, abs=1e-4)
    standing = planning.check_path(PLANE, YARD, [(5, 5), (5, 5)]).timed(AXES, 2.0)
    assert standing.duration == 2 and standing.at(1.0).tolist() == [5, 5]
    moving = planning.brake(PLANE, YARD, (5, 5), limits=AXES, rates=(1, 0))
    with pytest.raises(ValueError, match="begins or ends moving"):
        moving.timed(duration=10.0)


@pytest.mark.slow
def test_a_double_integrators_speeds_are_stretched_too():
    drone = systems.DoubleIntegrator((0, 0), (50, 50), 4.0, 1.0)
    samples = planning.check_path(drone, YARD, ZIGZAG).timed(duration=100.0).sample(0.5)
    np.testing.assert_allclose(samples.states[:, 2:], samples.rates[:, :2], atol=1e-3)


def test_the_command_checks_a_file(command, file):
    file("a.csv", "y,x\n2,2\n2,12\n")
    file("b.csv", "y,x\n16,2\n16,12\n")
    results = [command(f"plan yard.map --check {name}") for name in ("a.csv", "b.csv")]
    assert sorted(code for code, _, _ in results) == [0, 1]
    assert "needs --check" in command("plan yard.map --max-deviation 1")[2]
