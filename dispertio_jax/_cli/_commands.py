"""One function a command; each returns the exit code."""

import json
import math
import sys
from argparse import Namespace

import jax
import numpy as np
import scipy

from dispertio_jax import export, planning
from dispertio_jax._core import HostState, naming, progress_bar
from dispertio_jax._storage import save
from dispertio_jax.planning._readers import scenario_poses

from . import _output, _problem
from ._answering import checked, deliver, plan_one, refuse_what_cannot_count, report
from ._planners import ChosenPlanner, samples_from

_DEMO_WIDTH, _DEMO_RADIUS, _DEMO_BODY = 200.0, 5.0, planning.Rectangle(4.7, 1.9, 1.4)
_DEMO_STEERING = {"wheelbase": 2.8, "steering_rate": 0.5}
_DEMO_TURNING = {"turn_rate": 1.0, "turn_acceleration": 1.0}


def plan(options: Namespace) -> int:
    world = _problem.world_from(options)
    _output.check_destinations(options, "plot", "path", "message", "graphml")
    system = _problem.system_from(options, _problem.sampled_box(world))
    planner = ChosenPlanner(options, system, world, _problem.robot_from(options))
    refuse_what_cannot_count(options)
    if options.check:
        return deliver(options, planner, checked(options, planner))
    if options.scenarios:
        return _plan_scenarios(options, planner)
    start = _problem.start_from(options, system)
    return plan_one(
        options, planner, start, _problem.goals_from(options), _problem.vias_from(options)
    )


def demo(options: Namespace) -> int:
    _output.check_destinations(options, "plot", "path", "message", "graphml")
    world = planning.random_city(options.seed, _DEMO_WIDTH)
    _problem.fill_in_car(options, _DEMO_RADIUS, _DEMO_BODY)
    if not (options.plain_query or options.certify):
        _problem.fill_in(options, reverse_cost=2.0, cusp_cost=5.0, keep_away=0.5)
    _problem.fill_in(options, speed=[8.0], acceleration=[2.0], sideways_acceleration=2.0)
    _problem.fill_in(options, **(_DEMO_TURNING if options.track else _DEMO_STEERING))
    system = _problem.system_from(options, world.box)
    planner = ChosenPlanner(options, system, world, _problem.robot_from(options))
    start, goal = _far_corners(world)
    code = plan_one(options, planner, np.append(start, math.pi / 4), [planning.Goal(goal)])
    print(f"picture: {options.plot}", file=sys.stderr if options.json else sys.stdout)
    return code


def _far_corners(city: planning.GridWorld) -> tuple[HostState, HostState]:
    """Roomy places in one stretch of wide streets."""
    room = scipy.ndimage.distance_transform_edt(np.pad(~city.blocked, 1))[1:-1, 1:-1] * city.cell
    regions = scipy.ndimage.label(room > 1.5 * _DEMO_BODY.width)[0]
    widest = regions == np.bincount(regions[regions > 0]).argmax()
    roomy = widest & (room >= min(1.2 * _DEMO_BODY.length, room[widest].max()))
    places = city.to_world(np.argwhere(roomy)[:, ::-1] + 0.5)
    return places[places.sum(axis=1).argmin()], places[places.sum(axis=1).argmax()]


def _plan_scenarios(options: Namespace, planner: ChosenPlanner) -> int:
    if not isinstance(planner.world, planning.GridWorld):
        raise ValueError("--scenarios needs a map of cells")
    if options.start or options.goal or options.or_goal or options.via or options.path:
        raise ValueError("--scenarios cannot be combined with --start, --goal, --via or --path")
    if options.double_integrator:
        raise ValueError("--scenarios compares lengths, so it takes no --double-integrator")
    if planner.limits or options.message:
        raise ValueError("--scenarios gives lengths only, so it takes no limits and no --message")
    scenarios = planning.load_scenarios(options.scenarios)
    with naming(options.scenarios):
        if not scenarios:
            raise ValueError("the file has no scenario rows")
        ends = scenario_poses(scenarios, planner.world, options.seed)[..., : planner.system.dim]
    plans = []
    with progress_bar(True, "planning", len(ends), "queries") as bar:
        for start, goal in ends:
            plans.append(planner.answer(start, _problem.goal_at(options, goal)))
            bar.update(1)
    lines = [f"{row}\t{found.status}\t{found.cost:.4f}" for row, found in enumerate(plans, start=1)]
    lines.append(f"{sum(found.solved for found in plans)} of {len(plans)} solved")
    if options.json:
        lines = [json.dumps([_output.summary(found) for found in plans])]
    report(options, planner, plans, lines)
    return 0 if all(found.solved for found in plans) else 1


def sample(options: Namespace) -> int:
    if not (options.output or options.csv or options.ompl):
        raise ValueError("say where the samples go: --output, --csv or --ompl")
    if (options.speed or options.acceleration) and not options.double_integrator:
        raise ValueError(
            "--speed and --acceleration shape the samples of a --double-integrator only"
        )
    if options.map and options.height:
        raise ValueError("--height applies only when there is no map")
    if options.map:
        box = _problem.sampled_box(_problem.world_from(options))
    elif options.width:
        box = (0, 0), (options.width, options.height or options.width)
    else:
        raise ValueError("give a map, or the --width of a box")
    _output.check_destinations(options, "output", "csv", "ompl")
    samples = samples_from(options, _problem.system_from(options, box))
    writers = (
        (options.output, save),
        (options.csv, export.samples_csv),
        (options.ompl, export.samples_ompl),
    )
    for name, write in writers:
        if name:
            write(name, samples)
    for name, _ in writers:
        if name:
            print(f"{name}: {len(samples)} {samples.method} states of {samples.system!r}")
    return 0


def evaluate(options: Namespace) -> int:
    from dispertio_jax import evaluation  # slow to import

    # The experiments are defined in JAX's default precision, as a caller from Python gets it.
    with jax.enable_x64(False):
        if options.quick:
            experiments = evaluation.quick()
        else:
            groups = (evaluation.paper, evaluation.priors, evaluation.drift)
            experiments = [one for group in groups for one in group(options.cities)]
        results = evaluation.run(experiments, options.output, progress=True)
        if not options.no_figures:
            evaluation.figures(options.output, quick=options.quick, progress=True)
    print(results.report())
    print(f"results: {options.output}")
    return 0
