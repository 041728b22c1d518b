"""The Panda's MotionBenchMaker problems."""

import csv
import functools
import math
from pathlib import Path
from unittest import mock

import jax
import numpy as np

import dispertio_jax as dj
from dispertio_jax import planning
from dispertio_jax.planning._search import _planner, _targets

from .exact_arm import ExactArm
from .measure import Rows, duration, median_seconds, ompl_base, peer, timed, unit_box
from .problems import arm_problems
from .tight_places import Problem

COLUMNS = ("work", "ours", "beside")
_PEER_STEP, _GRAZE_STEP = 1 / 32, 0.001  # radians; the first is VAMP's too
_PEER_SECONDS, _PEER_STRIDE = 10.0, 5


def _files(data: Path) -> tuple[Path, Path]:
    return data / "arms/panda_spherized.urdf", data / "arms/panda.srdf"


def _ompl_plan(problem: Problem, exact: ExactArm) -> tuple[float, float]:
    base, geometric, dim = ompl_base(), peer("ompl.geometric"), problem.system.dim
    space, bounds = base.RealVectorStateSpace(dim), base.RealVectorBounds(dim)
    for axis, (low, high) in enumerate(zip(*problem.system.box, strict=True)):
        bounds.setLow(axis, low)
        bounds.setHigh(axis, high)
    space.setBounds(bounds)
    space.setLongestValidSegmentFraction(_PEER_STEP / space.getMaximumExtent())
    setup, ends = geometric.SimpleSetup(space), (space.allocState(), space.allocState())
    for state, values in zip(ends, (problem.start, problem.goal), strict=True):
        for axis, value in enumerate(values.tolist()):
            state[axis] = value
    setup.setStateValidityChecker(lambda state: not exact.collides(state[0:dim]))
    setup.setStartAndGoalStates(*ends)
    setup.setPlanner(geometric.RRTConnect(setup.getSpaceInformation()))
    setup.setup()

    def run() -> float:
        setup.solve(_PEER_SECONDS)
        if not setup.haveExactSolutionPath():
            return math.inf
        setup.simplifySolution()
        return setup.getSolutionPath().length()

    return timed(run)


def panda(data: Path) -> Rows:
    problems, (urdf, srdf) = arm_problems(data), _files(data)
    with open(data / "arms/vamp_panda.csv") as file:
        vamp = {(row["scene"], int(row["index"])): row for row in csv.DictReader(file)}
    _, first = timed(planning.find_path, *next(iter(problems.values())))
    runs = {key: timed(planning.find_path, *problem) for key, problem in problems.items()}
    plans = {key: plan for key, (plan, _) in runs.items() if not plan.status.endswith("invalid")}
    solved = {key: plan for key, plan in plans.items() if plan.solved}
    yield "solved", f"{len(solved)} of {len(plans)}", f"VAMP, recorded: {len(vamp)}"
    for column, name in (("rrtc_length", "VAMP"), ("aorrtc_length", "VAMP's AORRTC")):
        keys = [key for key in solved if vamp[key][column]]
        ours, theirs = np.mean([(solved[k].cost, float(vamp[k][column])) for k in keys], axis=0)
        yield f"mean length of {len(keys)}", f"{ours:.2f} rad", f"{name}, recorded: {theirs:.2f}"
    times = [runs[key][1] for key in plans]
    median, most = (duration(value) for value in np.quantile(times, (0.5, 0.95)))
    yield "time", f"median {median}, {most} for 95%, first call {duration(first)}", ""

    pairs = []
    for key in list(plans)[::_PEER_STRIDE]:
        problem = problems[key]
        exact = ExactArm(urdf, problem.robot, problem.world, srdf)
        pairs.append((timed(planning.find_path, *problem)[1], *_ompl_plan(problem, exact)))
    ours, lengths, theirs = np.array(pairs).T
    found = lengths[np.isfinite(lengths)]
    yield (
        f"median time of {len(pairs)}, in turns",
        f"{duration(np.median(ours))}: **{np.median(theirs) / np.median(ours):.2g}x** as fast",
        f"OMPL with pinocchio: {duration(np.median(theirs))}, {len(found)} solved, "
        f"{found.mean():.2f} rad",
    )


def grazes(data: Path) -> Rows:
    (urdf, srdf), verdicts = _files(data), []
    for problem in arm_problems(data).values():
        if (plan := planning.find_path(*problem)).solved:
            exact = ExactArm(urdf, problem.robot, problem.world, srdf)
            verdicts.append(any(map(exact.collides, plan.states(_GRAZE_STEP).states)))
    work = f"paths that collide at {_GRAZE_STEP} rad, by pinocchio"
    yield work, f"{sum(verdicts)} of {len(verdicts)}", ""


def targets(data: Path) -> Rows:
    """Growth alone, since the band would solve most problems with no target at all."""
    problems, ours = list(arm_problems(data).values())[::2], _targets._in_a_box
    sets = {
        "ours": ours,
        "Halton": lambda sides, wraps: np.asarray(dj.halton(unit_box(len(sides)), 2048), float),
        "i.i.d.": lambda sides, wraps: np.random.RandomState(0).uniform(size=(2048, len(sides))),
    }
    for name, make in sets.items():
        with (
            mock.patch.object(_targets, "_in_a_box", functools.cache(make)),
            mock.patch.object(_planner, "can_be_pulled", return_value=False),
        ):
            plans = [planning.find_path(*problem, shorten=False) for problem in problems]
        spent = np.array([plan.added_samples for plan in plans if plan.solved])
        error = 1.96 * spent.std() / math.sqrt(len(spent))
        result = f"{len(spent)} solved; median {np.median(spent):.0f}, mean {spent.mean():.0f}"
        yield f"targets to a first path, {name}", f"{result} ± {error:.0f}", ""


def sphere_kernel(data: Path) -> Rows:
    system, scene, _, _, arm = next(iter(arm_problems(data, stride=100).values()))
    states = np.random.RandomState(0).uniform(*system.box, (400, 512, system.dim))
    gaps = jax.jit(
        lambda blocks: jax.lax.map(lambda x: planning.clearance(system, scene, x, arm), blocks)
    )
    gaps(states)
    each = median_seconds(lambda: gaps(states)) / (400 * 512)
    yield "`clearance` of one state, 512 at a time", f"{1e6 * each:.2g} µs", ""


BENCHMARKS = (panda, grazes, targets, sphere_kernel)
