"""Writing samples, paths and roadmaps for other tools. Every file is replaced atomically."""

import json
from collections.abc import Iterable
from typing import Any

import networkx as nx
import numpy as np

from dispertio_jax._bounds import checked_states
from dispertio_jax._core import PathLike, replacing, write_text
from dispertio_jax._sampling import SampleSet
from dispertio_jax.planning import Plan, Roadmap
from dispertio_jax.systems import ReedsShepp, System
from dispertio_jax.systems._interface import host_box, wrapped

__all__ = ["path_csv", "path_json", "roadmap_graphml", "samples_csv", "samples_ompl"]


def _axis_names(system: System) -> list[str]:
    if isinstance(system, ReedsShepp):
        return ["x", "y", "heading"]
    return ["x", "y"] if system.dim == 2 else [f"q{axis}" for axis in range(system.dim)]


def _lines(rows: Iterable[Iterable[Any]], separator: str) -> str:
    return "".join(separator.join(map(str, row)) + "\n" for row in rows)


def _states(samples: SampleSet) -> np.ndarray:
    if not isinstance(samples, SampleSet):
        raise TypeError("samples must be a SampleSet; wrap an array as SampleSet(system, states)")
    return checked_states(samples.system, samples)


def samples_ompl(path: PathLike, samples: SampleSet) -> None:
    """For OMPL's `PrecomputedSequence`: one sample a line, each coordinate scaled to [0, 1)."""
    states = _states(samples)
    lower, upper = host_box(samples.system)
    unit = (wrapped(samples.system, states) - lower) / (upper - lower)
    write_text(path, _lines(np.clip(unit, 0, np.nextafter(1, 0)).tolist(), " "))


def samples_csv(path: PathLike, samples: SampleSet) -> None:
    """A header of axis names, then one state a row."""
    rows = _states(samples).tolist()
    write_text(path, _lines([_axis_names(samples.system), *rows], ","))


def _path_table(plan: Plan, step: float) -> tuple[list[str], list[list[Any]]]:
    """A planar robot with no heading of its own gets its direction of travel."""
    states, directions = plan.states(step)
    names = _axis_names(plan._steering.system)
    if names == ["x", "y"]:
        dx, dy = np.diff(states, axis=0).T
        headings = np.arctan2(dy, dx)
        states, names = (
            np.column_stack([states, np.append(headings, headings[-1])]),
            [*names, "heading"],
        )
    rows = [
        [*state, gear] for state, gear in zip(states.tolist(), directions.tolist(), strict=True)
    ]
    return [*names, "direction"], rows


def path_csv(path: PathLike, plan: Plan, step: float = 0.1) -> None:
    """Rows of x, y, heading and direction (-1 in reverse), at most `step` apart."""
    names, rows = _path_table(plan, step)
    write_text(path, _lines([names, *rows], ","))


def _summary(plan: Plan) -> dict[str, Any]:
    return {
        "status": str(plan.status),
        "cost": plan.cost if plan.solved else None,
        "waypoints": plan.waypoints.tolist(),
        "message": plan.message,
    }


def path_json(path: PathLike, plan: Plan, step: float = 0.1) -> None:
    """The plan's status, cost, waypoints and message, and under "path" the rows of `path_csv`."""
    names, rows = _path_table(plan, step) if plan.solved else ([], [])
    points = [dict(zip(names, row, strict=True)) for row in rows]
    write_text(path, json.dumps(_summary(plan) | {"path": points}, indent=1) + "\n")


def roadmap_graphml(path: PathLike, roadmap: Roadmap) -> None:
    """Nodes carry their coordinates by axis name, and edges their "weight"."""
    graph, names = roadmap.graph.copy(), _axis_names(roadmap.system)
    for node, state in enumerate(roadmap.states.tolist()):
        graph.nodes[node].update(zip(names, state, strict=True))
    with replacing(path) as file:
        nx.write_graphml(graph, file)
