"""Replanning partway along a motion, beside braking and planning from rest.

Each motion is cut at a seeded time, from a fifth to three fifths of its way. By turns it then gets
the goal of another problem in the same world, or a new obstacle on its way ahead. Only cases count
whose start and goal are then valid.
"""

import itertools
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from dispertio_jax import planning, systems

from .exact_arm import ExactArm
from .exact_plane import collides
from .measure import Rows, duration, peer, timed
from .problems import CITY_BODY, CITY_CAR, DRIVING, arm_problems, city_problems
from .tight_places import Problem
from .timing import CITY, PANDA
from .tracking import over_limits

COLUMNS = ("work", "solved", "arrives in", "computed in")


class Change(NamedTuple):
    problem: Problem
    rates: np.ndarray
    accelerations: np.ndarray

    def options(self, limits) -> dict:
        return {"limits": limits, "rates": self.rates, "accelerations": self.accelerations}


def _cut(motion: planning.Timed, random) -> tuple[float, list[np.ndarray]]:
    samples = motion.sample(0.005)
    row = int(random.uniform(0.2, 0.6) * len(samples.times))
    return samples.times[row], [column[row] for column in samples[1:4]]


def _is_valid(problem) -> bool:
    return planning.find_path(*problem, shorten=False, budget=0).status not in (
        "start_invalid",
        "goal_invalid",
    )


def arm_changes(data: Path, first: int = 0) -> Iterator[Change]:
    problems = list(arm_problems(data).values())
    for seed, problem in enumerate(problems[first::3] + problems[first + 1 :: 3]):
        random, plan = np.random.RandomState(seed), planning.find_path(*problem)
        if not plan.solved:
            continue
        motion, scene, goal = plan.timed(PANDA), problem.world, problem.goal
        time, (state, *rates) = _cut(motion, random)
        if seed % 2:
            goal = problems[random.randint(len(problems))].goal
        else:
            ahead = motion.at(time + random.uniform(0.5, 0.8) * (motion.duration - time))
            ball = *np.asarray(problem.robot.pose(ahead, "panda_hand"))[:3, 3], 0.04
            scene = planning.Scene(scene.boxes, [ball], scene.cylinders)
        if _is_valid(changed := problem._replace(world=scene, start=state, goal=goal)):
            yield Change(changed, *rates)


def city_changes(data: Path) -> Iterator[Change]:
    problems = list(city_problems(data, CITY_CAR, CITY_BODY))
    for seed, problem in enumerate(problems):
        random, plan = (
            np.random.RandomState(seed),
            planning.find_path(*problem, DRIVING, budget=4000),
        )
        if not plan.solved:
            continue
        motion, world, goal = plan.timed(CITY), problem.world, problem.goal
        time, (state, *rates) = _cut(motion, random)
        if seed % 2:
            others = [one.goal for one in problems if one.world is world and one is not problem]
            goal = others[random.randint(len(others))]
        else:
            ahead = motion.at(time + random.uniform(0.5, 0.8) * (motion.duration - time))
            column, row = ((ahead[:2] - world.origin) / world.cell).astype(int)
            blocked = np.array(world.blocked)
            blocked[row : row + 2, column : column + 2] = True
            world = planning.GridWorld(blocked, world.cell, world.origin)
        if _is_valid(changed := problem._replace(world=world, start=state, goal=goal)):
            yield Change(changed, *rates)


def _from_rest(change: Change, costs, limits) -> tuple[float, float]:
    """Return when it arrives by braking first, and the seconds of `find_path` and `timed`."""
    system, world, start, goal, robot = change.problem
    stop = planning.brake(system, world, start, robot, **change.options(limits))
    if not stop.solved:
        return np.inf, np.nan
    plan, seconds = timed(planning.find_path, system, world, stop.waypoints[-1], goal, robot, costs)
    if not plan.solved:
        return np.inf, np.nan
    motion, more = timed(plan.timed, limits)
    return stop.timed().duration + motion.duration, seconds + more


def _is_continuous(change: Change, motion: planning.Timed) -> bool:
    first = motion.sample(1.0)
    is_an_arm = isinstance(change.problem.robot, planning.Arm)
    misses = (
        first.rates[0] - change.rates,
        (first.accelerations[0] - change.accelerations) * is_an_arm,
    )
    return abs(np.array(misses)).max() < 1e-3


def compared(name: str, changes: list[Change], costs, limits, hits) -> Rows:
    planning.prepare(*changes[0].problem[:2], changes[0].problem.robot, costs, limits=limits)
    rows, faults = [], np.zeros(3, int)
    for change in changes:
        plain, plain_seconds = _from_rest(change, costs, limits)
        plan, seconds = timed(
            planning.find_motion, *change.problem, costs, **change.options(limits)
        )
        rows.append(
            (plan.timed().duration if plan.solved else np.inf, plain, seconds, plain_seconds)
        )
        if plan.solved:
            motion = plan.timed()
            excess = over_limits(motion, limits, 0.05 if costs else 0.002)
            faults += (
                hits(change.problem, motion),
                excess > 1.001,
                not _is_continuous(change, motion),
            )
    ours, plain, seconds, plain_seconds = np.transpose(rows)
    both = np.isfinite(ours) & np.isfinite(plain)
    ratios, seconds, plain_seconds = (
        (ours / plain.clip(max=1e9))[both],
        seconds[both],
        plain_seconds[both],
    )
    yield (
        "{} {}: {} collide, {} break a limit, {} jump".format(len(rows), name, *faults),
        f"{np.isfinite(ours).sum()}; {both.sum()} of braking's {np.isfinite(plain).sum()}",
        f"**{ratios.mean():.3f}** of its time; at worst {ratios.max():.2f}",
        f"median {duration(np.median(seconds))}: "
        f"**{np.median(seconds) / np.median(plain_seconds):.2f}x** `find_path` and `timed`; "
        f"{seconds.sum() / plain_seconds.sum():.2f}x in all",
    )


def arm_hits(data: Path):
    def hits(problem, motion) -> bool:
        exact = ExactArm(
            data / "arms/panda_spherized.urdf",
            problem.robot,
            problem.world,
            data / "arms/panda.srdf",
        )
        return any(map(exact.collides, motion.sample(0.002).states))

    return hits


def car_hits(problem, motion) -> bool:
    return collides(problem, motion.sample(0.002).states)


def replanned_panda(data: Path) -> Rows:
    changes = list(itertools.islice(arm_changes(data), 200))
    yield from compared("Panda problems", changes, None, PANDA, arm_hits(data))


def replanned_cars(data: Path) -> Rows:
    changes = list(itertools.islice(city_changes(data), 100))
    yield from compared("city drives", changes, DRIVING, CITY, car_hits)


def beside_ruckig(data: Path) -> Rows:
    """The Panda's joints with nothing to hit, not even itself. Ruckig's motion is the quickest."""
    ruckig, random, ratios = peer("ruckig"), np.random.RandomState(0), []
    joints = systems.Euclidean(np.full(7, -9), np.full(7, 9))
    nothing = planning.ShapeWorld((-20, -20), (20, 20))
    rates = PANDA._by_axis(range(7))
    for _ in range(200):
        start, speeds, pushes = random.uniform(-1, 1, (3, 7)) * [
            np.ones(7),
            0.85 * rates[0],
            rates[1],
        ]
        goal = start + random.uniform(-1, 1, 7) * 10 ** random.uniform(-1.5, 0.5)
        plan = planning.find_motion(
            joints, nothing, start, goal, limits=PANDA, rates=speeds, accelerations=pushes
        )
        given, best = ruckig.InputParameter(7), ruckig.Trajectory(7)
        given.max_velocity, given.max_acceleration, given.max_jerk = rates.tolist()
        given.current_position, given.current_velocity = start.tolist(), speeds.tolist()
        given.current_acceleration, given.target_position = pushes.tolist(), goal.tolist()
        ruckig.Ruckig(7).calculate(given, best)
        ratios.append(plan.timed().duration / best.duration)
    yield (
        "200 moves of seven joints, with no obstacle",
        "200",
        f"**{np.mean(ratios):.3f}** of ruckig's time; at worst {max(ratios):.2f}",
        "",
    )


BENCHMARKS = (replanned_panda, replanned_cars, beside_ruckig)
