"""Tool paths, the tool's speed and torques: beside stepwise inverse kinematics and toppra."""

import functools
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from dispertio_jax import planning

from .exact_arm import ExactArm
from .measure import Rows, duration, peer, timed

COLUMNS = ("work", "ours", "beside", "computed in")
_UR = "meshes/example-robot-data/robots/ur_description"
_POSES, _OBSTACLES, _TOLERANCE, _ANGLE = 150, 8, 1e-3, 1e-2
_Z = (0, 0, 1)


class Robot(NamedTuple):
    urdf: Path
    srdf: Path
    link: str
    payload: float  # as its maker rates it, in kilograms

    @functools.cache  # noqa: B019
    def arm(self):
        return planning.load_urdf(self.urdf, self.srdf)

    def exact(self, scene=None):
        return ExactArm(self.urdf, self.arm(), scene or planning.Scene(), self.srdf)


def robots(data: Path):
    panda = data / "arms/panda_spherized.urdf", data / "arms/panda.srdf"
    ur5 = data / _UR / "urdf/ur5_robot.urdf", data / _UR / "srdf/ur5.srdf"
    return {"Panda": Robot(*panda, "panda_hand", 3.0), "UR5": Robot(*ur5, "tool0", 5.0)}


class Job(NamedTuple):
    scene: planning.Scene
    start: np.ndarray | None
    poses: np.ndarray
    free_axis: tuple | None
    known: np.ndarray


def _known_motion(random, arm):
    """A spline through four states that is clear of the arm itself."""
    lower, upper = np.clip(arm.system.box, -np.pi, np.pi)
    while True:
        corners = random.uniform(lower, upper) + random.normal(0, 0.35, (4, len(lower))).cumsum(0)
        states = CubicSpline(np.linspace(0, 1, 4), corners)(np.linspace(0, 1, _POSES))
        is_inside = ((states > lower + 0.02) & (states < upper - 0.02)).all()
        if is_inside and _is_clear(arm, planning.Scene(), states):
            return states


def generated(robot: Robot, seed: int) -> Job:
    """Balls and boxes lie 0.5 to 4 cm from a known motion. The seed also picks what is free."""
    random, arm, exact = np.random.RandomState(seed), robot.arm(), robot.exact()
    states, solids = _known_motion(random, arm), {"spheres": [], "boxes": []}
    some_spheres = np.vstack([arm.spheres(state) for state in states[:: _POSES // 6]]).astype(float)
    while sum(map(len, solids.values())) < _OBSTACLES:
        near, way = (
            some_spheres[random.randint(len(some_spheres))],
            Rotation.random(random_state=random),
        )
        size, kind = random.uniform(0.03, 0.1), random.choice(list(solids))
        centre = near[:3] + way.apply((near[3] + size + random.uniform(0.01, 0.04), 0, 0))
        row = (*centre, size) if kind == "spheres" else (*centre, *[2 * size] * 3, *way.as_quat())
        solids[kind] += [row] * _is_clear(arm, planning.Scene(**{kind: [row]}), states)
    poses = np.array([exact.pose(state, robot.link) for state in states])
    start, free_axis = states[0] if seed % 2 else None, _Z if seed % 4 > 1 else None
    return Job(planning.Scene(**solids), start, poses, free_axis, states)


def _is_clear(arm, scene, states):
    gaps = (planning.clearance(arm.system, scene, x, arm) for x in (states[::10], states))
    return all(np.min(own) > 5e-3 for own in gaps)


def strays(found, poses, free_axis=None):
    """Return for each pose found its least share of the tolerances, from a line of other poses."""
    shares = np.linspace(0, 1, 65)[:, None]
    turns, steps = Rotation.from_matrix(poses[:, :3, :3]), np.diff(poses[:, :3, 3], axis=0)
    places = (poses[:-1, None, :3, 3] + shares * steps[:, None]).reshape(-1, 3)
    if free_axis is None:
        parts = (turns[1:] * turns[:-1].inv()).as_rotvec()[:, None] * shares
        firsts = turns[np.repeat(range(len(steps)), len(shares))]
        axes = (Rotation.from_rotvec(parts.reshape(-1, 3)) * firsts).as_matrix().reshape(-1, 9)
        own, scale = found[:, :3, :3].reshape(-1, 9), np.sqrt(2)
    else:
        ends = turns.apply(free_axis)
        axes = (ends[:-1, None] + shares * np.diff(ends, axis=0)[:, None]).reshape(-1, 3)
        axes /= np.linalg.norm(axes, axis=1, keepdims=True)
        own, scale = found[:, :3, :3] @ free_axis, 1
    ours = np.hstack([found[:, :3, 3] / _TOLERANCE, own / scale / _ANGLE])
    lines = np.hstack([places / _TOLERANCE, axes / scale / _ANGLE])
    gaps = lines[KDTree(lines).query(ours, 8)[1]] - ours[:, None]
    return np.maximum(*(np.linalg.norm(x, axis=2) for x in np.split(gaps, [3], 2))).min(axis=1)


def stepwise(robot: Robot, job: Job) -> bool:
    """Damped least squares from each pose to the next, by pinocchio, as MoveIt's Cartesian paths.

    With no start, it begins at our first valid solution. It may jump by 0.3 rad.
    """
    pin, arm, exact = peer("pinocchio"), robot.arm(), robot.exact(job.scene)
    goal = planning.PoseGoal(robot.link, job.poses[0], free_axis=job.free_axis)
    first = planning.inverse_kinematics(arm, goal, job.scene)[0][0]
    state, dim = np.array(first if job.start is None else job.start, float), arm.system.dim
    frame, data = exact.model.getFrameId(robot.link, pin.BODY), exact.model.createData()
    rows = slice(6 if job.free_axis is None else 5)
    for pose in job.poses[1:]:
        before = state
        for _ in range(30):
            own = exact.pose(state, robot.link)
            turn = own[:3, :3].T @ pose[:3, :3]
            turn = pin.log3(turn) if job.free_axis is None else np.cross(_Z, turn[:, 2])
            error = np.append(own[:3, :3].T @ (pose - own)[:3, 3], turn)[rows]
            if abs(error).max() < 1e-5:
                break
            slopes = pin.computeFrameJacobian(exact.model, data, exact.configuration(state), frame)
            slopes = slopes[rows, :dim]
            step = slopes.T @ np.linalg.solve(slopes @ slopes.T + 1e-6 * np.eye(len(error)), error)
            state = np.clip(state + step, *arm.system.box)
        is_off = np.linalg.norm(error[:3]) > _TOLERANCE or np.linalg.norm(error[3:]) > _ANGLE
        if is_off or abs(state - before).max() > 0.3 or exact.collides(state):
            return False
    return True


def _limits(robot: Robot, speed=None, **more):
    tool_speed = {robot.link: speed} if speed else {}
    speeds = planning.load_limits(robot.arm(), acceleration=15.0).speed
    return planning.AxisLimits(
        speeds, **{"acceleration": 15.0, "jerk": 500.0} | more, tool_speed=tool_speed
    )


def _follow(robot: Robot, job: Job):
    arguments = robot.arm(), job.scene, job.start, robot.link, job.poses
    return planning.follow(*arguments, free_axis=job.free_axis)


def steadiness(motion, samples, found, limits, speed):
    """Return the tool's speeds as shares of that asked, and where no joint's limit is near.

    A limit is near for 50 ms either side of where a joint uses 80% of it, or the arm stands.
    """
    steps = np.diff(samples.times)
    shares = np.linalg.norm(np.diff(found[:, :3, 3], axis=0), axis=1) / steps / speed
    jerks = np.diff(samples.accelerations, axis=0) / steps[:, None]
    used = np.abs([samples.rates[1:], samples.accelerations[1:], jerks])
    binds = (used / limits._by_axis(motion.axis_names)[:, None]).max(axis=(0, 2)) > 0.8
    binds |= shares < 0.01
    reach = round(0.05 / steps[0])
    return shares, np.convolve(binds, np.ones(2 * reach + 1))[reach:-reach] == 0


def followed_paths(data: Path, seeds=range(100)) -> Rows:
    for name, robot in robots(data).items():
        rows, speeds = [], []
        _follow(robot, generated(robot, 1000)).timed(_limits(robot, 0.1))
        for seed in seeds:
            job = generated(robot, seed)
            plan, seconds = timed(_follow, robot, job)
            rows.append([plan.solved, stepwise(robot, job), seconds, np.nan, 0, 0])
            if not plan.solved:
                continue
            limits, exact = (
                _limits(robot, speed := (0.05, 0.1, 0.25)[seed % 3]),
                robot.exact(job.scene),
            )
            motion, rows[-1][3] = timed(plan.timed, limits)
            samples = motion.sample(0.002)
            found = np.array([exact.pose(state, robot.link) for state in samples.states])
            states = np.vstack([plan.states(0.003).states, samples.states[::3]])
            poses = np.array([exact.pose(state, robot.link) for state in states])
            rows[-1][4:] = (
                any(map(exact.collides, states)),
                strays(poses, job.poses, job.free_axis).max(),
            )
            shares, is_free = steadiness(motion, samples, found, limits, speed)
            is_told = np.zeros(len(shares), bool)
            for one in motion.slowdowns:
                is_told |= (samples.times[1:] > one.begins) & (samples.times[:-1] < one.ends)
            speeds.append(np.array([shares, is_free, is_told]))
        solved, plain, seconds, timing, hits, worst = np.array(rows).T
        yield (
            f"{name}: {len(rows)} generated tool paths",
            f"**{solved.sum():.0f} solved**; {hits.sum():.0f} collide; "
            f"at most {worst.max():.2f} of a tolerance",
            f"stepwise: {plain.sum():.0f}",
            f"median {duration(np.median(seconds))}, at most {duration(seconds.max())}",
        )
        shares, is_free, is_told = np.hstack(speeds)
        free, untold = shares[is_free > 0], shares[is_told == 0]
        yield (
            "their tool speed, where no limit is near",
            f"{free.min():.3f} to {shares.max():.4f} of that asked; within 2% for "
            f"{(free > 0.98).mean():.2%} of that time, which is {is_free.mean():.0%} of all",
            f"outside `slowdowns`: at least {untold.min():.3f}",
            f"timed in a median of {duration(np.nanmedian(timing))}",
        )


def _loaded(robot: Robot):
    """The arm with its rated payload as a cube, and pinocchio's inverse dynamics of the same."""
    pin, exact, cube = peer("pinocchio"), robot.exact(), (0, 0, 0.1, 0.06, 0.06, 0.06)
    arm = robot.arm().holding(robot.link, planning.Scene([cube]), mass=robot.payload)
    frame = exact.model.frames[exact.model.getFrameId(robot.link, pin.BODY)]
    place = frame.placement * pin.SE3(np.eye(3), np.array(cube[:3]))
    exact.model.appendBodyToJoint(
        frame.parentJoint, pin.Inertia.FromBox(robot.payload, *cube[3:]), place
    )
    return arm, exact.torques


def _by_toppra(motion, limits, torques):
    """The least time on the very curve that we timed, with no limit on jerk."""
    toppra, states = peer("toppra"), motion.sample(motion.duration / 400).states
    marks = np.append(0, np.linalg.norm(np.diff(states, axis=0), axis=1).cumsum())
    even = np.linspace(0, marks[-1], 100)
    is_apart = np.append(True, np.diff(marks) > 1e-9)
    curve = toppra.SplineInterpolator(even, CubicSpline(marks[is_apart], states[is_apart])(even))
    (speeds, accelerations, _), kinds = limits._by_axis(motion.axis_names), toppra.constraint
    both_ways = np.outer(limits.torque, (-1, 1))
    bounds = [
        kinds.JointVelocityConstraint(speeds),
        kinds.JointAccelerationConstraint(accelerations),
        kinds.JointTorqueConstraint(
            torques, both_ways, 0 * speeds, kinds.DiscretizationType.Interpolation
        ),
    ]
    grid = np.linspace(0, marks[-1], 600)
    return toppra.algorithm.TOPPRA(bounds, curve, gridpoints=grid).compute_trajectory().duration


def loaded_motions(data: Path, first=0, count=50) -> Rows:
    """Between random states round a pillar. Accelerations may be 50, so that the torques bind."""
    scene = planning.Scene(cylinders=[(0.45, 0, 0.4, 1.2, 0.08), (-0.3, 0.4, 0.4, 1.2, 0.08)])
    for name, robot in robots(data).items():
        (arm, torques), random, rows = _loaded(robot), np.random.RandomState(first), []
        free = _limits(robot, acceleration=50.0, jerk=None)
        limits = _limits(robot, acceleration=50.0, jerk=None, torque=arm.efforts)
        while len(rows) <= count:
            ends = random.uniform(*np.clip(arm.system.box, -np.pi, np.pi), (2, arm.system.dim))
            plan = planning.find_path(arm.system, scene, *ends, arm, keep=planning.CanHold())
            if not plan.solved or len(plan.waypoints) == 2:
                continue
            (without, plain), (motion, seconds) = (timed(plan.timed, x) for x in (free, limits))
            needs = (list(map(torques, *x.sample(0.001)[1:4])) for x in (motion, without))
            shares = [abs(np.array(x) / limits.torque).max() for x in needs]
            ratio = motion.duration / _by_toppra(motion, limits, torques)
            rows.append((*shares, ratio, seconds, plain))
        shares, unlimited, ratios, seconds, plain = np.array(rows[1:]).T
        yield (
            f"{name}: {count} motions with {robot.payload:g} kg",
            f"torques at most **{shares.max():.4f}** of their limits; "
            f"with no limit, {unlimited.max():.2f}",
            f"**{ratios.mean():.3f}** of toppra's duration, at most {ratios.max():.3f}",
            f"{duration(np.median(seconds))}: "
            f"**{np.median(seconds) / np.median(plain):.2f}x** without torques; "
            f"{seconds.sum() / plain.sum():.2f}x in all",
        )


BENCHMARKS = (followed_paths, loaded_motions)
