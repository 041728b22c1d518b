"""Results as CSV, and in the log format of OMPL's benchmarks."""

import math
import time
from importlib import metadata
from pathlib import Path

from dispertio_jax._core import write_rows, write_text

from ._experiments import Experiment
from ._results import Results

_OMPL_STATUSES = (
    *("Unknown status", "Invalid start", "Invalid goal", "Unrecognized goal type", "Timeout"),
    *("Approximate solution", "Exact solution", "Crash"),
)
_OMPL_CODES = {"start_invalid": 1, "goal_invalid": 2, "no_route": 4, "solved": 6}
_PROPERTIES = (
    *("solution length REAL", "solved BOOLEAN", "status ENUM", "time REAL"),
    *("graph states INTEGER", "graph motions INTEGER", "map index INTEGER"),
)


def write_csv(folder: Path, results: Results) -> None:
    runs = (
        (name, method, case.name, query, status, cost if math.isfinite(cost) else "", seconds)
        for (name, method), pieces in results._runs.items()
        for case, piece in zip(results._experiments[name].cases, pieces, strict=True)
        for query, (status, cost, seconds) in enumerate(zip(*piece[:3], strict=True))
    )
    header = "experiment method map query status cost seconds"
    write_rows(folder / "runs.csv", [header.split(), *runs])
    scores = (
        (
            name,
            method,
            other,
            c.score,
            *c.score_interval,
            c.cost_ratio,
            *c.cost_ratio_interval,
            c.published,
            c.verdict,
        )
        for name in results._experiments
        for method, other, c in results._comparisons(name)
    )
    header = "experiment method against score score_low score_high cost_ratio ratio_low ratio_high"
    write_rows(folder / "scores.csv", [f"{header} paper verdict".split(), *scores])


def write_ompl_log(path: Path, results: Results, experiment: Experiment) -> None:
    """A run is one query; its time includes an even share of building the roadmap."""
    methods = {m: results._runs[experiment.name, m] for m in results.methods(experiment.name)}
    queries = sum(len(case.queries) for case in experiment.cases)
    spent = sum(run.build_seconds + sum(run.seconds) for runs in methods.values() for run in runs)
    lines = [
        f"Dispertio version {metadata.version('dispertio-jax')}",
        f"Experiment {experiment.name}",
        *("1 experiment properties", f"num_samples INTEGER = {experiment.n}"),
        *("Running on localhost", f"Starting at {time.strftime('%Y-%m-%d %H:%M:%S')}"),
        *("<<<|", repr(experiment.system), "|>>>"),
        *("0 is the random seed", "0 seconds per run", "0 MB per run"),
        *(f"{queries} runs per planner", f"{spent:.3f} seconds spent to collect the data"),
        *("1 enum type", "|".join(("status", *_OMPL_STATUSES)), f"{len(methods)} planners"),
    ]
    for method, runs in methods.items():
        lines += [f"geometric_{method}", "1 common properties", f"sampler = {method}"]
        lines += [f"{len(_PROPERTIES)} properties for each run", *_PROPERTIES, f"{queries} runs"]
        for index, run in enumerate(runs):
            for status, cost, seconds in zip(*run[:3], strict=True):
                solved, share = status == "solved", run.build_seconds / len(run.costs)
                values = (cost if solved else "", int(solved), _OMPL_CODES[status], seconds + share)
                lines.append("".join(f"{v}; " for v in (*values, run.vertices, run.edges, index)))
        lines.append(".")
    write_text(path, "\n".join(lines) + "\n")
