"""Motions among moving bodies, checked every 2 ms by shapely or by plain distances."""

import math

import numpy as np
import pytest

from benchmarks import traffic
from benchmarks.tracking import over_limits
from dispertio_jax import planning, systems

PLANE, DISC, LIMITS = traffic.ROBOTS["disc"]
FLOOR, START, GOAL = planning.ShapeWorld((0, 0), (20, 20)), (2, 10), (18, 10)


def among(*bodies, world=FLOOR, **options):
    plan = planning.find_motion(
        PLANE, world, START, GOAL, DISC, limits=LIMITS, moving=bodies, **options
    )
    if plan.solved and bodies:
        assert traffic.is_sound("disc", traffic.Scene(world, START, GOAL, bodies, 0), plan.timed())
    return plan


def ball(radius, *rows, **options):
    """Each row is a time and a place."""
    times, places = np.array(rows)[:, 0], np.array(rows)[:, 1:]
    return planning.Moving(planning.Disc(radius), times, places, **options)


@pytest.mark.parametrize("seed", range(2000, 2003))
@pytest.mark.parametrize(
    "name", [pytest.param(x, marks=[pytest.mark.slow] * (x != "disc")) for x in traffic.ROBOTS]
)
def test_a_scene_round_a_known_motion_is_solved_soundly(name, seed):
    scene, (system, robot, limits) = traffic.generated(name, seed), traffic.ROBOTS[name]
    motion = planning.find_motion(
        system, scene.world, scene.start, scene.goal, robot, limits=limits, moving=scene.bodies
    ).timed()
    assert traffic.is_sound(name, scene, motion)
    assert motion.first_contact(scene.world, moving=scene.bodies) == math.inf
    np.testing.assert_allclose(
        motion.at([0, motion.duration]), [scene.start, scene.goal], atol=1e-3
    )
    assert name != "disc" or motion.duration < 1.25 * traffic.by_a_grid(scene)


def test_a_small_fast_body_does_not_slip_between_two_steps():
    direct = among().timed()
    x = float(direct.at(8.0011)[0])
    bullet = ball(0.001, (7.9011, x, -90), (8.1011, x, 110))  # It is near for 0.6 ms.
    assert 7.99 < direct.first_contact(FLOOR, moving=[bullet]) <= 8.0008
    assert direct.first_contact(FLOOR, after=8.1, moving=[bullet]) == math.inf
    motion = among(bullet).timed()
    assert abs(motion.at(8.0011)[0] - x) > 0.301 and motion.duration < direct.duration + 1


def test_first_contact_is_never_late_and_hardly_early():
    random, direct, times = np.random.RandomState(0), among().timed(), np.arange(0, 30, 0.002)
    states, met = np.asarray(direct.at(times)), 0
    for _ in range(20):
        rows = random.uniform((2, 6, -3), (19, 14, 3), (4, 3))
        shape = planning.Polygon([(-1, -1), (1, -1), (0, 0), (1, 1), (-1, 1)])
        body = planning.Moving(shape, [1, 8, 15, 25], rows, margin=0.1, growth=0.01)
        body = planning.Moving(shape, body.times, body.at(body.times), margin=0.1, growth=0.01)
        found = direct.first_contact(FLOOR, moving=[body])
        before, after = times < found, times < found + 0.02
        assert traffic.least_gap(DISC, times[before], states[before], body) > 0
        if found < math.inf:
            met += 1
            assert traffic.least_gap(DISC, times[after], states[after], body) < 0.01
    assert met > 5


def test_it_does_not_stay_at_the_goal_before_the_last_body_has_passed():
    late = ball(0.5, (30, 18, 0), (50, 18, 20))
    assert among().timed().first_contact(FLOOR, moving=[late]) == pytest.approx(39.2, abs=0.02)
    assert 40 < among(late).timed().duration < 43


def test_a_robot_at_its_goal_steps_aside_and_comes_back():
    body, times = ball(0.5, (0, 10, 10), (20, -10, 10)), np.arange(0, 20, 0.002)
    motion = planning.find_motion(PLANE, FLOOR, START, START, DISC, limits=LIMITS, moving=[body])
    states = motion.timed().at(times)
    assert np.linalg.norm(states - body.at(times), axis=1).min() > 0.8
    assert motion.timed().duration < 11 and math.dist(states[-1], START) < 1e-6


def test_a_growing_margin_is_kept():
    path = (0, 10, 0), (16, 10, 20)
    body, times = ball(0.3, *path, growth=0.3), np.arange(0, 20, 0.002)
    gaps = np.linalg.norm(among(body).timed().at(times) - body.at(times), axis=1) - 0.6
    assert 0 < (gaps - 0.3 * np.minimum(times, 16)).min() < 1


def test_a_failure_names_the_body_and_the_time():
    plan = among(ball(0.5, (0, 18, 0), (10, 18, 10), name="a cart"))
    assert plan.status == "goal_invalid" and "a cart" in plan.message and "9.2" in plan.message
    plan = among(ball(0.1, (0, 9, 9)), ball(0.5, (0, 2, 10.5), (1, 2, 20)))
    assert plan.status == "start_invalid" and "moving[1] at 0 s" in plan.message
    aisle = planning.ShapeWorld((0, 9.4), (20, 10.6))
    plan = among(ball(0.5, (0, 16, 10), (16, 0, 10), name="a truck"), world=aisle)
    assert plan.status == "no_route" and "a truck at 6.7" in plan.message


def test_an_escape_is_checked_and_does_not_dodge():
    world = planning.ShapeWorld((0, 0), (20, 20), [(1, 10, 0.75)])
    query, options = (PLANE, world, START, GOAL, DISC), {"limits": LIMITS, "escape": 0.1}
    far, met = (ball(0.5, (0, 18, y), (10, 8, y)) for y in (15, 10))
    assert planning.find_motion(*query, moving=[far], **options).escaped
    assert "must escape" in planning.find_motion(*query, moving=[met], **options).message


def test_a_moving_start_is_kept():
    motion = among(ball(0.5, (0, 8, 10), (10, -2, 10)), rates=(0.9, 0.2)).timed()
    np.testing.assert_allclose(motion.sample(0.01).rates[0], (0.9, 0.2), atol=1e-6)


def test_the_same_input_gives_the_same_motion_and_it_cannot_be_stretched():
    first, second = (among(ball(0.5, (0, 18, 10), (20, -2, 10))) for _ in range(2))
    np.testing.assert_array_equal(*(x.timed().sample(0.1).states for x in (first, second)))
    with pytest.raises(ValueError, match="moving bodies"):
        first.timed(duration=60.0)


def test_a_timed_motion_becomes_a_body_on_its_own_curve():
    other = planning.find_motion(PLANE, FLOOR, (10, 2), (10, 18), DISC, limits=LIMITS).timed()
    body = planning.Moving.of(other, delay=-0.1, margin=0.2)
    motion = planning.find_motion(PLANE, FLOOR, START, GOAL, DISC, limits=LIMITS, moving=[body])
    times = np.arange(0, 20, 0.002)
    gaps = np.linalg.norm(motion.timed().at(times) - other.at(times + 0.1), axis=1)
    assert 0.8 < gaps.min() < 1.2


@pytest.mark.slow
def test_an_arm_gets_past_a_ball_and_round_one_that_stays(small_arm):
    ends, limits = (
        np.array([(-1.2, 0.8, 1, 0.3), (1.2, 0.8, 1, 0.3)]),
        planning.AxisLimits(1, 3, 60),
    )
    query = small_arm.system, planning.Scene(), *ends, small_arm
    direct = planning.find_motion(*query, limits=limits).timed()
    place = np.asarray(small_arm.spheres(ends.mean(axis=0)))[-1, :3]
    up, half = np.array([0, 0, 1.0]), float(direct.duration) / 2
    for rows in ([place + up, place, place - up], [place + up, place, place]):
        body = planning.Moving(planning.Disc(0.08), [0, half, 2 * half], rows)
        assert direct.first_contact(query[1], moving=[body]) < half
        motion = planning.find_motion(*query, limits=limits, moving=[body]).timed()
        for time in np.arange(0, motion.duration, 0.004):
            spheres = np.asarray(small_arm.spheres(motion.at(time)))
            gaps = np.linalg.norm(spheres[:, :3] - body.at(time), axis=1) - spheres[:, 3]
            assert gaps.min() > 0.08
        assert over_limits(motion, limits) < 1.001 and motion.duration < 1.6 * direct.duration


@pytest.mark.parametrize(
    ("times", "states", "words"),
    [
        ([1, 1], [(0, 0, 0)] * 2, "later than"),
        ([0, 1], [(0, 0, 0)], "states"),
        ([0], [(0, 0)], "need 3 numbers"),
        ([0], [(0, np.nan, 0)], "states"),
    ],
)
def test_a_bad_body_is_refused(times, states, words):
    with pytest.raises(ValueError, match=words):
        planning.Moving(planning.Rectangle(1, 1), times, states)


def test_a_body_must_fit_the_world():
    with pytest.raises(TypeError, match="list of Moving"):
        among((3, 4))
    space = systems.Euclidean((0, 0, 0), (1, 1, 1)), planning.Scene(), (0.1,) * 3, (0.9,) * 3
    with pytest.raises(ValueError, match="world of 3 axes"):
        planning.find_motion(*space, limits=LIMITS, moving=[ball(0.1, (0, 5, 5))])


class NorthOf(systems.Constraint):
    y: float

    def gaps(self, state):
        return (state[1] - self.y) / 10

    def speeds(self, system, motion):
        return system.speed_limits(motion)[1] / 10


@pytest.mark.parametrize("name", ["disc", "differential drive"])
@pytest.mark.slow
def test_a_constraint_holds_on_the_way_round_a_body(name):
    (system, robot, limits), parked = traffic.ROBOTS[name], ball(1.5, (0, 10, 10.6), (1, 10, 10.5))
    ends = (np.resize([*end, 0], system.dim) for end in (START, GOAL))
    options = {"limits": limits, "moving": [parked], "keep": NorthOf(9.5)}
    ys = planning.find_motion(system, FLOOR, *ends, robot, **options).timed().sample(0.01).states
    assert ys[:, 1].min() > 9.5 and ys[:, 1].max() > 12
