"""Timed motions, judged from their sampled states."""

import json

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import shapely
import yaml
from support import CAR, ROOT, BareSquare, bodies, forbidden, oracle

import dispertio_jax as dj
from benchmarks import tight_places
from benchmarks.exact_arm import ExactArm
from benchmarks.timing import CITY, PARKING, UNICYCLE, dynobench_problems, stops_between_cusps
from benchmarks.tracking import over_limits, tracking_error
from dispertio_jax import planning, systems

BOX = (0, 0), (50, 50)
PLANE, BODY = systems.Euclidean(*BOX), planning.Rectangle(4, 1.8, 1.2)
OPEN = planning.ShapeWorld(*BOX)
WALLS = planning.ShapeWorld(*BOX, [(36, 30, 3)], [[(24, 0), (26, 0), (26, 34), (24, 34)]])
AXES = planning.AxisLimits((2.0, 1.0), 1.5, 4.0)
SMALL = ROOT / "examples" / "small_arm.urdf"


def least_gap(states, world, robot):
    if robot is None:
        return shapely.LineString(states[:, :2]).distance(forbidden(world))
    return shapely.distance(forbidden(world), bodies(robot, states)).min()


def assert_sound(plan, limits, world, robot=None):
    timed = plan.timed(limits)
    samples = timed.sample(0.01)
    assert least_gap(samples.states, world, robot) > 0 and over_limits(timed, limits) < 1 + 1e-3
    miss = (samples.states[[0, -1]] - plan.waypoints[[0, -1]] + np.pi) % (2 * np.pi) - np.pi
    assert abs(miss).max() < 1e-9 and abs(samples.rates[[0, -1]]).max() < 1e-9
    slopes = np.gradient(np.unwrap(samples.states, axis=0), samples.times, axis=0)
    np.testing.assert_allclose(samples.rates, slopes, atol=0.03)
    return timed


def test_a_straight_move_is_nearly_as_quick_as_ruckigs():
    ruckig, random = oracle("ruckig"), np.random.default_rng(0)
    for length in (0.01, 0.5, 30):
        rates = random.uniform((0.5, 0.5, 2), (3, 3, 30))
        plan = planning.find_path(PLANE, OPEN, (5, 5), (5 + length, 5))
        given, best = ruckig.InputParameter(1), ruckig.Trajectory(1)
        given.max_velocity, given.max_acceleration, given.max_jerk = rates[:, None].tolist()
        given.target_position = [length]
        ruckig.Ruckig(1).calculate(given, best)
        ratio = assert_sound(plan, planning.AxisLimits(*rates), OPEN).duration / best.duration
        assert 1 <= ratio < (1.3 if length < 0.1 else 1.15)


@pytest.mark.parametrize("system", [PLANE, BareSquare(*BOX)], ids=["built in", "a user's"])
def test_a_holonomic_robot_rounds_a_taut_corner_without_a_stop(system):
    timed = assert_sound(planning.find_path(system, WALLS, (10, 10), (40, 10)), AXES, WALLS)
    assert np.linalg.norm(timed.sample(0.01).rates, axis=1)[100:-100].min() > 0.1


def test_where_no_curve_fits_it_slows_there_only():
    """The slot is barely wider than the check's own floor."""
    slot = shapely.LineString([(5, 5), (20, 5), (20, 20)]).buffer(
        0.005, join_style="mitre", cap_style="square"
    )
    walls = shapely.box(0, 0, 30, 20) - slot
    world = planning.ShapeWorld(*BOX, [(30, 35, 4)], [shapely.get_coordinates(walls)[:-1]])
    plan = planning.shorten(
        PLANE, world, [(5, 5), (20, 5), (20, 21), (22, 40), (40, 40)], margin=0.004
    )
    samples = assert_sound(plan, AXES, world).sample(0.01)
    slow = samples.states[100:-100][np.linalg.norm(samples.rates, axis=1)[100:-100] < 0.2]
    to_corners = np.linalg.norm(slow[:, None] - [(20, 5), (20, 20)], axis=2)
    assert to_corners[:, 0].min() < 0.01 and to_corners.min(axis=1).max() < 1


@pytest.mark.parametrize(
    ("system", "limits", "body"), [(PLANE, AXES, None), (CAR, CITY, BODY)], ids=["plane", "car"]
)
@pytest.mark.slow
def test_via_points_and_the_room_that_was_bought_are_kept(system, limits, body):
    ends, costs = (
        np.array([(10, 10, 1.5), (40, 10, -1.5)])[:, : system.dim],
        planning.Costs(2, 5, 1.5),
    )
    plan = planning.find_path(system, WALLS, *ends, body, costs, through=[(14, 40)])
    states = assert_sound(plan, limits, WALLS, body).sample(0.002).states
    assert shapely.LineString(states[:, :2]).distance(shapely.Point(14, 40)) < 1e-4
    assert least_gap(states, WALLS, body) > 0.9 * min(plan.clearance, 1.5) > 0.9


class Fence(systems.Constraint):
    def gaps(self, state):
        return jnp.linalg.norm(state[:2] - 25) - 8

    def speeds(self, system, motion):
        return system.position_speed(motion, 2)

    @property
    def tolerance(self):
        return 0.05


@pytest.mark.parametrize(("system", "limits"), [(PLANE, AXES), (CAR, CITY)], ids=["plane", "car"])
@pytest.mark.slow
def test_a_constraint_holds_after_timing(system, limits):
    ends = np.array([(10, 24, 0), (40, 25, 0)])[:, : system.dim]
    plan = planning.find_path(system, OPEN, *ends, keep=Fence())
    states = assert_sound(plan, limits, OPEN).sample(0.002).states
    assert np.linalg.norm(states[:, :2] - 25, axis=1).min() > 8


@pytest.mark.parametrize("kind", [systems.ReedsShepp, systems.Dubins])
@pytest.mark.slow
def test_a_car_steers_as_it_drives_and_can_be_followed(kind):
    plan = planning.find_path(
        kind(*BOX, 5.0), WALLS, (10, 10, 1), (40, 10, -2), BODY, planning.Costs(2, 5)
    )
    timed = assert_sound(plan, CITY, WALLS, BODY)
    times, states, rates, _, steering = timed.sample(0.01)
    speeds = (rates[:, :2] @ (1, 1j) * np.exp(-1j * states[:, 2])).real
    np.testing.assert_allclose(rates[:, 2], speeds * np.tan(steering) / CITY.wheelbase, atol=2e-3)
    assert (
        abs(steering).max() <= np.arctan(CITY.wheelbase / 5) + 1e-9
        and abs(steering[[0, -1]]).max() < 1e-9
    )
    assert stops_between_cusps(timed) == 0 and tracking_error(timed, CITY) < 0.05 and times[-1] < 25


@pytest.mark.parametrize("seed", range(100, 104))
@pytest.mark.slow
def test_parking_with_every_limit(seed):
    problem = tight_places.parking_slot(seed)
    limits = planning.VehicleLimits(
        2,
        1,
        reverse_speed=0.7,
        sideways_acceleration=0.5,
        turn_rate=0.3,
        turn_acceleration=0.4,
        wheelbase=2.8,
        steering_rate=0.5,
    )
    plan = planning.find_path(*problem)
    for chosen in (limits, planning.VehicleLimits(2, 1)):
        assert_sound(plan, chosen, problem.world, problem.robot)


@pytest.mark.slow
@pytest.mark.optimised
def test_the_published_cases_are_quick(data):
    cases = [
        planning.load_tpcap(data / f"tpcap/Case{number}.csv") for number in (1, 2, 3, 4, 5, 6, 9)
    ]
    for problems, costs, limits, most in (
        (cases, planning.Costs(cusp=2), PARKING, 110),
        (dynobench_problems(data), None, UNICYCLE, 52),
    ):
        motions = [
            assert_sound(planning.find_path(*p, costs), limits, p.world, p.robot) for p in problems
        ]
        assert sum(motion.duration for motion in motions) < most


@pytest.mark.slow
def test_a_differential_drive_takes_bends_as_curves_and_spins_where_it_must():
    drive, limits = (
        systems.DifferentialDrive(*BOX, 1.0),
        planning.VehicleLimits(2, 1, turn_rate=1, turn_acceleration=1),
    )
    plan = planning.find_path(drive, WALLS, (10, 10, 1), (40, 10, -1.5), BODY)
    samples = assert_sound(plan, limits, WALLS, BODY).sample(0.01)
    assert (
        plan.spins > 2
        and np.hypot(*samples.rates[200:-200, :2].T).min() > 0.3
        and samples.steering is None
    )
    spin = assert_sound(
        planning.find_path(drive, OPEN, (9, 9, 3), (9, 9, -1), BODY), limits, OPEN, BODY
    )
    assert spin.duration == pytest.approx(2 * np.pi - 4 + 1, 0.01)


@pytest.mark.slow
def test_an_arm_stays_clear_and_within_its_joints_limits(small_arm):
    oracle("pinocchio")
    wall = planning.Scene(boxes=[(0.45, 0, 0.2, 0.45, 0.02, 0.4)])
    limits = planning.load_limits(small_arm, speed=2, acceleration=(10, 8, 8, 12), jerk=200)
    for start, goal in (
        ((-0.8, 0.8, 1, 0.6), (0.8, 0.8, 1, 2)),
        ((2.6, 1.2, 0, -2), (3.7, 0.3, 2.5, 2)),
    ):
        plan = planning.find_path(small_arm.system, wall, start, goal, small_arm)
        timed = plan.timed(limits)
        states = timed.sample(0.0005).states
        assert not any(map(ExactArm(SMALL, small_arm, wall).collides, states))
        assert over_limits(timed, limits) < 1 + 1e-4 and abs(np.diff(states, axis=0)).max() < 0.002
        assert (abs(states[:, 1:]) <= np.add((1.7, 2.5, 2), 1e-9)).all()
        np.testing.assert_allclose(states[[0, -1]], [start, goal], atol=1e-9)


def test_it_is_a_pytree_and_motions_join():
    ends = [(10, 10), (40, 10), (45, 45), (45, 45)]
    motions = [planning.find_path(PLANE, WALLS, *ends[i : i + 2]).timed(AXES) for i in range(3)]
    timed, samples = motions[0], motions[0].sample(1.0)
    np.testing.assert_allclose(
        jax.jit(planning.Timed.at)(timed, samples.times), samples.states, atol=1e-4
    )
    rates = jax.vmap(jax.jacrev(timed.at))(jnp.asarray(samples.times))
    np.testing.assert_allclose(rates, samples.rates, atol=1e-3)
    np.testing.assert_allclose(timed.at([[-1, 1e6]]), [ends[:2]])
    assert motions[2].duration == 0 and motions[2].sample(0.1).states.tolist() == [[45, 45]]
    whole = timed.then(motions[1]).then(motions[2])
    assert whole.duration == pytest.approx(timed.duration + motions[1].duration)
    np.testing.assert_allclose(whole.at(timed.duration + 3), motions[1].at(3))
    with pytest.raises(ValueError, match="begins 35 from where the first ends, in y"):
        timed.then(motions[2])


DRIVE = systems.DifferentialDrive(*BOX, 1.0)


@pytest.mark.parametrize(
    ("system", "limits", "cause"),
    [
        (PLANE, lambda: planning.AxisLimits(0, 1), "speed must be positive"),
        (PLANE, lambda: planning.AxisLimits(1, (1, -1)), "acceleration must be positive"),
        (PLANE, lambda: planning.AxisLimits(1, 1, np.nan), "jerk must be finite"),
        (PLANE, lambda: planning.AxisLimits((1, 1, 1), 1), "3 numbers, but the robot has 2 axes"),
        (PLANE, lambda: planning.VehicleLimits(1, 1), "must be AxisLimits"),
        (CAR, lambda: planning.AxisLimits(1, 1), "must be VehicleLimits"),
        (CAR, lambda: planning.VehicleLimits(1, None), "acceleration is missing"),
        (
            CAR,
            lambda: planning.VehicleLimits(1, 1, reverse_speed=0),
            "reverse_speed must be positive",
        ),
        (CAR, lambda: planning.VehicleLimits(1, 1, steering_rate=1), "needs the wheelbase"),
        (DRIVE, lambda: planning.VehicleLimits(1, 1), "needs turn_rate and turn_acceleration"),
        (DRIVE, lambda: planning.VehicleLimits(1, 1, wheelbase=1), "does not steer"),
    ],
)
def test_limits_that_are_bad_or_do_not_fit(system, limits, cause):
    plan = planning.find_path(system, OPEN, (9, 9, 0)[: system.dim], (19, 9, 0)[: system.dim])
    with pytest.raises(ValueError, match=cause):
        plan.timed(limits())


def joint_limits(**joints):
    slow = {
        "has_velocity_limits": True,
        "max_velocity": 3,
        "has_acceleration_limits": True,
        "max_acceleration": 5,
    }
    others = {
        "has_velocity_limits": False,
        "max_velocity": 0,
        "has_acceleration_limits": True,
        "max_acceleration": 8,
    }
    return {
        "joint_limits": {"turn": slow, "shoulder": others, "elbow": others, "wrist": others}
        | joints
    }


def test_limits_come_from_the_urdf_and_moveits_file(small_arm, file):
    def load(content, **options):
        return planning.load_limits(
            small_arm, file("limits.yaml", yaml.safe_dump(content)), **options
        )

    limits = load(joint_limits(door={"max_velocity": 1}))
    assert (limits.speed.tolist(), limits.acceleration.tolist(), limits.jerk) == (
        [3, 2, 2, 2],
        [5, 8, 8, 8],
        None,
    )
    scaled = {"/**": {"ros__parameters": joint_limits() | {"default_velocity_scaling_factor": 0.1}}}
    np.testing.assert_allclose(load(scaled).speed, [0.3, 0.2, 0.2, 0.2])
    goal = {"goal_constraints": [{"joint_constraints": [{"joint_name": "turn", "position": 1}]}]}
    request = file("request.yaml", json.dumps(goal | {"max_velocity_scaling_factor": 0.5}))
    np.testing.assert_allclose(load(scaled, request=request).speed, [1.5, 1, 1, 1])
    for joints, cause in (
        ({"elbow": {}}, "elbow has no acceleration limit; give acceleration="),
        ({"elbow": {"has_jerk_limits": True, "max_jerk": 0}}, "max_jerk must be positive"),
        ({"elbow": {"max_acceleraton": 1}}, "max_acceleraton cannot be read"),
    ):
        with pytest.raises(ValueError, match=cause):
            load(joint_limits(**joints))
    with pytest.raises(ValueError, match="turn has no speed limit"):
        planning.load_limits(small_arm, acceleration=1)


def through_ros(kind, data):
    """Built by ROS 2's own definitions, written as it would be sent, and read again."""
    typesys = oracle("rosbags.typesys")
    store = typesys.get_typestore(typesys.Stores.ROS2_JAZZY)

    def built(name, fields):
        definition = dict(store.fielddefs[name][1])
        assert set(fields) == set(definition)
        return store.types[name](
            **{key: value(*definition[key], fields[key]) for key in definition}
        )

    def value(node, detail, given):
        if node.name == "NAME":
            return built(detail, given)
        if node.name == "SEQUENCE":
            items = [value(*detail[0], item) for item in given]
            return np.array(items, float) if detail[0][1][0] == "float64" else items
        assert type(given) is {"string": str, "float64": float}.get(detail[0], int)
        return given

    return store.deserialize_cdr(store.serialize_cdr(built(kind, data), kind), kind)


@pytest.mark.slow
def test_the_command_times_a_car_and_writes_a_path_that_ros_accepts(command):
    query = "plan yard.map --start 2 2 0 --goal 12 2 0 --turning-radius 1.5"
    limits = "--speed 2 --acceleration 1 --wheelbase 1 --steering-rate 1 --dt 0.1"
    code, out, _ = command(f"{query} {limits} --json --path a.csv --message a.yaml --plot a.png")
    rows = np.genfromtxt("a.csv", delimiter=",", names=True)
    assert code == 0 and rows["time"][-1] == json.loads(out)["duration"] and rows["time"][1] == 0.1
    assert 1.9 < abs(rows["speed"]).max() <= 2 and abs(rows["steering"]).max() > 0.3
    with open("a.yaml") as written:
        path = through_ros("nav_msgs/msg/Path", yaml.safe_load(written))
    last = path.poses[-1]
    assert (len(path.poses), last.pose.position.x, last.header.stamp.sec) == (
        len(rows),
        pytest.approx(12),
        int(rows["time"][-1]),
    )
    for flags, cause in (
        ("--dt 0.1", "needs --speed and --acceleration"),
        (f"{limits} --jerk 1", "--jerk is no limit"),
        ("--speed 0", "must be positive"),
    ):
        code, _, err = command(f"{query} {flags}")
        assert code == 2 and cause in err


@pytest.mark.slow
def test_the_command_times_an_arm_and_writes_a_trajectory_that_ros_accepts(command, file):
    query = f"arm {SMALL} --mounted --overshoot 0.02 --start 3 0 0 0 --goal 3.5 0.8 1 0"
    assert "--limits" in command(f"{query} --speed 1")[2]
    file("limits.yaml", yaml.safe_dump(joint_limits()))
    code, out, _ = command(
        f"{query} --limits limits.yaml --path a.json --message b.json --plot a.png"
    )
    with open("a.json") as path, open("b.json") as message:
        rows, sent = (
            json.load(path)["path"],
            through_ros("trajectory_msgs/msg/JointTrajectory", json.load(message)),
        )
    assert (
        code == 0
        and "timed: " in out
        and sent.joint_names == ["turn", "shoulder", "elbow", "wrist"]
    )
    times = [x.time_from_start.sec + 1e-9 * x.time_from_start.nanosec for x in sent.points]
    speeds = np.interp([row["time"] for row in rows], times, [x.velocities[2] for x in sent.points])
    np.testing.assert_allclose(speeds, [row["elbow_speed"] for row in rows], atol=1e-4)
    np.testing.assert_allclose(sent.points[-1].positions, (3.5, 0.8, 1, 0), atol=1e-9)
    with pytest.raises(ValueError, match="a vehicle has no joints"):
        dj.export.joint_trajectory(planning.find_path(CAR, OPEN, (9, 9, 0), (19, 9, 0)).timed(CITY))
