"""Robots in the plane, beside the last release. Each side runs in a process of its own, in turn."""

from pathlib import Path

import numpy as np

from . import first_calls, planar_jobs
from .measure import Rows, duration
from .release import ours_and_the_releases

COLUMNS = ("work", "ours", "the release")
_REPEATS = 3


def _row(work: str, ours: float, theirs: float, details=("", "")) -> tuple[str, str, str]:
    return (
        work,
        f"{details[0]}{duration(ours)}: **{ours / theirs:.2g}x**",
        details[1] + duration(theirs),
    )


def plans(data: Path) -> Rows:
    """Times are medians, and costs are sums over the problems that both solve."""
    for name in planar_jobs.SETS:
        sides = np.array(ours_and_the_releases(planar_jobs.plans, data, name))
        both = np.isfinite(sides[:, :, 1]).all(axis=0)
        details = [
            f"{np.isfinite(costs).sum()} of {len(costs)} solved, {hits.sum():.0f} collide, "
            f"cost {costs[both].sum():,.1f}; "
            for _, costs, hits in sides.transpose(0, 2, 1)
        ]
        yield _row(name, *np.median(sides[:, :, 0], axis=1), details)


def first_drive(data: Path) -> Rows:
    runs = [ours_and_the_releases(first_calls.car, data) for _ in range(_REPEATS)]
    yield _row("the README's car, planned and timed: first call", *np.median(runs, axis=0))


def hopeless(data: Path) -> Rows:
    ours, theirs = ours_and_the_releases(planar_jobs.hopeless, data)
    for name, seconds in ours.items():
        yield _row(name, seconds, theirs[name])


def roadmaps(data: Path) -> Rows:
    runs = [ours_and_the_releases(planar_jobs.roadmaps, data) for _ in range(_REPEATS)]
    for name in runs[0][0]:
        seconds = [[side[name] for side in run] for run in runs]
        yield _row(f"`prm_star`, {name}", *np.median(seconds, axis=0))


BENCHMARKS = (plans, first_drive, hopeless, roadmaps)
