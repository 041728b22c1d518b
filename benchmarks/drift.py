"""The double integrator: its samples against more of Halton's, and its plans against OMPL's."""

from pathlib import Path

import numpy as np

import dispertio_jax as dj
from dispertio_jax import evaluation, planning

from .exact_plane import collides
from .measure import Rows, duration, timed
from .native import run_ompl_control

COLUMNS = ("work", "ours", "beside")
_MULTIPLES = (1, 1.5, 2, 3, 4, 6)
_TOLERANCE, _GENEROUS = 0.5, 20  # of OMPL's goal, in metres and metres a second; times our time


def _durations(experiment, samples) -> np.ndarray:
    found = []
    for case in experiment.cases:
        roadmap = planning.prm_star(experiment.system, samples, case.world)
        found += [planning.query(roadmap, *ends).cost for ends in case.queries]
    return np.array(found)


def halton_needs(data: Path) -> Rows:
    """On the evaluation's queries. Each ratio is over those that both sets solve."""
    for experiment in evaluation.drift(data / "cities"):
        system, n = experiment.system, experiment.n
        samples = dj.optimize(system, n)
        ours, ratios = _durations(experiment, samples), []
        for multiple in _MULTIPLES:
            theirs = _durations(experiment, dj.halton(system, int(multiple * n)))
            both = np.isfinite(ours + theirs)
            ratios.append(theirs[both].mean() / ours[both].mean())
            if ratios[-1] <= 1:
                break
        steps = np.log(_MULTIPLES[: len(ratios)])
        needed = np.exp(np.interp(-1, -np.array(ratios[-2:]), steps[-2:]))
        mine, halton = (dj.drift_dispersion(system, x) for x in (samples, dj.halton(system, n)))
        multiple = f"{'over ' * bool(ratios[-1] > 1)}**{needed:.1f}x**"
        yield (
            f"{experiment.name}, n = {n}",
            f"dispersion {mine:.2f} s",
            f"Halton: {halton:.2f} s; as quick with {multiple} the samples",
        )


def control_race(data: Path) -> Rows:
    """Every eighth of the evaluation's queries in the cities, in two axes."""
    cities = evaluation.drift(data / "cities")[0]
    problems = [(case.world, ends) for case in cities.cases for ends in case.queries][::8]

    def plan(world, ends):
        return timed(planning.find_path, cities.system, world, *ends)

    first = plan(*problems[0])[1]
    plans, times = zip(*(plan(*problem) for problem in problems), strict=True)
    ours = np.array([one.cost for one in plans])
    hits = sum(
        collides((cities.system, world, *ends, None), one.states(0.002).states[:, :3])
        for (world, ends), one in zip(problems, plans, strict=True)
        if one.solved
    )
    solved = f"{np.isfinite(ours).sum()} of {len(ours)} solved, {hits} collide"
    yield (
        "`find_path`",
        f"{solved}, median {duration(np.median(times))}",
        f"first call {duration(first)}",
    )
    for method, factor in (("RRT", 1), ("SST", 1), ("RRT", _GENEROUS), ("SST", _GENEROUS)):
        theirs = np.array(
            [
                run_ompl_control(method, factor * seconds, cities.system, *problem, _TOLERANCE)
                for problem, seconds in zip(problems, times, strict=True)
            ]
        )
        both = np.isfinite(ours + theirs)
        slower = (ours[both] > theirs[both]).sum()
        ratio = (
            f"**{ours[both].sum() / theirs[both].sum():.2f}** of its duration; slower in {slower}"
        )
        yield (
            f"{method}, {'equal time' if factor == 1 else f'{factor} times our time'}",
            ratio if both.any() else "",
            f"{np.isfinite(theirs).sum()} solved",
        )


BENCHMARKS = (halton_needs, control_race)
