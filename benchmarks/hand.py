"""Inverse kinematics, pose goals, and carrying something upright."""

import functools
from pathlib import Path

import jax
import numpy as np
from scipy.spatial.transform import Rotation

from dispertio_jax import planning

from .exact_arm import ExactArm
from .measure import Rows, duration, peer, timed
from .problems import arm_problems
from .tight_places import Problem
from .timing import PANDA

COLUMNS = ("work", "ours", "beside")
HAND = "panda_hand"
_ROOM, _BOXES = 0.02, 16  # metres around a known path; the most obstacles


def _files(data: Path):
    return data / "arms/panda_spherized.urdf", data / "arms/panda.srdf"


def _are_at(found, wanted):
    """To 1 mm and 0.01 rad."""
    found, wanted = np.asarray(found, float), np.asarray(wanted, float)
    turns = Rotation.from_matrix(found[:, :3, :3].transpose(0, 2, 1) @ wanted[:, :3, :3])
    return (np.linalg.norm((found - wanted)[:, :3, 3], axis=1) <= 1e-3) & (
        turns.magnitude() <= 0.01
    )


def inverse_kinematics(data: Path) -> Rows:
    """Each side solves for its own model's flange, from the same joint values."""
    (urdf, srdf), link = _files(data), "panda_link8"
    arm, chain = (
        planning.load_urdf(urdf, srdf),
        peer("roboticstoolbox").models.Panda().ets(end=link),
    )
    exact = ExactArm(urdf, arm, planning.Scene(), srdf)
    lower, upper = (
        np.maximum(arm.system.lower, chain.qlim[0]),
        np.minimum(arm.system.upper, chain.qlim[1]),
    )
    states = np.random.RandomState(0).uniform(lower, upper, (1000, 7))
    poses, theirs = np.array([exact.pose(x, link) for x in states]), [chain.eval(x) for x in states]

    def by_the_peer():
        tolerance = 5e-7  # half a squared millimetre
        return [chain.ik_LM(pose, tol=tolerance).q for pose in theirs]

    solved = _are_at([chain.eval(x) for x in by_the_peer()], theirs).sum()
    for count in (1, 16):
        solve = jax.jit(jax.vmap(functools.partial(_solutions, arm, link, count)))
        (found, is_found), first = timed(solve, poses)
        ours, other = np.median(
            [(timed(solve, poses)[1], timed(by_the_peer)[1]) for _ in range(5)], axis=0
        )
        reached = _are_at([exact.pose(x, link) for x in np.asarray(found[:, 0], float)], poses)
        yield (
            f"`inverse_kinematics`, 1,000 poses, `count={count}`",
            f"{(reached & is_found[:, 0]).sum()} solved, "
            f"{is_found.sum(axis=1).mean():.2g} solutions each, "
            f"in {duration(ours)}: **{other / ours:.2g}x** as fast; "
            f"first call {duration(first)}",
            f"`ik_LM`: {solved} solved, one solution each, in {duration(other)}",
        )


def _solutions(arm, link, count, pose):
    return planning.inverse_kinematics(arm, planning.PoseGoal(link, pose), count=count)


def pose_goals(data: Path, stride: int = 1) -> Rows:
    problems, (urdf, srdf), rows, valid = (
        list(arm_problems(data, stride=stride).values()),
        _files(data),
        [],
        0,
    )
    for number, problem in enumerate([problems[0], *problems]):  # the first is to compile
        exact = ExactArm(urdf, problem.robot, problem.world, srdf)
        pose = exact.pose(problem.goal, HAND)
        to_joints, joint_time = timed(planning.find_path, *problem)
        plan, seconds = timed(
            planning.find_path, *problem._replace(goal=planning.PoseGoal(HAND, pose))
        )
        valid += bool(number and to_joints.solved)
        if number and to_joints.solved and plan.solved:
            is_wrong = any(map(exact.collides, plan.states(0.005).states))
            is_wrong |= not _are_at([exact.pose(plan.waypoints[-1], HAND)], [pose])[0]
            rows.append(
                (
                    plan.cost,
                    to_joints.cost,
                    plan.timed(PANDA).duration,
                    is_wrong,
                    seconds,
                    joint_time,
                )
            )
    length, joint_length, taken, wrong, mean, joint_mean = np.mean(rows, axis=0)
    median, joint_median = np.median(rows, axis=0)[4:]
    yield (
        f"{valid} Panda problems, to the hand's pose",
        f"{len(rows)} solved, {wrong * len(rows):.0f} collide or miss; "
        f"{length:.2f} rad, timed in {taken:.2f} s",
        f"to the given joints: {joint_length:.2f} rad",
    )
    yield (
        "their time",
        f"median {duration(median)}: **{median / joint_median:.2g}x**; "
        f"{mean / joint_mean:.2g}x in all",
        f"to the given joints: {duration(joint_median)}",
    )


@jax.jit
def _follow(arm, axis, poses, first):
    def one(state, pose):
        states, found = planning.inverse_kinematics(
            arm, planning.PoseGoal(HAND, pose, free_axis=axis), count=1, near=state
        )
        return states[0], (states[0], found[0])

    return jax.lax.scan(one, first, poses)[1]


def carrying_problem(arm, seed):
    """Boxes around a known upright path over an arch, which block the direct motion."""
    random, shares = np.random.RandomState(seed), np.linspace(0, 1, 64)
    axis = [(1.0, 0.0, 0.0), (0.0, 0.0, -1.0)][seed % 2]  # held from the side, or from above
    upright, facing = (
        planning.Upright(HAND, axis, 0.1),
        Rotation.align_vectors([(0, 0, 1)], [axis])[0],
    )
    while True:
        reach, height, bearing = np.linspace(
            *random.uniform((0.35, 0.1, -2.5), (0.75, 0.6, 2.5), (2, 3)), 64
        ).T
        height = height + random.uniform(0.1, 0.35) * np.sin(np.pi * shares)
        poses = np.tile(np.eye(4), (64, 1, 1))
        poses[:, :3, 3] = np.column_stack(
            [reach * np.cos(bearing), reach * np.sin(bearing), height]
        )
        poses[:, :3, :3] = facing.as_matrix()
        path, found = map(
            np.asarray, _follow(arm, np.array(axis), poses, random.uniform(*arm.system.box))
        )
        if not found.all() or abs(np.diff(path, axis=0)).max() > 0.3 or np.ptp(bearing) < 1:
            continue
        spheres = np.asarray(jax.vmap(arm.spheres)(path)).reshape(-1, 4)
        centres = poses[random.randint(64, size=400), :3, 3] + random.normal(0, 0.2, (400, 3))
        sizes = random.uniform(0.05, 0.4, (400, 3))
        beyond = np.maximum(abs(spheres[:, None, :3] - centres) - sizes / 2, 0)
        gaps = (np.linalg.norm(beyond, axis=2) - spheres[:, 3:]).min(axis=0)
        scene = planning.Scene(boxes=np.hstack([centres, sizes])[gaps > _ROOM][:_BOXES])
        is_clear = functools.partial(planning.check_motions, arm.system, scene, robot=arm)
        if (
            is_clear(path[:-1], path[1:], keep=upright).all()
            and not is_clear(path[:1], path[-1:])[0]
        ):
            return Problem(arm.system, scene, path[0], path[-1], arm), upright, path


def carrying(data: Path, seeds: range = range(200)) -> Rows:
    (urdf, srdf), rows = _files(data), []
    arm = planning.load_urdf(urdf, srdf)
    cases = [carrying_problem(arm, seed) for seed in seeds]
    for problem, upright, _ in cases[:8]:
        planning.find_path(*problem, keep=upright)
    for problem, upright, known in cases:
        plan, seconds = timed(planning.find_path, *problem, keep=upright)
        if plan.solved:
            exact, motion = ExactArm(urdf, arm, problem.world, srdf), plan.timed(PANDA)
            states = np.vstack([plan.states(0.002).states, motion.sample(0.001).states])
            tilt = np.arccos(min(exact.pose(x, HAND)[2, :3] @ upright.axis for x in states))
            length = np.linalg.norm(np.diff(known, axis=0), axis=1).sum()
            rows.append(
                (
                    seconds,
                    plan.cost,
                    length,
                    motion.duration,
                    tilt,
                    any(map(exact.collides, states)),
                )
            )
    times, costs, lengths, durations, tilts, hits = np.array(rows).T
    yield (
        f"{len(cases)} carrying problems, upright within 0.1 rad",
        f"{len(rows)} solved, {hits.sum():.0f} collide, the worst tilt {tilts.max():.4f}; "
        f"{costs.mean():.2f} rad, timed in {durations.mean():.2f} s",
        f"the known paths: {lengths.mean():.2f} rad",
    )
    yield (
        "their time",
        f"median {duration(np.median(times))}, {duration(np.quantile(times, 0.95))} for 95%",
        "",
    )


BENCHMARKS = (inverse_kinematics, pose_goals, carrying)
