"""Running experiments, one saved piece for each map and method, so that a run can resume."""

from __future__ import annotations

import contextlib
import functools
import json
import re
import time
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path

import jax
import numpy as np

from dispertio_jax import planning
from dispertio_jax._core import (
    HostStates,
    PathLike,
    checks,
    fingerprint,
    progress_bar,
    working_dtype,
    write_text,
)
from dispertio_jax._sampling import dispertio, halton, iid, lattice, optimize
from dispertio_jax.planning._worlds import has_users_code

from ._experiments import CITY_METHODS, PRIOR_METHODS, Case, Experiment, Sampler
from ._logs import write_csv, write_ompl_log
from ._results import Results, Run
from ._taught import taught_and_untaught


def run(
    experiments: Sequence[Experiment],
    output: PathLike,
    *,
    samplers: Mapping[str, Sampler] | None = None,
    progress: bool = False,
) -> Results:
    """Run each experiment's methods and any further `samplers`, given by name as f(system, n).

    Writes report.md, runs.csv, scores.csv and an OMPL log for each experiment into `output`.
    Pieces found there from an earlier run are reused if all their inputs are the same.

    Args:
        experiments: from `paper`, `priors`, `drift` or `quick`, or your own.
    """
    samplers = dict(samplers or {})
    _check_names(experiments, samplers)
    folder = Path(output)
    (folder / "pieces").mkdir(parents=True, exist_ok=True)
    runs: dict[tuple[str, str], list[Run]] = {}
    total = sum(len(e.cases) * (len(e.methods) + len(samplers)) for e in experiments)
    with progress_bar(progress, "evaluating", total, "roadmaps") as bar:
        for experiment in experiments:
            priors = functools.cache(functools.partial(taught_and_untaught, experiment))
            for method in (*experiment.methods, *samplers):
                states = _states(experiment, method, samplers)
                done = runs[experiment.name, method] = []
                for index, case in enumerate(experiment.cases):
                    if method == "iid":  # a new draw for each map, so that intervals cover its luck
                        states = np.asarray(
                            iid(experiment.system, experiment.n, jax.random.key(index))
                        )
                    elif method in PRIOR_METHODS and method not in samplers:
                        states = priors(index)[method]
                    done.append(_piece(folder / "pieces", experiment, case, states))
                    bar.update(1)
    results = Results(experiments, runs)
    write_text(folder / "report.md", results.report())
    write_csv(folder, results)
    for experiment in experiments:
        write_ompl_log(folder / f"{experiment.name}.log", results, experiment)
    return results


def _check_names(experiments: Sequence[Experiment], samplers: Mapping[str, Sampler]) -> None:
    names = [experiment.name for experiment in experiments]
    for name in (*names, *samplers):
        if not re.fullmatch(r"\w[\w.-]*", name):
            raise ValueError(f"the name {name!r} may hold only letters, digits, _, . and -")
    if len(set(names)) < len(names):
        raise ValueError("two experiments have the same name")
    if taken := set(samplers) & set(CITY_METHODS):
        raise ValueError(f"the sampler name {min(taken)!r} belongs to a built-in method")
    for experiment in experiments:
        priors = set(PRIOR_METHODS) & set(experiment.methods)
        if priors and (len(experiment.lessons) != len(experiment.cases) or priors & set(samplers)):
            raise ValueError(
                f"{min(priors)} needs lessons for each case, and no sampler of its name"
            )
        if strange := set(experiment.methods) - {*CITY_METHODS, *PRIOR_METHODS}:
            raise ValueError(f"unknown method {min(strange)!r}; pass your own in samplers=")
        if "state_lattice" in experiment.methods and experiment.spacing is None:
            raise ValueError(f"{experiment.name} needs a spacing for state_lattice")
        if not experiment.cases or not all(len(case.queries) for case in experiment.cases):
            raise ValueError(f"{experiment.name} needs at least one case, each with queries")


def _states(
    experiment: Experiment, method: str, samplers: Mapping[str, Sampler]
) -> HostStates | None:
    makers: dict[str, Sampler] = {
        "halton": halton,
        "lattice": lattice,
        "optimize": optimize,
        "dispertio": lambda system, n: dispertio(system, n, resolution=experiment.resolution),
        **samplers,
    }
    if method not in makers:
        return None
    with warnings.catch_warnings():  # How badly the greedy does there is what is measured.
        warnings.filterwarnings("ignore", ".* has drift, so this greedy")
        made = makers[method](experiment.system, experiment.n)
    states = checks.host_states(f"the result of {method}", made, experiment.system.dim)
    if len(states) > experiment.n:
        raise ValueError(f"{method} gave {len(states)} states, more than n = {experiment.n}")
    return states


def _piece(folder: Path, experiment: Experiment, case: Case, states: HostStates | None) -> Run:
    """With no states, the state lattice."""
    system, robot = experiment.system, experiment.robot
    vertices = experiment.spacing if states is None else states
    key = fingerprint((system, robot, case.world, case.queries, vertices, working_dtype().name))
    path = folder / f"{key[:32]}.json"
    # A digest knows a clearance function only by its name.
    if not has_users_code(case.world):
        with contextlib.suppress(OSError, ValueError, TypeError):
            return Run(**json.loads(path.read_text()))

    began = time.perf_counter()
    if states is None:
        roadmap = planning.state_lattice(system, case.world, vertices, robot=robot)  # type: ignore[arg-type]
    else:
        roadmap = planning.prm_star(system, states, case.world, robot=robot)
    piece = Run([], [], [], time.perf_counter() - began, len(roadmap.states), len(roadmap._edges))
    for start, goal in case.queries:
        began = time.perf_counter()
        plan = planning.query(roadmap, start, goal)
        piece.seconds.append(time.perf_counter() - began)
        piece.statuses.append(str(plan.status))
        piece.costs.append(plan.cost)
    write_text(path, json.dumps(piece._asdict()))
    return piece
