"""Motions from a moving start, stops, contacts in a changed world, and escapes."""

import numpy as np
import pytest
import shapely
from support import CAR, bodies, forbidden

from benchmarks.tracking import over_limits
from dispertio_jax import planning, systems

BOX = (0, 0), (50, 50)
PLANE, DRIVE = systems.Euclidean(*BOX), systems.DifferentialDrive(*BOX, 1.0)
OPEN, DISC = planning.ShapeWorld(*BOX), planning.ShapeWorld(*BOX, [(25, 25, 6)])
VAN, BALL = planning.Rectangle(4, 2, 1), planning.Disc(0.5)
AXES = planning.AxisLimits(2.0, 1.0, 4.0)
ROBOTS = {
    "holonomic": (PLANE, BALL, AXES),
    "car": (
        CAR,
        VAN,
        planning.VehicleLimits(3, 1, sideways_acceleration=1.5, wheelbase=2.8, steering_rate=0.5),
    ),
    "drive": (DRIVE, VAN, planning.VehicleLimits(2, 1, turn_rate=1, turn_acceleration=1)),
}


def gaps(states, world, robot):
    if robot is BALL:
        return shapely.distance(forbidden(world), shapely.points(states[:, :2])) - BALL.radius
    return shapely.distance(forbidden(world), bodies(robot, states))


def under_way(kind, share):
    system, robot, limits = ROBOTS[kind]
    ends = np.array([(5, 25, 0), (44, 25, 0)])[:, : system.dim]
    samples = planning.find_path(system, DISC, *ends, robot).timed(limits).sample(0.01)
    state, rates, accelerations = (x[int(share * len(samples.times))] for x in samples[1:4])
    return state, {"limits": limits, "rates": rates, "accelerations": accelerations}


@pytest.mark.parametrize("share", [0.03, 0.3, 0.55])
@pytest.mark.parametrize("kind", ROBOTS)
def test_a_new_goal_is_reached_from_a_moving_start_sooner_than_by_braking(kind, share):
    (system, robot, limits), (state, moving) = ROBOTS[kind], under_way(kind, share)
    goal = (44, 40, 0.5)[: system.dim]
    plan = planning.find_motion(system, DISC, state, goal, robot, **moving)
    samples = plan.timed().sample(0.01)
    assert np.allclose(samples.states[[0, -1]], [state, goal], atol=1e-6)
    assert np.allclose(samples.rates[[0, -1]], [moving["rates"], 0 * state], atol=1e-3)
    assert kind != "holonomic" or np.allclose(samples.accelerations[0], moving["accelerations"])
    assert over_limits(plan.timed(), limits, 0.02) < 1.002
    assert min(gaps(x, DISC, robot).min() for x in (samples.states, plan.states(0.05).states)) > 0

    stop = planning.brake(system, DISC, state, robot, **moving)
    assert over_limits(stop.timed(), limits, 0.02) < 1.002
    rest = planning.find_path(system, DISC, stop.waypoints[-1], goal, robot).timed(limits)
    assert plan.timed().duration < stop.timed().duration + rest.duration


def test_the_quickest_stop_takes_what_the_limits_need():
    timed = planning.brake(PLANE, OPEN, (5, 5), limits=AXES, rates=(2, 1)).timed()
    assert timed.duration == pytest.approx(2 + 1 / 4)
    assert timed.at(timed.duration)[0] == pytest.approx(5 + 2 * timed.duration / 2)


def test_a_stop_swerves_if_it_must_and_else_says_what_is_hit():
    post, moving = planning.ShapeWorld(*BOX, [(7.4, 5.4, 0.1)]), {"limits": AXES, "rates": (2, 0)}
    states = planning.brake(PLANE, post, (5, 5), BALL, **moving).timed().sample(0.01).states
    assert gaps(states, post, BALL).min() > 0
    plan = planning.find_motion(PLANE, DISC, (18, 25), (5, 5), BALL, **moving)
    assert plan.status == "no_route" and "no way of stopping is clear: 0.25" in plan.message


def test_a_little_excess_is_forgiven():
    def plan(speed):
        return planning.find_motion(PLANE, OPEN, (5, 5), (40, 5), limits=AXES, rates=(speed, 0))

    samples = plan(2.1).timed().sample(0.01)
    assert samples.rates[0, 0] == pytest.approx(2.1) and samples.rates[50:].max() < 2.0001
    assert plan(3).status == "start_invalid" and "its limit is 2" in plan(3).message


@pytest.mark.parametrize("kind", ROBOTS)
def test_a_first_contact_is_never_late(kind):
    system, robot, limits = ROBOTS[kind]
    ends = np.array([(5, 25, 0), (44, 25, 0)])[:, : system.dim]
    timed = planning.find_path(system, DISC, *ends, robot).timed(limits)
    assert timed.first_contact(DISC) == np.inf
    times, states, *_ = timed.sample(0.002)
    for row in (len(times) // 3, 3 * len(times) // 4):
        changed = planning.ShapeWorld(*BOX, [(*states[row, :2] + 0.2, 0.3)])
        hits = times[gaps(states, changed, robot) <= 0]
        assert hits[0] - 0.05 < timed.first_contact(changed) <= hits[0]
        assert timed.first_contact(changed, after=times[row]) == pytest.approx(times[row])
        assert timed.first_contact(changed, after=hits[-1] + 0.1) == np.inf


@pytest.mark.parametrize(
    ("kind", "start"),
    [("holonomic", (18.52, 25)), pytest.param("car", (16.02, 25, 0), marks=pytest.mark.slow)],
)
def test_a_start_in_contact_escapes_and_never_goes_deeper(kind, start):
    system, robot, limits = ROBOTS[kind]
    query = system, DISC, start, (44, 25, 0)[: system.dim], robot
    assert "escape=" in planning.find_path(*query).message
    assert "more than escape=0.005" in planning.find_path(*query, escape=0.005).message
    plan = planning.find_path(*query, escape=0.03)
    assert plan.escaped and "escapes" in plan.message
    states = plan.timed(limits).sample(0.01).states
    shapes = shapely.points(states) if robot is BALL else bodies(robot, states)
    apart = shapely.distance(shapely.Point(25, 25), shapes) - 6 - 0.5 * (robot is BALL)
    assert apart.min() == pytest.approx(apart[0]) == pytest.approx(-0.02, abs=1e-4)
    assert (apart[(apart > 0).argmax() :] > 0).all()
