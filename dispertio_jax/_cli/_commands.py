"""One function a command; each returns the exit code."""

import json
import math
import sys
from argparse import Namespace
from typing import Any

import jax
import numpy as np
from scipy import ndimage

from dispertio_jax import export, planning
from dispertio_jax._core import naming, progress_bar
from dispertio_jax._storage import save
from dispertio_jax.planning._readers import scenario_poses

from . import _output, _problem

_EXIT_CODES = {
    planning.Status.SOLVED: 0,
    planning.Status.NO_ROUTE: 1,
    planning.Status.DISCONNECTED: 1,
    planning.Status.START_INVALID: 3,
    planning.Status.GOAL_INVALID: 3,
}


def plan(options: Namespace) -> int:
    world = planning.load_map(options.map, options.width, unknown=options.unknown)
    _output.check_destinations(options, "plot", "path", "graphml")
    system = _problem.system_from(options, *_problem.sampled_box(world))
    if options.scenarios:
        return _plan_scenarios(options, system, world)
    start = _problem.pose_from("--start", options.start, system)
    return _plan_one(
        options, system, world, start, _problem.pose_from("--goal", options.goal, system)
    )


def demo(options: Namespace) -> int:
    _output.check_destinations(options, "plot", "path", "graphml")
    world, options.turning_radius = planning.random_city(options.seed), 5.0
    # Roomy places in one stretch of streets, near opposite corners.
    regions = ndimage.label(ndimage.binary_erosion(~world.blocked, iterations=2))[0]
    widest = regions == np.bincount(regions[regions > 0]).argmax()
    roomy = widest & ndimage.binary_erosion(~world.blocked, iterations=8)
    places = world.to_world(np.argwhere(roomy)[:, ::-1] + 0.5)
    start, goal = places[places.sum(axis=1).argmin()], places[places.sum(axis=1).argmax()]
    system = _problem.system_from(options, *world.box)
    code = _plan_one(options, system, world, np.append(start, 0), np.append(goal, math.pi / 2))
    print(f"picture: {options.plot}", file=sys.stderr if options.json else sys.stdout)
    return code


def _plan_one(options: Namespace, system: Any, world: Any, start: Any, goal: Any) -> int:
    roadmap = _problem.roadmap_from(options, system, world)
    found = _problem.answer(options, roadmap, start, goal)
    _output.print_plan(options, found)
    _output.write_files(options, roadmap, [found], [(start, goal)])
    return _EXIT_CODES[found.status]


def _plan_scenarios(options: Namespace, system: Any, world: planning.GridWorld) -> int:
    if options.start or options.goal or options.path:
        raise ValueError("--scenarios cannot be combined with --start, --goal or --path")
    scenarios = planning.load_scenarios(options.scenarios)
    with naming(options.scenarios):
        if not scenarios:
            raise ValueError("the file has no scenario rows")
        ends = scenario_poses(scenarios, world, options.seed)[..., : system.dim]
    roadmap, plans = _problem.roadmap_from(options, system, world), []
    with progress_bar(True, "planning", len(ends), "queries") as bar:
        for start, goal in ends:
            plans.append(_problem.answer(options, roadmap, start, goal))
            bar.update(1)
    if options.json:
        print(json.dumps([_output.summary(found) for found in plans]))
    else:
        for row, found in enumerate(plans, start=1):
            print(f"{row}\t{found.status}\t{found.cost:.4f}")
        print(f"{sum(found.solved for found in plans)} of {len(plans)} solved")
    _output.write_files(options, roadmap, plans, list(ends))
    return 0 if all(found.solved for found in plans) else 1


def sample(options: Namespace) -> int:
    if not (options.output or options.csv or options.ompl):
        raise ValueError("say where the samples go: --output, --csv or --ompl")
    box: Any
    if options.map and options.height:
        raise ValueError("--height applies only when there is no map")
    if options.map:
        box = _problem.sampled_box(
            planning.load_map(options.map, options.width, unknown=options.unknown)
        )
    elif options.width:
        box = (0, 0), (options.width, options.height or options.width)
    else:
        raise ValueError("give a map, or the --width of a box")
    _output.check_destinations(options, "output", "csv", "ompl")
    samples = _problem.samples_from(options, _problem.system_from(options, *box))
    writers = (
        (options.output, save),
        (options.csv, export.samples_csv),
        (options.ompl, export.samples_ompl),
    )
    for name, write in writers:
        if name:
            write(name, samples)
            print(f"{name}: {len(samples)} {samples.method} states of {samples.system!r}")
    return 0


def evaluate(options: Namespace) -> int:
    from dispertio_jax import evaluation  # slow to import

    # The experiments are defined in JAX's default precision, as a caller from Python gets it.
    with jax.enable_x64(False):
        experiments = evaluation.quick() if options.quick else evaluation.paper(options.cities)
        results = evaluation.run(experiments, options.output, progress=True)
        print(results.report())
        if not options.no_figures:
            evaluation.figures(options.output, quick=options.quick, progress=True)
    print(f"results: {options.output}")
    return 0
