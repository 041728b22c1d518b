"""The MotionBenchMaker problems of the Panda and the Fetch."""

import math
from pathlib import Path

import jax
import numpy as np

import dispertio_jax as dj
from dispertio_jax import planning

from . import arm_jobs
from .exact_arm import ExactArm
from .first_calls import panda as first_panda_call
from .measure import Rows, duration, median_seconds, timed
from .problems import arm_problems
from .release import in_a_new_process, ours_and_the_releases
from .vamp import run_vamp

COLUMNS = ("work", "ours", "beside")
_TURN = 35  # problems
_GRAZE_STEP = 0.001  # radians
_KINDS = (
    "bookshelf_small",
    "bookshelf_tall",
    "bookshelf_thin",
    "box",
    "cage",
    "table_pick",
    "table_under_pick",
)


def _files(data: Path, name: str = "panda") -> tuple[Path, Path]:
    return data / f"arms/{name}_spherized.urdf", data / f"arms/{name}.srdf"


def _race(data: Path, name: str) -> Rows:
    """The sides take turns, a few dozen problems at a time. We are timed around the call."""
    for problem in arm_problems(data, name, stride=30).values():
        planning.find_path(*problem)
    # They are loaded twice, so that no scene has been used before.
    problems, twins = (list(arm_problems(data, name).items()) for _ in range(2))
    firsts, plans, runs = [], [], []
    for first in range(0, len(problems), _TURN):
        some = slice(first, first + _TURN)
        firsts += [timed(planning.find_path, *x, shorten=False) for _, x in twins[some]]
        runs += [run_vamp(data, name, kind, x) for (kind, _), x in problems[some]]
        plans += [timed(planning.find_path, *x) for _, x in problems[some]]
    rows = [
        [(first_seconds, first.cost, seconds, plan.cost), run]
        for (first, first_seconds), (plan, seconds), run in zip(firsts, plans, runs, strict=True)
        if not plan.status.endswith("invalid")
    ]
    ours, theirs = np.array(rows).transpose(1, 2, 0)
    for title, columns in (("first path", slice(2)), ("shortened", slice(2, 4))):
        sides = [side[columns][:, np.isfinite(side[columns][1])] for side in (ours, theirs)]
        texts = (
            f"{len(lengths)} of {len(rows)} solved, mean {lengths.mean():.2f} rad; median "
            f"{duration(np.median(times))}, {duration(np.quantile(times, 0.95))} for 95%"
            for times, lengths in sides
        )
        ratio = np.median(sides[0][0]) / np.median(sides[1][0])
        yield f"{name.title()}, {title}", f"{next(texts)}: **{ratio:.0f}x**", f"VAMP: {next(texts)}"


def panda(data: Path) -> Rows:
    return _race(data, "panda")


def fetch(data: Path) -> Rows:
    return _race(data, "fetch")


def _beside_the_release(data: Path, title: str, *arguments) -> tuple[str, str, str]:
    """Lengths and durations are means over the problems that both solve."""
    sides = np.array(ours_and_the_releases(arm_jobs.plans, data, *arguments))
    both = np.isfinite(sides).all(axis=(0, 2))
    times, texts = np.nanmedian(sides[:, :, 0], axis=1), []
    for rows, median in zip(sides, times, strict=True):
        (solved, valid), (length, seconds) = (
            np.isfinite(rows[:, [1, 0]]).sum(axis=0),
            rows[both, 1:].mean(axis=0),
        )
        texts.append(
            f"{solved} of {valid} solved, {length:.3f} rad, timed in {seconds:.3f} s; "
            f"median {duration(median)}"
        )
    return title, f"{texts[0]}: **{times[0] / times[1]:.2g}x**", f"the release: {texts[1]}"


def panda_then_and_now(data: Path) -> Rows:
    yield _beside_the_release(data, "Panda", "panda", 1)
    yield _beside_the_release(data, "Panda, to the hand's pose", "panda", 1, True)
    yield _beside_the_release(data, "Panda with its meshes", "panda", 3, False, True)


def fetch_then_and_now(data: Path) -> Rows:
    yield _beside_the_release(data, "Fetch", "fetch", 1)


def first_calls(data: Path) -> Rows:
    """A new process for the first problem of each kind of scene, with each side in turn."""
    ours, theirs = np.transpose([ours_and_the_releases(first_panda_call, data, x) for x in _KINDS])
    yield (
        f"load the Panda, plan and time: {len(_KINDS)} first calls",
        f"mean {duration(ours.mean())}: **{ours.sum() / theirs.sum():.2f}x** "
        f"({(ours / theirs).min():.2f} to {(ours / theirs).max():.2f})",
        f"the release: {duration(theirs.mean())} "
        f"({duration(theirs.min())} to {duration(theirs.max())})",
    )


def batches(data: Path) -> Rows:
    for devices, title in ((1, "`jit(vmap(find_route))`"), (2, "sharded over two CPU devices")):
        ours, theirs = sides = ours_and_the_releases(arm_jobs.batch, data, devices)
        yield (
            f"{title}, its first call",
            f"{duration(ours['first'])}: **{ours['first'] / theirs['first']:.2f}x**",
            f"the release: {duration(theirs['first'])}",
        )
        texts = [
            f"{np.isfinite(side['costs']).sum()} solved, {duration(side['each'])} each, "
            f"on {side['cores']:.1f} cores"
            for side in sides
        ]
        yield (
            f"the same warm, {len(ours['costs'])} Panda scenes",
            f"{texts[0]}: **{ours['each'] / theirs['each']:.2g}x**",
            f"the release: {texts[1]}",
        )


def mugs(data: Path) -> Rows:
    seconds, compiles, memory, maps = np.transpose(in_a_new_process(arm_jobs.mugs, data, 200))
    yield (
        f"pick and place of {len(seconds)} mugs, with new names and sizes",
        f"the first in {duration(seconds[0])}; the others in a median of "
        f"{duration(np.median(seconds[1:]))}, with {compiles[1:].sum():.0f} compiles",
        f"after 20, 100 and 200: {', '.join(f'{x / 1e6:.0f}' for x in memory[[19, 99, -1]])} "
        f"MB, and {', '.join(f'{x:.0f}' for x in maps[[19, 99, -1]])} memory maps",
    )


def grazes(data: Path) -> Rows:
    for name, stride in (("panda", 1), ("fetch", 1)):
        (urdf, srdf), verdicts = _files(data, name), []
        for problem in arm_problems(data, name, stride).values():
            if (plan := planning.find_path(*problem)).solved:
                exact = ExactArm(urdf, problem.robot, problem.world, srdf)
                verdicts.append(any(map(exact.collides, plan.states(_GRAZE_STEP).states)))
        work = f"{name.title()}'s paths that collide at {_GRAZE_STEP} rad, by pinocchio"
        yield work, f"{sum(verdicts)} of {len(verdicts)}", ""


def targets(data: Path) -> Rows:
    """Differences are paired by problem."""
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


def sphere_kernel(data: Path) -> Rows:
    system, scene, _, _, arm = next(iter(arm_problems(data, stride=100).values()))
    states = np.random.RandomState(0).uniform(*system.box, (400, 512, system.dim))
    gaps = jax.jit(
        lambda blocks: jax.lax.map(lambda x: planning.clearance(system, scene, x, arm), blocks)
    )
    gaps(states)
    each = median_seconds(lambda: gaps(states)) / (400 * 512)
    yield "`clearance` of one state, 512 at a time", f"{1e6 * each:.2g} µs", ""


BENCHMARKS = (
    panda,
    fetch,
    panda_then_and_now,
    fetch_then_and_now,
    first_calls,
    batches,
    mugs,
    grazes,
    targets,
    sphere_kernel,
)
