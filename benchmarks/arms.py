"""The MotionBenchMaker problems of the Panda and the Fetch."""

import csv
import math
from pathlib import Path

import jax
import numpy as np

import dispertio_jax as dj
from dispertio_jax import planning

from .exact_arm import ExactArm
from .measure import Rows, duration, median_seconds, ompl_base, peak_memory, peer, timed
from .problems import arm_problems
from .tight_places import Problem

COLUMNS = ("work", "ours", "beside")
_PEER_STEP, _GRAZE_STEP = 1 / 32, 0.001  # radians; the first is VAMP's too
_PEER_SECONDS, _PEER_STRIDE = 10.0, 5


def _files(data: Path, name: str = "panda") -> tuple[Path, Path]:
    return data / f"arms/{name}_spherized.urdf", data / f"arms/{name}.srdf"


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


def fetch(data: Path) -> Rows:
    problems = list(arm_problems(data, "fetch").values())
    _, first = timed(planning.find_path, *problems[0])
    runs = [timed(planning.find_path, *problem) for problem in problems]
    plans, times = zip(*(run for run in runs if not run[0].status.endswith("invalid")), strict=True)
    costs = [plan.cost for plan in plans if plan.solved]
    yield "Fetch", f"{len(costs)} of {len(plans)} solved, mean {np.mean(costs):.2f} rad", ""
    median, most, worst = map(duration, np.quantile(times, (0.5, 0.95, 1)))
    yield (
        "its time",
        f"median {median}, {most} for 95%, at most {worst}, first call {duration(first)}",
        "",
    )


def grazes(data: Path) -> Rows:
    for name, stride in (("panda", 1), ("fetch", 3)):
        (urdf, srdf), verdicts = _files(data, name), []
        for problem in arm_problems(data, name, stride).values():
            if (plan := planning.find_path(*problem)).solved:
                exact = ExactArm(urdf, problem.robot, problem.world, srdf)
                verdicts.append(any(map(exact.collides, plan.states(_GRAZE_STEP).states)))
        work = f"{name.title()}'s paths that collide at {_GRAZE_STEP} rad, by pinocchio"
        yield work, f"{sum(verdicts)} of {len(verdicts)}", ""


def targets(data: Path) -> Rows:
    """Given samples, `find_path` goes straight to its trees. Differences are paired by problem."""
    for name, stride in (("panda", 2), ("fetch", 2)):
        problems = list(arm_problems(data, name, stride).values())
        system, spent = problems[0].system, {}
        for title, make in (("i.i.d.", dj.iid), ("Halton", dj.halton), ("`optimize`", dj.optimize)):
            samples = (
                make(system, 4096, jax.random.key(0)) if make is dj.iid else make(system, 4096)
            )
            plans = [planning.find_path(*p, shorten=False, samples=samples) for p in problems]
            spent[title] = np.log([max(plan.added_samples, 1) for plan in plans])
            ratios = (spent[title] - spent["i.i.d."])[spent["i.i.d."] > 0]
            low, middle, high = np.exp(
                ratios.mean() + np.array([-1.96, 0, 1.96]) * ratios.std() / math.sqrt(len(ratios))
            )
            solved, median = sum(plan.solved for plan in plans), np.exp(np.median(spent[title]))
            result = f"{solved} solved; median {median:.0f}"
            beside = f"{middle:.2f} of i.i.d.'s ({low:.2f} to {high:.2f})" * (make is not dj.iid)
            yield f"{name.title()}'s targets to a first path, {title}", result, beside


def batches(data: Path) -> Rows:
    problems = list(arm_problems(data, stride=7).values())
    system, _, _, _, arm = problems[0]
    routes = jax.jit(jax.vmap(lambda *query: planning.find_route(system, *query, arm)))
    _, worlds, starts, goals, _ = zip(*problems, strict=True)
    batch = planning.stack(worlds), np.array(starts), np.array(goals)
    (found, first), memory = timed(routes, *batch), peak_memory()

    def loop() -> list[planning.Plan]:
        return [planning.find_path(*problem) for problem in problems]

    costs = np.array([plan.cost for plan in loop()])
    ours, theirs = np.median([(timed(routes, *batch)[1], timed(loop)[1]) for _ in range(3)], axis=0)
    both = found.solved & np.isfinite(costs)
    yield (
        f"`jit(vmap(find_route))`, {len(problems)} Panda scenes",
        f"{found.solved.sum()} solved, {duration(ours / len(problems))} each; "
        f"first call {duration(first)}, {memory}",
        f"{found.cost[both].sum() / costs[both].sum():.3f} of `find_path`'s length, "
        f"in {ours / theirs:.2f} of its time",
    )


def sphere_kernel(data: Path) -> Rows:
    system, scene, _, _, arm = next(iter(arm_problems(data, stride=100).values()))
    states = np.random.RandomState(0).uniform(*system.box, (400, 512, system.dim))
    gaps = jax.jit(
        lambda blocks: jax.lax.map(lambda x: planning.clearance(system, scene, x, arm), blocks)
    )
    gaps(states)
    each = median_seconds(lambda: gaps(states)) / (400 * 512)
    yield "`clearance` of one state, 512 at a time", f"{1e6 * each:.2g} µs", ""


BENCHMARKS = (panda, fetch, grazes, targets, batches, sphere_kernel)
