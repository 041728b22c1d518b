"""Timed motions: how long they take, whether they are sound, and how long they take to compute."""

from pathlib import Path

import numpy as np
import yaml

from dispertio_jax import planning, systems

from .exact_arm import ExactArm
from .exact_plane import collides
from .measure import Rows, duration, peer, timed
from .problems import CITY_BODY, CITY_CAR, DRIVING, arm_problems, city_problems, tpcap_problems
from .tight_places import Problem
from .tracking import over_limits, tracking_error

COLUMNS = ("work", "duration", "beside", "computed in")
PANDA = planning.AxisLimits([2.175] * 4 + [2.61] * 3, 15.0, 500.0)  # cuRobo's
PARKING = planning.VehicleLimits(2.5, 1.0, wheelbase=2.8, steering_rate=0.5)  # TPCAP's
UNICYCLE = planning.VehicleLimits(0.5, 0.25, turn_rate=0.5, turn_acceleration=0.25)
CITY = planning.VehicleLimits(8.0, 2.0, sideways_acceleration=2.0, wheelbase=2.8, steering_rate=0.5)
_STANDING = 0.1  # metres a second


def _by_ruckig(waypoints) -> float:
    """Stopping at each."""
    ruckig, total = peer("ruckig"), 0.0
    given, found = ruckig.InputParameter(7), ruckig.Trajectory(7)
    given.max_velocity, given.max_acceleration, given.max_jerk = PANDA._by_axis(range(7)).tolist()
    for given.current_position, given.target_position in zip(
        waypoints[:-1].tolist(), waypoints[1:].tolist(), strict=True
    ):
        ruckig.Ruckig(7).calculate(given, found)
        total += found.duration
    return total


def _by_toppra(waypoints, given=PANDA):
    """A spline through them, with no jerk limit."""
    toppra, (speeds, accelerations, _) = peer("toppra"), given._by_axis(range(waypoints.shape[1]))
    marks = np.append(0, np.linalg.norm(np.diff(waypoints, axis=0), axis=1).cumsum())
    limits = [
        toppra.constraint.JointVelocityConstraint(speeds),
        toppra.constraint.JointAccelerationConstraint(accelerations),
    ]
    return toppra.algorithm.TOPPRA(
        limits, toppra.SplineInterpolator(marks, waypoints)
    ).compute_trajectory()


def timed_panda(data: Path) -> Rows:
    problems, files = (
        arm_problems(data).values(),
        (data / "arms/panda_spherized.urdf", data / "arms/panda.srdf"),
    )
    planning.find_path(*next(iter(problems))).timed(PANDA)
    rows, peers = [], []
    for index, problem in enumerate(problems):
        plan, planning_time = timed(planning.find_path, *problem)
        if not plan.solved:
            continue
        motion, timing_time = timed(plan.timed, PANDA)
        exact = ExactArm(files[0], problem.robot, problem.world, files[1])
        fine = motion.sample(1e-3 / np.linalg.norm(PANDA.speed))  # at most 0.001 rad apart
        hits, excess = any(map(exact.collides, fine.states)), over_limits(motion, PANDA)
        rows.append((motion.duration, planning_time, timing_time, hits, excess > 1 + 1e-4))
        if index % 5 == 0:
            spline, seconds = timed(_by_toppra, plan.waypoints)
            states = spline(np.linspace(0, spline.duration, len(fine.times)))
            stops, direct = _by_ruckig(plan.waypoints), _by_ruckig(plan.waypoints[[0, -1]])
            peers.append(
                (
                    motion.duration,
                    stops,
                    direct,
                    spline.duration,
                    any(map(exact.collides, states)),
                    seconds,
                )
            )
    durations, planning_times, times, hits, breaks = np.array(rows).T
    yield (
        f"{len(rows)} Panda plans: {hits.sum():.0f} collide, {breaks.sum():.0f} break a limit",
        f"mean {durations.mean():.3f} s",
        "",
        f"median {duration(np.median(times))}: "
        f"**{np.median(times) / np.median(planning_times):.2g}x** "
        f"`find_path`; {times.sum() / planning_times.sum():.2g}x in all",
    )
    ours, stops, direct, spline, hits, seconds = np.mean(peers, axis=0)
    yield (
        "every fifth of them",
        f"{ours:.3f} s",
        f"ruckig, stopping at each waypoint: {stops:.2f} s; with no obstacle: {direct:.2f} s",
        "",
    )
    yield (
        "",
        "",
        f"toppra's spline, with no jerk limit: {spline:.2f} s, "
        f"{hits * len(peers):.0f} of {len(peers)} collide",
        duration(seconds),
    )


def low_accelerations(data: Path) -> Rows:
    """Speeds are the URDF's for the Fetch. The jerk lets it reach full acceleration in 40 ms."""
    for robot, every in (("panda", 5), ("fetch", 3)):
        problems = list(arm_problems(data, robot, every).values())
        plans = [plan for one in problems if (plan := planning.find_path(*one)).solved]
        speeds = planning.load_limits(problems[0].robot, acceleration=1.0).speed
        speeds = PANDA.speed if robot == "panda" else speeds
        plans[0].timed(planning.AxisLimits(speeds, 1.0))
        for acceleration, jerk in ((2.0, None), (8.0, None), (2.0, 50.0), (8.0, 200.0)):
            limits, rows = planning.AxisLimits(speeds, acceleration, jerk), []
            for plan in plans:
                motion, seconds = timed(plan.timed, limits)
                spline = _by_toppra(plan.waypoints, limits).duration
                rows.append(
                    (motion.duration, spline, seconds, over_limits(motion, limits) > 1 + 1e-3)
                )
            ours, theirs, times, breaks = np.transpose(rows)
            yield (
                f"{len(plans)} {robot.title()} plans at {acceleration:g} rad/s², "
                f"{f'jerk {jerk:g}' if jerk else 'any jerk'}: {breaks.sum():.0f} break a limit",
                f"mean {ours.mean():.2f} s",
                f"**{(ours / theirs).mean():.3f}x** toppra's spline; "
                f"at worst {(ours / theirs).max():.2f}x",
                f"median {duration(np.median(times))}",
            )


def dynobench_problems(data: Path):
    """Their bounds are on the robot's centre, so the world is wider."""
    for name in ("parallelpark", "kink", "bugtrap"):
        given = yaml.safe_load((data / f"dynobench/unicycle2_v0/{name}_0.yaml").read_text())
        space, (query,) = given["environment"], given["robots"]
        signs = np.array([(1, 1), (-1, 1), (-1, -1), (1, -1)]) / 2
        boxes = [box["center"] + signs * box["size"] for box in space["obstacles"]]
        world = planning.ShapeWorld(
            np.subtract(space["min"], 0.125), np.add(space["max"], 0.125), (), boxes
        )
        drive = systems.DifferentialDrive(
            space["min"], space["max"], 2 * UNICYCLE.speed / UNICYCLE.turn_rate
        )
        yield Problem(
            drive, world, query["start"][:3], query["goal"][:3], planning.Rectangle(0.5, 0.25)
        )


def stops_between_cusps(motion: planning.Timed) -> int:
    """How often it falls below a walking crawl, and then goes on in the same gear."""
    samples = motion.sample(0.01)
    speeds = (samples.rates[:, :2] @ (1, 1j) * np.exp(-1j * samples.states[:, 2])).real
    moving = np.flatnonzero(abs(speeds) > _STANDING)
    return int(((np.diff(moving) > 1) & (speeds[moving][1:] * speeds[moving][:-1] > 0)).sum())


def _vehicles(problems, costs, limits):
    """The motions, and what is to be said of them all."""
    planned = [
        (p, plan) for p in problems if (plan := planning.find_path(*p, costs, budget=4000)).solved
    ]
    planned[0][1].timed(limits)
    motions, times = zip(
        *(
            min((timed(plan.timed, limits) for _ in range(2)), key=lambda run: run[1])
            for _, plan in planned
        ),
        strict=True,
    )
    hits = sum(
        collides(p, motion.sample(0.002).states)
        for (p, _), motion in zip(planned, motions, strict=True)
    )
    breaks = sum(over_limits(motion, limits, 0.05) > 1 + 1e-3 for motion in motions)
    verdict = f"{len(motions)} timed, {hits} collide, {breaks} break a limit"
    if limits.wheelbase:
        stray = max(tracking_error(motion, limits) for motion in motions)
        verdict += f", tracked within {100 * stray:.1f} cm"
    return motions, verdict, f"median {duration(np.median(times))}, at most {duration(max(times))}"


def timed_vehicles(data: Path) -> Rows:
    motions, verdict, times = _vehicles(dynobench_problems(data), None, UNICYCLE)
    each = ", ".join(f"{motion.duration:.1f}" for motion in motions)
    total = sum(motion.duration for motion in motions)
    yield (
        f"Dynobench's `unicycle2`: {verdict}",
        f"{total:.1f} s ({each})",
        "iDb-A*, recorded: 48.6 s",
        times,
    )

    motions, verdict, times = _vehicles(tpcap_problems(data), planning.Costs(cusp=2.0), PARKING)
    total = sum(motions[case - 1].duration for case in (1, 2, 3, 4, 5, 6, 9))
    yield f"TPCAP: {verdict}", f"{total:.0f} s for cases 1 to 6 and 9", "", times

    motions, verdict, times = _vehicles(city_problems(data, CITY_CAR, CITY_BODY), DRIVING, CITY)
    fluent = sum(stops_between_cusps(motion) == 0 for motion in motions)
    yield (
        f"cities: {verdict}",
        f"mean {np.mean([m.duration for m in motions]):.1f} s",
        f"{fluent} stop at cusps only",
        times,
    )


BENCHMARKS = (timed_panda, low_accelerations, timed_vehicles)
