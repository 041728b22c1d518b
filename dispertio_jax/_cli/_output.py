"""What the commands print and write."""

import json
import os
from argparse import Namespace
from pathlib import Path
from typing import Any

from dispertio_jax import export, planning
from dispertio_jax._core import replacing
from dispertio_jax.planning._readers import companions

_SUFFIXES = {"plot": (".png", ".pdf", ".svg", ".jpg", ".jpeg"), "path": (".csv", ".json")}


def check_destinations(options: Namespace, *flags: str) -> None:
    """Before any long work, and so that no output lands on an input or on another output."""
    inputs = (getattr(options, flag, None) for flag in ("map", "samples", "scenarios"))
    taken = {os.path.realpath(name) for name in inputs if name}
    if source := getattr(options, "map", None):
        taken.update(os.path.realpath(name) for name in companions(source))
    for flag in flags:
        if not (name := getattr(options, flag)):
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


def summary(plan: planning.Plan) -> dict[str, Any]:
    claim = plan.guarantee and vars(plan.guarantee)
    return export._summary(plan) | ({"guarantee": claim} if claim else {})


def print_plan(options: Namespace, plan: planning.Plan) -> None:
    if options.json:
        print(json.dumps(summary(plan)))
        return
    print(f"{plan.status}: {plan.message}")
    if plan.solved:
        print("".join(f"{name:>11}" for name in ("x", "y", "heading")[: plan.waypoints.shape[1]]))
    for waypoint in plan.waypoints:
        print("".join(f" {number:10.4f}" for number in waypoint))


def write_files(
    options: Namespace, roadmap: planning.Roadmap, plans: list[planning.Plan], ends: list[Any]
) -> None:
    if options.path and Path(options.path).suffix.lower() == ".json":
        export.path_json(options.path, plans[0], options.step)
    elif options.path and plans[0].solved:
        export.path_csv(options.path, plans[0], options.step)
    if options.graphml:
        export.roadmap_graphml(options.graphml, roadmap)
    if options.plot:
        _draw(options.plot, roadmap, plans, ends)


def _draw(
    name: str, roadmap: planning.Roadmap, plans: list[planning.Plan], ends: list[Any]
) -> None:
    from matplotlib.figure import Figure  # slow to import

    from dispertio_jax import plot

    figure = Figure(figsize=(7, 7), layout="constrained")
    ax = plot.world(figure.subplots(), roadmap.world)
    if len(plans) == 1:
        (plan,), ((start, goal),) = plans, ends
        plot.roadmap(ax, roadmap, edges=0 if plan.solved else 20_000)
        if plan.solved:
            plot.path(ax, plan, robot=roadmap.robot)
        else:
            ax.plot(*start[:2], "o", color=plot._START, label="start")
            ax.plot(*goal[:2], "o", color=plot._GOAL, label="goal")
        ax.set_title(f"solved: {plan.cost:.2f} m" if plan.solved else plan.status.replace("_", " "))
        ax.legend(
            loc="upper center", bbox_to_anchor=(0.5, 0), borderaxespad=3.5, ncols=4, frameon=False
        )
    else:
        solved = [plan for plan in plans if plan.solved]
        for plan in solved[:: 1 + len(solved) // 20]:
            plot.path(ax, plan)
        ax.set_title(f"{len(solved)} of {len(plans)} solved")
    with replacing(name) as file:
        figure.savefig(file, format=Path(name).suffix[1:].lower(), dpi=130, bbox_inches="tight")
