"""Samples, paths, timed motions and roadmaps for other tools. Every file is replaced atomically."""

from __future__ import annotations

import json
import math

import numpy as np

from dispertio_jax._bounds import checked_states
from dispertio_jax._core import Json, PathLike, checks, replacing, write_rows, write_text
from dispertio_jax._sampling import SampleSet
from dispertio_jax.planning import Plan, Roadmap, Timed
from dispertio_jax.planning._timing import controller_points
from dispertio_jax.systems._interface import host_box, is_a_free_body, is_a_manifold, wrapped

__all__ = [
    "joint_trajectory",
    "nav_path",
    "path_csv",
    "path_json",
    "roadmap_graphml",
    "samples_csv",
    "samples_ompl",
    "timed_csv",
    "timed_json",
]


def _states(samples: SampleSet) -> np.ndarray:
    if not isinstance(samples, SampleSet):
        raise TypeError("samples must be a SampleSet; wrap an array as SampleSet(system, states)")
    return checked_states(samples.system, samples)


def samples_ompl(path: PathLike, samples: SampleSet) -> None:
    """Write samples for OMPL's `PrecomputedSequence`: one a line, each axis scaled to [0, 1)."""
    states = _states(samples)
    if is_a_manifold(samples.system):
        raise ValueError(
            f"OMPL has no such file for a {type(samples.system).__name__}; use samples_csv"
        )
    lower, upper = host_box(samples.system)
    unit = (wrapped(samples.system, states) - lower) / (upper - lower)
    write_rows(path, np.clip(unit, 0, np.nextafter(1, 0)).tolist(), " ")


def samples_csv(path: PathLike, samples: SampleSet) -> None:
    """Write a header of axis names, and then one state a row."""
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
    # Neither an arm in space nor a free body has a gear.
    if (check.positions or check.world.dim == 2) and not is_a_free_body(check.system):
        columns["direction"] = directions
    if details:
        columns |= {"length": lengths, "curvature": curvatures}
    return {name: column.tolist() for name, column in columns.items()}


def path_csv(path: PathLike, plan: Plan, step: float = 0.1, *, details: bool = False) -> None:
    """Write a plan's states, at most `step` apart, each with its direction (-1 in reverse).

    `details` adds the length up to each, and the curvature on leaving it.
    """
    columns = _path_columns(plan, step, details)
    write_rows(path, [columns, *zip(*columns.values(), strict=True)])


def path_json(path: PathLike, plan: Plan, step: float = 0.1, *, details: bool = False) -> None:
    """Write what the plan reports, and under "path" the rows of `path_csv`. Infinity is null.

    Args:
        step, details: as for `path_csv`.
    """
    columns = _path_columns(plan, step, details) if plan.solved else {}
    points = [
        {name: x if math.isfinite(x) else None for name, x in zip(columns, row, strict=True)}
        for row in zip(*columns.values(), strict=True)
    ]
    write_text(path, json.dumps(plan._summary() | {"path": points}, indent=1) + "\n")


def _timed_columns(timed: Timed, dt: float) -> dict[str, list[float]]:
    samples, names = checks.instance("timed", timed, Timed).sample(dt), timed.axis_names
    columns = {"time": samples.times, **dict(zip(names, samples.states.T, strict=True))}
    columns |= {name: x for name, x in timed._profiles(samples).items() if name not in columns}
    return {name: column.tolist() for name, column in columns.items()}


def timed_csv(path: PathLike, timed: Timed, dt: float = 0.05) -> None:
    """Write rows of the time, the state, and a vehicle's speed and steering or each axis's rates.

    The rows lie on the motion. Straight lines between them do not, and are not checked.
    """
    columns = _timed_columns(timed, dt)
    write_rows(path, [columns, *zip(*columns.values(), strict=True)])


def timed_json(path: PathLike, timed: Timed, dt: float = 0.05, plan: Plan | None = None) -> None:
    """Write what the plan reports, the "duration", and under "path" the rows of `timed_csv`."""
    columns = _timed_columns(timed, dt)
    points = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    summary = {} if plan is None else plan._summary()
    write_text(
        path,
        json.dumps(summary | {"duration": float(timed.duration), "path": points}, indent=1) + "\n",
    )


def _stamp(seconds: float) -> Json:
    whole, nanoseconds = divmod(round(seconds * 1e9), 10**9)
    return {"sec": whole, "nanosec": nanoseconds}


def _header(frame: str, seconds: float = 0.0) -> Json:
    return {"stamp": _stamp(seconds), "frame_id": frame}


def joint_trajectory(timed: Timed, dt: float = 0.05) -> Json:
    """Return ROS 2's `trajectory_msgs/JointTrajectory` as plain data. Its zero stamp means now.

    It has a point every `dt`, and one wherever the jerk changes. So the quintics by which ROS's
    controller joins the points are the very motion that was checked.
    """
    if checks.instance("timed", timed, Timed)._is_a_vehicle or timed._is_a_free_body:
        kind = "vehicle" if timed._is_a_vehicle else "free body"
        raise ValueError(f"a {kind} has no joints to drive; use nav_path")
    joints = timed._body_axes
    columns = (x.tolist() for x in controller_points(timed, dt))
    points = [
        {
            "positions": x,
            "velocities": v,
            "accelerations": a,
            "effort": [],
            "time_from_start": _stamp(t),
        }
        for t, x, v, a in zip(*columns, strict=True)
    ]
    return {"header": _header(""), "joint_names": list(timed.axis_names[:joints]), "points": points}


def nav_path(motion: Plan | Timed, step: float = 0.1, frame: str = "map") -> Json:
    """Return ROS 2's `nav_msgs/Path` as plain data. A plan's poses are `step` metres apart.

    A plan's poses are `step` metres apart. A timed motion's are `step` seconds apart, and each is
    stamped with its time from the start.

    Args:
        motion: a plan, or its timed motion.
        frame: the `frame_id` of its headers.
    """
    columns = (
        _timed_columns(motion, step)
        if isinstance(motion, Timed)
        else _path_columns(checks.instance("motion", motion, Plan), step, False)
    )
    if not ({"x", "y"} <= set(columns) or "qw" in columns):
        raise ValueError(
            f"a path needs a robot that moves in x and y, not in {', '.join(list(columns)[:3])}"
        )
    if isinstance(motion, Timed) and motion._final_heading is not None:
        columns["heading"] = [*_directions_of_travel(motion, step), motion._final_heading]
    zeros = np.zeros(len(next(iter(columns.values()))))
    half_turns = np.asarray(columns.get("heading", zeros)) / 2
    columns = {"qz": np.sin(half_turns).tolist(), "qw": np.cos(half_turns).tolist()} | columns
    names = "time", "x", "y", "z", "qx", "qy", "qz", "qw"
    poses = [
        {
            "header": _header(frame, time),
            "pose": {
                "position": {"x": x, "y": y, "z": z},
                "orientation": dict(zip("xyzw", turn, strict=True)),
            },
        }
        for time, x, y, z, *turn in zip(
            *(columns.get(name, zeros.tolist()) for name in names), strict=True
        )
    ]
    return {"header": _header(frame), "poses": poses}


def _directions_of_travel(timed: Timed, dt: float) -> list[float]:
    """Return those from each pose to the next, as on a plan's path."""
    dx, dy = np.diff(timed._derivative(timed.sample(dt).times, 0), axis=0).T
    return np.arctan2(dy, dx).tolist()


def roadmap_graphml(path: PathLike, roadmap: Roadmap) -> None:
    """Write a roadmap as GraphML. Nodes have coordinates by axis name, and edges a "weight"."""
    import networkx as nx  # slow to import

    graph, names = roadmap.graph.copy(), roadmap._check.axis_names
    for node, state in enumerate(roadmap.states.tolist()):
        graph.nodes[node].update(zip(names, state, strict=True))
    with replacing(path) as file:
        nx.write_graphml(graph, file)
