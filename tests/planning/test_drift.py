"""A double integrator in every planner, with every kind of body."""

import jax
import numpy as np
import pytest
import shapely
from support import bodies, chain_joints, collides, forbidden

import dispertio_jax as dj
from dispertio_jax import export, planning, systems

DRONE = systems.DoubleIntegrator((0, 0), (20, 20), (2.0, 1.5), 1.0)
WORLD = planning.ShapeWorld((0, 0), (20, 20), [(14, 14, 3)], [[(6, 0), (7, 0), (7, 13), (6, 13)]])
BALL, START, GOAL = planning.Disc(0.3), (2, 2, -1, 0.5), (18, 18, 0.5, 0)


def assert_keeps_its_limits(timed, system):
    """By differences of the positions alone."""
    axes, dt = system.dim // 2, 0.02
    states = timed.sample(dt).states[:-1]
    speeds = np.diff(states[:, :axes], axis=0) / dt
    assert (abs(speeds) <= system.speed * 1.001).all()
    assert (abs(np.diff(speeds, axis=0)) / dt <= system.acceleration * 1.01).all()
    assert (abs(speeds - states[1:, axes:]) <= system.acceleration * dt * 0.51).all()
    assert ((states >= system.box[0] - 0.01) & (states <= system.box[1] + 0.01)).all()


@pytest.fixture(scope="module")
def plan():
    return planning.find_path(DRONE, WORLD, START, GOAL, BALL)


def test_the_plan_is_its_own_timed_motion(plan):
    timed = plan.timed()
    assert plan.lower_bound < plan.cost == pytest.approx(timed.duration) and " s" in plan.message
    np.testing.assert_allclose(timed.at([0, timed.duration]), [START, GOAL], atol=1e-9)
    assert_keeps_its_limits(timed, DRONE)
    times = np.linspace(0, plan.cost, 50)
    np.testing.assert_allclose(jax.jit(timed.at)(times), timed.at(times), atol=1e-4)
    line = shapely.LineString(timed.sample(0.005).states[:, :2])
    assert not shapely.dwithin(forbidden(WORLD), line, 0.3)


def test_other_limits_must_be_no_tighter(plan):
    assert plan.timed(planning.AxisLimits(2, 1)).duration == plan.timed().duration
    for limits in (planning.AxisLimits(1.8, 1), planning.AxisLimits(2, 1, 50)):
        with pytest.raises(ValueError, match="call timed.. with no limits"):
            plan.timed(limits)


def test_it_replans_as_it_moves(plan):
    timed = plan.timed()
    for now in np.linspace(0.5, plan.cost - 0.5, 8):
        again = planning.find_path(DRONE, WORLD, timed.at(now), GOAL, BALL)
        assert again.cost < 1.1 * (plan.cost - now) and not collides(again, forbidden(WORLD), BALL)
        np.testing.assert_allclose(again.timed().at(0.0), timed.at(now), atol=1e-9)


def test_ends_that_cannot_be_kept():
    assert not planning.find_path(DRONE, WORLD, (5, 5, 2, 0), GOAL, BALL, budget=500).solved
    too_fast = planning.find_path(DRONE, WORLD, (2, 2, 0, 1.6), GOAL, BALL)
    assert too_fast.status == "start_invalid" and "y_speed from -1.5 to 1.5" in too_fast.message


def test_it_keeps_to_its_own_bounds_in_a_larger_world():
    gantry = systems.DoubleIntegrator((8, 1), (12, 9), 2.0, 1.0)
    assert planning.check_motions(DRONE, WORLD, [(11, 5, 1.6, 0)], [(11, 5, 0, 0)])[0]
    assert not planning.check_motions(gantry, WORLD, [(11, 5, 1.6, 0)], [(11, 5, 0, 0)])[0]


def test_exports_hold_each_axis_once(plan, tmp_path):
    export.timed_csv(tmp_path / "a.csv", plan.timed())
    header = (tmp_path / "a.csv").read_text().splitlines()[0]
    assert header == "time,x,y,x_speed,y_speed,x_acceleration,y_acceleration"
    message = export.joint_trajectory(plan.timed())
    assert message["joint_names"] == ["x", "y"]
    np.testing.assert_allclose(message["points"][0]["velocities"], START[2:], atol=1e-4)


def test_a_speed_is_never_taken_for_a_heading_or_a_height():
    with pytest.raises(ValueError, match="states of .x, y, heading."):
        planning.find_path(DRONE, WORLD, START, GOAL, planning.Rectangle(1, 0.5))
    with pytest.raises(ValueError, match="3 or more numbers, besides their speeds"):
        planning.find_path(DRONE, planning.Scene(), START, GOAL)


@pytest.mark.slow
def test_every_planner(plan, tmp_path):
    samples = dj.optimize(DRONE, 500)
    dj.save_roadmap(tmp_path / "a.npz", planning.prm_star(DRONE, samples, WORLD, robot=BALL))
    roadmap = dj.load_roadmap(tmp_path / "a.npz", WORLD, robot=BALL)
    queried = planning.query(roadmap, START, GOAL)
    plans = [
        queried,
        planning.solve(roadmap, START, GOAL),
        planning.fmt_star(DRONE, samples, WORLD, START, GOAL, BALL),
        planning.shorten(DRONE, WORLD, queried.waypoints, BALL),
        planning.shorten(DRONE, WORLD, [(2, 2), (4, 18), (18, 18)], BALL),
        planning.find_path(DRONE, WORLD, START, GOAL, BALL, through=[(10, 5)]),
        planning.find_path(DRONE, WORLD, START, GOAL, BALL, planning.Costs(keep_away=0.5)),
    ]
    for one in plans:
        assert plan.lower_bound < one.cost < 2 * plan.cost
        assert not collides(one, forbidden(WORLD), BALL)
        assert_keeps_its_limits(one.timed(), DRONE)
    assert planning.cost_to_go(roadmap, GOAL)(START) == pytest.approx(queried.cost, rel=0.05)
    routes = [
        planning.route(planning.skeleton(DRONE, samples), WORLD, START, GOAL, BALL),
        jax.jit(planning.find_route)(DRONE, WORLD, np.array(START, float), np.array(GOAL), BALL),
    ]
    for route in routes:
        states = np.asarray(jax.vmap(route.at)(np.linspace(0, 1, 2000)))
        assert route.solved and route.cost < 2 * plan.cost
        assert not shapely.dwithin(forbidden(WORLD), shapely.LineString(states[:, :2]), 0.3)


@pytest.mark.slow
def test_a_drone_among_solids_and_a_body_that_turns():
    drone = systems.DoubleIntegrator((0, 0, 0), (10, 10, 4), 2.0, 3.0)
    scene = planning.Scene(spheres=[(5, 5, 2, 3)], lower=(0, 0, 0), upper=(10, 10, 4))
    timed = planning.find_path(drone, scene, (1, 1, 1, 0, 0, 0), (9, 9, 3, 0, 0, 0), BALL).timed()
    assert np.linalg.norm(timed.sample(0.002).states[:, :3] - (5, 5, 2), axis=1).min() > 3.3
    assert_keeps_its_limits(timed, drone)
    assert export.nav_path(timed)["poses"][-1]["pose"]["position"]["z"] == pytest.approx(3)

    base, body = systems.DoubleIntegrator((0, 0, -4), (20, 20, 4), 2, 1), planning.Rectangle(3, 1)
    timed = planning.find_path(base, WORLD, (3, 3, 0, 0, 0, 0), (17, 5, 2, 0, 0, 0), body).timed()
    assert not shapely.intersects(forbidden(WORLD), bodies(body, timed.sample(0.005).states)).any()


@pytest.mark.slow
def test_the_joints_of_a_chain():
    chain = planning.Chain([3.0, 3.0, 2.0], base=(10.0, 10.0))
    world = planning.ShapeWorld((0, 0), (20, 20), [(10, 16.5, 1)])
    joints = systems.DoubleIntegrator([-3.5] * 3, [3.5] * 3, 1.0, 2.0)
    assert planning.check_robot(chain, joints) == []
    plan = planning.find_path(joints, world, (0, 0, 0, 0.5, 0, 0), (3, 0, 0, 0, 0, 0), chain)
    links = shapely.linestrings(chain_joints(chain, plan.timed().sample(0.002).states[:, :3]))
    assert len(plan.waypoints) > 2 and not shapely.intersects(forbidden(world), links).any()


@pytest.mark.slow
def test_the_joints_of_an_arm(small_arm, tmp_path):
    joints = systems.DoubleIntegrator(*small_arm.system.box, 2.0, 8.0)
    wall = planning.Scene(boxes=[(0.45, 0, 0.2, 0.45, 0.02, 0.4)])
    start, goal = (-0.8, 0.8, 1, 0, 0.5, 0, 0, 0), (0.8, 0.8, 1, 0, 0, 0, 0, 0)
    assert planning.check_robot(small_arm, joints, dim=3) == []
    plan = planning.find_path(joints, wall, start, goal, small_arm)
    states = plan.timed().sample(0.001).states
    assert planning.clearance(small_arm.system, wall, states[:, :4], small_arm).min() > 0
    assert_keeps_its_limits(plan.timed(), joints)
    along = plan.states(0.05).states
    assert abs(along[:, None] - states).max(axis=2).min(axis=1).max() < 0.01
    assert export.joint_trajectory(plan.timed())["joint_names"] == list(small_arm.joint_names)

    a, b = np.random.RandomState(0).uniform(*np.multiply(joints.box, 0.8), (2, 200, 8))
    is_clear = np.asarray(planning.check_motions(joints, wall, a, b, robot=small_arm))
    follow = jax.vmap(jax.vmap(joints.interpolate, (None, None, 0)), (0, 0, None))
    places = np.asarray(follow(a, b, np.linspace(0, 1, 100)))[..., :4].reshape(-1, 4)
    gaps = np.asarray(planning.clearance(small_arm.system, wall, places, small_arm))
    assert 20 < is_clear.sum() < 180 and gaps.reshape(200, -1)[is_clear].min() > 0

    roadmap = planning.prm_star(joints, dj.halton(joints, 20), wall, robot=small_arm)
    dj.save_roadmap(tmp_path / "a.npz", roadmap)
    loaded = dj.load_roadmap(tmp_path / "a.npz", wall, robot=small_arm)
    assert loaded.graph.edges == roadmap.graph.edges

    with pytest.raises(ValueError, match="PoseGoal needs arm.system"):
        planning.find_path(
            joints, wall, start, planning.PoseGoal("hand", (0.3, 0.3, 0.3)), small_arm
        )
    with pytest.raises(ValueError, match="Upright needs arm.system"):
        planning.find_path(joints, wall, start, goal, small_arm, keep=planning.Upright("hand"))
