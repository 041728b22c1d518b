"""What a service cares about: start-up, stalls, growth, and time limits."""

import itertools
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from dispertio_jax import planning

from . import first_calls, soak
from .measure import Rows, duration, timed
from .planar_jobs import hopeless_queries
from .problems import arm_problems, nav2_problems, tpcap_problems
from .release import environment_with, in_a_new_process

COLUMNS = ("work", "ours", "beside")
_REPEATS, _SOAK, _LIMITED = 7, 10_000, 40
_TIME_LIMITS = (0.05, 0.2)


def _importing(statement: str) -> float:
    code = f"import time; t = time.perf_counter(); {statement}; print(time.perf_counter() - t)"
    return float(subprocess.check_output([sys.executable, "-P", "-c", code]))


def _beside_jaxs_import(work: str, measure) -> tuple[str, str, str]:
    """The two take turns, after one turn that fills every cache."""
    runs = [(measure(), _importing("import jax")) for _ in range(1 + _REPEATS)]
    ours, jaxs = np.median(runs[1:], axis=0)
    return work, f"{duration(ours)}: **{ours / jaxs:.2f}x**", f"`import jax`: {duration(jaxs)}"


def imports(data: Path) -> Rows:
    """A part is imported when it is first used, so the second row is what a script comes to."""
    for statement in ("from dispertio_jax import planning", "from dispertio_jax.planning import *"):
        yield _beside_jaxs_import(
            f"JAX, then `{statement}`",
            lambda statement=statement: _importing(f"import jax; {statement}"),
        )


def second_process(data: Path) -> Rows:
    for name, job in (("the Panda", first_calls.panda), ("the README's car", first_calls.car)):
        with tempfile.TemporaryDirectory() as cache:
            yield _beside_jaxs_import(
                f"a second process loads, plans and times {name}",
                lambda job=job, cache=cache: in_a_new_process(job, data, cache=cache),
            )


def cached_demo(data: Path) -> Rows:
    def run(folder: str, of_the_release: bool) -> float:
        line = [sys.executable, "-P", "-m", "dispertio_jax", "demo"]
        environment = environment_with(f"{folder}/cache {of_the_release}", of_the_release)
        options = {"cwd": folder, "env": environment, "check": True, "capture_output": True}
        return timed(subprocess.run, line, **options)[1]

    with tempfile.TemporaryDirectory() as folder:
        runs = [[run(folder, side) for side in (False, True)] for _ in range(1 + _REPEATS)]
    ours, theirs = np.median(runs[1:], axis=0)
    yield (
        "`dispertio demo` on a full cache",
        f"{duration(ours)}: **{ours / theirs:.2f}x**",
        f"the release: {duration(theirs)}",
    )


def _spread(rows: list) -> str:
    seconds, solved = np.transpose(rows)
    figures = map(duration, np.quantile(seconds, (0.5, 0.99, 1)))
    return f"{solved.sum():,.0f} solved; " + "median {}, 99% {}, worst {}".format(*figures)


def soaked(data: Path) -> Rows:
    found = in_a_new_process(soak.soak, data, _SOAK)
    yield "`prepare` for all kinds, from an empty cache", duration(found["prepare"]), ""
    for name, rows in found["queries"].items():
        yield f"{len(rows):,} queries: {name}", _spread(rows), ""
    everything = list(itertools.chain(*found["queries"].values()))
    yield f"all {_SOAK:,}", _spread(everything), f"{len(found['compiles'])} compiles"
    sizes, maps = np.transpose(found["footprints"])
    yield (
        "after each tenth of them",
        f"{', '.join(f'{size / 1e6:.0f}' for size in sizes)} MB",
        f"{maps.min():,} to {maps.max():,} memory maps",
    )


def _queries_to_limit(data: Path) -> dict[str, list[tuple[tuple, dict]]]:
    def plain(problems) -> list[tuple[tuple, dict]]:
        return [(tuple(one)[:6], {}) for one in itertools.islice(problems, _LIMITED)]

    return {
        **{name: plain(make(data)) for name, make in soak.KINDS.items()},
        "the Fetch": plain(arm_problems(data, "fetch", 17).values()),
        "TPCAP": plain(tpcap_problems(data)),
        "nav2's map of 4 million cells": plain(nav2_problems(data)),
        "queries with no path": [
            (query, {"keep": keep, "budget": 10**7})
            for query, keep in hopeless_queries(data).values()
        ],
    }


def time_limits(data: Path) -> Rows:
    """Each query runs once, on a world that it has not seen. Then its `budget` must repeat it."""
    for limit in _TIME_LIMITS:
        for name, queries in _queries_to_limit(data).items():
            rows = []
            for query, options in queries:
                planning.prepare(*query[:2], *query[4:], keep=options.get("keep", ()))
                plan, seconds = timed(planning.find_path, *query, **options, time_limit=limit)
                again = planning.find_path(*query, **options | {"budget": plan.budget})
                is_same = np.array_equal(plan.waypoints, again.waypoints)
                rows.append((seconds / limit, isinstance(plan.budget, tuple), plan.solved, is_same))
            shares, stopped, solved, same = np.transpose(rows)
            yield (
                f"{duration(limit)}: {name}",
                f"at most **{shares.max():.2f}x** the limit",
                f"of {len(rows)}, {stopped.sum():.0f} stopped, {solved.sum():.0f} solved, "
                f"{same.sum():.0f} repeated",
            )


BENCHMARKS = (imports, second_process, cached_demo, soaked, time_limits)
