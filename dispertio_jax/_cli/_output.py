"""What the commands print and write."""

import itertools
import json
import math
import os
from argparse import Namespace
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import yaml

import dispertio_jax as dj
from dispertio_jax import export, planning
from dispertio_jax._core import HostState, Json, try_writing, write_text
from dispertio_jax.planning._plans import MOST_STATES
from dispertio_jax.planning._readers import companions
from dispertio_jax.systems._interface import is_a_free_body

from ._planners import ChosenPlanner

_SUFFIXES = {
    "plot": (".png", ".pdf", ".svg", ".jpg", ".jpeg"),
    "view": (".html", ".htm"),
    "path": (".csv", ".json"),
    "message": (".yaml", ".yml", ".json"),
}
_MAPS = "map", "cost_layer", "speed_layer"
_INPUTS = (
    *_MAPS,
    "samples",
    "scenarios",
    "urdf",
    "parts",
    "srdf",
    "scene",
    "request",
    "limits",
    "cloud",
    "follow",
    "check",
)
_MUCH_REVERSING, _MANY_CUSPS = 0.1, 2  # a part of the length, and a count
_CLOSE_MARGINS = 2
_DT = 0.05


def check_destinations(options: Namespace, *flags: str) -> None:
    """Before any long work, and so that no output lands on an input or on another output."""
    inputs = (getattr(options, flag, None) for flag in _INPUTS)
    taken = {os.path.realpath(name) for name in inputs if name}
    for flag in _MAPS:
        if source := getattr(options, flag, None):
            taken.update(os.path.realpath(name) for name in companions(source))
    for flag in flags:
        if not (name := getattr(options, flag, None)):
            continue
        path = Path(name)
        if path.is_dir() or not path.parent.is_dir():
            cause = "it is a folder" if path.is_dir() else f"there is no folder {path.parent}"
            raise ValueError(f"--{flag} {name}: {cause}")
        if flag in _SUFFIXES and path.suffix.lower() not in _SUFFIXES[flag]:
            raise ValueError(f"--{flag} {name}: the name must end in {', '.join(_SUFFIXES[flag])}")
        if os.path.realpath(path) in taken:
            raise ValueError(f"--{flag} {name}: this command reads or writes that file already")
        taken.add(os.path.realpath(path))
        try_writing(path)


def check_step(options: Namespace, start: HostState, goals: Sequence[planning.Goal]) -> None:
    """No path is shorter than the straight line."""
    if not goals:
        return
    positions = (np.asarray(goal.position) for goal in goals)
    apart = min(math.dist(start[: len(position)], position) for position in positions)
    if options.path and (apart - goals[0].tolerance) / options.step > MOST_STATES:
        raise ValueError(f"--step {options.step:g} would give more than {MOST_STATES:,} states")


def write_files(
    options: Namespace,
    plans: list[planning.Plan],
    planner: ChosenPlanner,
    timed: planning.Timed | None,
) -> None:
    if (roadmap := planner.roadmap) is not None and options.graphml:
        export.roadmap_graphml(options.graphml, roadmap)
    if options.plot:
        from ._pictures import draw  # slow to import

        draw(options.plot, plans, planner, timed)
    dt = options.dt or _DT
    if options.message and plans[0].solved:
        _write_message(options.message, plans[0], timed, dt if timed else options.step)
    if options.path and timed and _is_json(options.path):
        export.timed_json(options.path, timed, dt, plans[0])
    elif options.path and timed:
        export.timed_csv(options.path, timed, dt)
    elif options.path and _is_json(options.path):
        export.path_json(options.path, plans[0], options.step, details=options.details)
    elif options.path and plans[0].solved:
        export.path_csv(options.path, plans[0], options.step, details=options.details)
    if getattr(options, "view", None):
        dj.view(timed or plans[0], options.view)


def _is_json(name: str) -> bool:
    return Path(name).suffix.lower() == ".json"


def _write_message(
    name: str, plan: planning.Plan, timed: planning.Timed | None, step: float
) -> None:
    if timed and not plan._question.check.positions:
        message = export.joint_trajectory(timed, step)
    else:
        message = export.nav_path(timed or plan, step)
    write_text(
        name,
        json.dumps(message) + "\n" if _is_json(name) else yaml.safe_dump(message, sort_keys=False),
    )


def summary(plan: planning.Plan) -> Json:
    claim = plan.guarantee and vars(plan.guarantee)
    return plan._summary() | ({"guarantee": claim} if claim else {})


def _timing(timed: planning.Timed) -> Json:
    slowdowns = [one._asdict() for one in timed.slowdowns]
    return {"duration": float(timed.duration)} | ({"slowdowns": slowdowns} if slowdowns else {})


def plan_lines(
    options: Namespace, plan: planning.Plan, timed: planning.Timed | None
) -> Iterator[str]:
    if options.json:
        yield json.dumps(summary(plan) | (_timing(timed) if timed else {}))
        return
    yield f"{plan.status}: {plan.message}"
    if not plan.solved:
        return
    if getattr(options, "certify", False):
        yield plan._proved_gap
    is_given = getattr(options, "check", None) or getattr(options, "follow", None)
    yield from itertools.islice(
        _driving(plan), 1 if is_given else None
    )  # No flag changes a given path.
    if timed and not plan._is_timed:
        yield f"timed: {timed.duration:.4g} s from rest to rest"
    for one in timed.slowdowns if timed else ():
        yield (
            f"the tool slows to {one.speed:.3g} m/s "
            f"from {one.begins:.3f} to {one.ends:.3f} s, for {one.cause}"
        )
    names = plan._question.check.axis_names
    widest = max(len(f"{number:.4f}") for number in plan.waypoints.ravel())
    width = max(10, widest, *map(len, names))
    yield "".join(f" {name:>{width}}" for name in names)
    for waypoint in plan.waypoints:
        yield "".join(f" {number:{width}.4f}" for number in waypoint)
    if plan._final_heading is not None:
        yield f"then turn to heading {plan._final_heading:.4f}"


def _driving(plan: planning.Plan) -> Iterator[str]:
    """How the path drives, and which flag would help."""
    check, costs, gap = plan._question.check, plan._question.costs, plan.clearance
    gears = f"cusps {plan.cusps}, reversed length {plan.reversed_length:.4g}, "
    gears += f"spins {plan.spins}, " * check.system._spins
    is_a_vehicle = bool(check.system.turning_length) and not is_a_free_body(check.system)
    yield f"{gears * is_a_vehicle}least clearance {gap:.3g}"
    if costs.reverse == 1 and plan.reversed_length > _MUCH_REVERSING * plan.cost:
        yield "to reverse less, try --reverse-cost 2"
    if costs.cusp == 0 and plan.cusps >= _MANY_CUSPS:
        yield f"for fewer cusps, try --cusp-cost {check.system.turning_length:.2g}"
    if costs.keep_away == 0 and gap < _CLOSE_MARGINS * check.margin:
        yield f"for more room, try --keep-away {8 * check.margin:.1g}"
