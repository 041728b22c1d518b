"""Writing samples, paths and roadmaps for other tools. Every file is replaced atomically."""

import json
import math

import networkx as nx
import numpy as np

from dispertio_jax._bounds import checked_states
from dispertio_jax._core import PathLike, replacing, write_rows, write_text
from dispertio_jax._sampling import SampleSet
from dispertio_jax.planning import Plan, Roadmap
from dispertio_jax.systems._interface import host_box, wrapped

__all__ = ["path_csv", "path_json", "roadmap_graphml", "samples_csv", "samples_ompl"]


def _states(samples: SampleSet) -> np.ndarray:
    if not isinstance(samples, SampleSet):
        raise TypeError("samples must be a SampleSet; wrap an array as SampleSet(system, states)")
    return checked_states(samples.system, samples)


def samples_ompl(path: PathLike, samples: SampleSet) -> None:
    """For OMPL's `PrecomputedSequence`: one sample a line, each coordinate scaled to [0, 1)."""
    states = _states(samples)
    lower, upper = host_box(samples.system)
    unit = (wrapped(samples.system, states) - lower) / (upper - lower)
    write_rows(path, np.clip(unit, 0, np.nextafter(1, 0)).tolist(), " ")


def samples_csv(path: PathLike, samples: SampleSet) -> None:
    """A header of axis names, then one state a row."""
    rows = _states(samples).tolist()
    write_rows(path, [samples.system.axis_names, *rows])


def _path_columns(plan: Plan, step: float, details: bool) -> dict[str, list[float]]:
    (states, directions), lengths, curvatures = plan._sampled(step)
    check = plan._question.check
    columns = dict(zip(check.axis_names, states.T, strict=True))
    # With no heading of its own, it faces where it goes.
    if check.positions and list(columns) == ["x", "y"]:
        dx, dy = np.diff(states, axis=0).T
        headings, last = np.arctan2(dy, dx), plan._final_heading
        columns["heading"] = np.append(headings, headings[-1] if last is None else last)
    if check.positions or check.world.dim == 2:  # an arm in space has only its joints
        columns["direction"] = directions
    if details:
        columns |= {"length": lengths, "curvature": curvatures}
    return {name: column.tolist() for name, column in columns.items()}


def path_csv(path: PathLike, plan: Plan, step: float = 0.1, *, details: bool = False) -> None:
    """States and their direction (-1 in reverse), at most `step` apart.

    `details` adds the length up to each, and the curvature on leaving it.
    """
    columns = _path_columns(plan, step, details)
    write_rows(path, [columns, *zip(*columns.values(), strict=True)])


def path_json(path: PathLike, plan: Plan, step: float = 0.1, *, details: bool = False) -> None:
    """What the plan reports, and under "path" the rows of `path_csv`, with null for infinity."""
    columns = _path_columns(plan, step, details) if plan.solved else {}
    points = [
        {name: x if math.isfinite(x) else None for name, x in zip(columns, row, strict=True)}
        for row in zip(*columns.values(), strict=True)
    ]
    write_text(path, json.dumps(plan._summary() | {"path": points}, indent=1) + "\n")


def roadmap_graphml(path: PathLike, roadmap: Roadmap) -> None:
    """Nodes carry their coordinates by axis name, and edges their "weight"."""
    graph, names = roadmap.graph.copy(), roadmap._check.axis_names
    for node, state in enumerate(roadmap.states.tolist()):
        graph.nodes[node].update(zip(names, state, strict=True))
    with replacing(path) as file:
        nx.write_graphml(graph, file)
