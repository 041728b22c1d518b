"""Saving and loading sample sets and roadmaps."""

from __future__ import annotations

import dataclasses
import warnings

import jax
import jax.numpy as jnp
import numpy as np

from dispertio_jax._bounds import checked_states
from dispertio_jax._core import (
    Edges,
    HostStates,
    Json,
    PathLike,
    Values,
    checks,
    fingerprint,
    has_fingerprint,
    working_dtype,
)
from dispertio_jax._geometry import spread_points
from dispertio_jax._sampling import SampleSet
from dispertio_jax.planning import Arm, Guarantee, Point, Roadmap, Robot, Scene, World
from dispertio_jax.planning._collision import MotionCheck
from dispertio_jax.planning._roadmaps import assemble
from dispertio_jax.planning._worlds import has_users_code
from dispertio_jax.systems import System
from dispertio_jax.systems._interface import contains

from . import _archive, _arms


def save(path: PathLike, samples: SampleSet) -> None:
    """Write a sample set with its system and how it was made. The file is replaced atomically."""
    if not isinstance(samples, SampleSet):
        raise TypeError(
            f"save takes a SampleSet, got {type(samples).__name__}; wrap an array as "
            "SampleSet(system, states), and use save_roadmap for a roadmap"
        )
    checked_states(samples.system, samples)
    header = {
        "system": _archive.describe(samples.system),
        "method": samples.method,
        "settings": dict(samples.settings),
    }
    names = ("states", "grid_dispersion", "border_points")
    _archive.write(path, "sample set", header, {name: getattr(samples, name) for name in names})


def load(path: PathLike, system: System | None = None) -> SampleSet:
    """Read a sample set. With `system`, fit it to that moved or scaled copy of its own space.

    States keep the precision that they were saved in. A custom system must be passed in.
    """
    with _archive.read(path, "sample set") as (header, arrays):
        made_for = _archive.restore(header["system"], system)
        checked_states(made_for, arrays["states"])
        settings = tuple(
            (name, tuple(value) if isinstance(value, list) else value)
            for name, value in header["settings"].items()
        )
        loaded = {
            name: jnp.asarray(array) if array.dtype == working_dtype() else array
            for name, array in arrays.items()
        }
        samples = SampleSet(made_for, method=header["method"], settings=settings, **loaded)
        return samples if system is None else samples.rescaled(system)


def save_roadmap(path: PathLike, roadmap: Roadmap) -> None:
    """Write a roadmap with its system, and digests of its world and robot."""
    if not isinstance(roadmap, Roadmap):
        raise TypeError(f"save_roadmap takes a Roadmap, got {type(roadmap).__name__}")
    robot = roadmap.robot
    header = {
        "system": _archive.describe(roadmap.system),
        "world": {"text": repr(roadmap.world), "digest": fingerprint(roadmap.world)},
        "robot": {"text": repr(robot)}
        | (
            {"overshoot": robot.overshoot}
            if isinstance(robot, Arm)
            else {"digest": fingerprint(robot)}
        ),
        "margin": roadmap.margin,
        "radius": roadmap.radius,
        "precision": roadmap._check.dtype.name,
        "guarantee": roadmap.guarantee and dataclasses.asdict(roadmap.guarantee),
    }
    arrays = {
        "states": roadmap.states,
        "edges": roadmap._edges.astype(np.int32),
        "probes": _probes(roadmap.world),
        "likeness": _arms.likeness(robot) if isinstance(robot, Arm) else None,
    }
    _archive.write(path, "roadmap", header, arrays)


def load_roadmap(
    path: PathLike, world: World, *, robot: Robot | None = None, system: System | None = None
) -> Roadmap:
    """Read a roadmap for the world and robot that it was built for; any other is refused.

    Every edge is checked again, so no file can lead to a collision. Pass a custom system in.
    """
    robot = Point() if robot is None else robot
    with _archive.read(path, "roadmap") as (header, arrays):
        made_for = _archive.restore(header["system"], system)
        fitting = [system]
        if isinstance(robot, Arm) and (own := system or robot.system).dim == robot.system.dim:
            fitting.append(_arms.within_hard_limits(robot, own))
        if system and not any(
            _archive.is_described(one, header["system"]) for one in fitting if one
        ):
            raise ValueError(f"it was built for another system, {made_for!r}")
        _require_world(world, header["world"], arrays.get("probes"))
        states = checks.host_states("states", arrays["states"], made_for.dim)
        edges = arrays["edges"]
        if edges.shape[1:] != (2,) or edges.dtype.kind != "i" or not _joins(edges, len(states)):
            raise ValueError("its edges do not join pairs of its states")
        claim = header["guarantee"] and Guarantee(**header["guarantee"])
        with jax.enable_x64(header["precision"] == "float64"):
            if not _is_the_robot(robot, header["robot"], arrays, made_for, world):
                raise ValueError(f"it was built for a different robot: {header['robot']['text']}")
            kept = _checked_again(
                made_for, world, robot, header["margin"], states, edges.astype(int)
            )
    if lost := len(edges) - len(kept._edges):
        warnings.warn(f"{path}: {lost:,} of its edges collide, and were left out", stacklevel=2)
    if isinstance(robot, Arm) and not contains(robot.system, states[:, : robot.system.dim]).all():
        warnings.warn(f"{path}: some of its states lie beyond the arm's soft limits", stacklevel=2)
    return dataclasses.replace(kept, radius=header["radius"], guarantee=None if lost else claim)


def _require_world(world: World, description: Json, saved_probes: Values | None) -> None:
    # The first release dropped what a scene says about the robot.
    versions = (world, world._with(_staging=None)) if isinstance(world, Scene) else (world,)
    if not any(has_fingerprint(one, description["digest"]) for one in versions):
        raise ValueError(f"it was built for a different map: {description['text']}")
    probes = None if saved_probes is None else _probes(world)
    if probes is not None and not np.allclose(np.asarray(saved_probes), probes, 1e-4, 1e-5, True):
        raise ValueError("it was built for a different map: the clearance function differs")


def _is_the_robot(
    robot: Robot, description: Json, arrays: dict[str, np.ndarray], system: System, world: World
) -> bool:
    if not isinstance(robot, Arm):
        return has_fingerprint(robot, description.get("digest", ""))
    if "likeness" in arrays:
        return _arms.is_alike(robot, arrays["likeness"], description)
    return _arms.could_have_built(robot, description["text"], system, world, arrays["states"])


def _checked_again(
    system: System, world: World, robot: Robot, margin: float, states: HostStates, edges: Edges
) -> Roadmap:
    def kept_by(robot: Robot) -> Roadmap:
        check = MotionCheck(system, world, robot, margin)
        kept = assemble(check.for_checked_motions(), states, edges, None, None)
        return dataclasses.replace(kept, _check=check)

    kept = kept_by(robot)
    if len(kept._edges) < len(edges) and isinstance(robot, Arm) and robot.overshoot:
        # Other spheres stick out in other places, so look closer before an edge is given up.
        return max(kept, kept_by(_arms.with_finer_spheres(robot)), key=lambda one: len(one._edges))
    return kept


def _joins(edges: np.ndarray, size: int) -> bool:
    return bool(((edges >= 0) & (edges < size)).all() and (edges[:, 0] != edges[:, 1]).all())


def _probes(world: World) -> Values | None:
    """Code cannot be digested, so a user's clearance function is known by some of its values."""
    if not has_users_code(world):
        return None
    lower, upper = np.asarray(world.box)
    points = lower + spread_points(0, 1024, world.dim) * (upper - lower)
    return np.asarray(world.field(0.0).at(list(jnp.asarray(points.T, float))))
