"""From flags to a free body and its query."""

from argparse import Namespace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from dispertio_jax import planning, systems
from dispertio_jax._core import HostState, naming
from dispertio_jax._geometry import NO_TURN
from dispertio_jax.planning._readers import read_waypoints
from dispertio_jax.planning._worlds._scenes import box_around

from ._problem import among_walls

_TURN_COST = 0.7  # of how far the body reaches from its origin


class BodyProblem(NamedTuple):
    system: systems.RigidBody
    scene: planning.Scene
    start: HostState
    goal: planning.Goal
    body: planning.Solid
    vias: list[planning.Goal]


class _Constrained(systems.RigidBody):
    kept: tuple[systems.Constraint, ...] = ()

    @property
    def constraints(self) -> tuple[systems.Constraint, ...]:
        return self.kept


def body_problem(options: Namespace) -> BodyProblem:
    if options.hollow and not (options.scene and not _is_yaml(options.scene)):
        raise ValueError("--hollow needs a mesh as the --scene")
    if options.scale and all(_is_yaml(x) for x in (options.parts, options.scene) if x):
        raise ValueError("--scale is for meshes, and MoveIt's YAML is in metres")
    poses = _poses(options)
    parts = _solids(options, options.parts, is_solid=True)
    with naming(options.parts):
        body = planning.Solid(parts, options.overshoot)
    scene = (
        _solids(options, options.scene, not options.hollow) if options.scene else planning.Scene()
    )
    scene, size = among_walls(options, scene), float(body._body.unit)
    places = np.vstack([*(pose[:3] for pose in poses), *box_around(scene)])
    lower = np.array(options.lower or places.min(axis=0) - 2 * size)
    upper = np.array(options.upper or places.max(axis=0) + 2 * size)
    sizes, kept = (lower, upper, options.turn_cost or _TURN_COST * size), _kept(options)
    system = _Constrained(*sizes, kept) if kept else systems.RigidBody(*sizes)
    scene = scene._with_room_for(np.array([lower - size, upper + size]))
    start = np.append(poses[0], NO_TURN)[:7]
    goal = planning.Goal(poses[-1], options.goal_tolerance)
    return BodyProblem(system, scene, start, goal, body, list(map(planning.Goal, poses[1:-1])))


def _poses(options: Namespace) -> list[HostState]:
    if options.check:
        return list(read_waypoints(options.check, [("x", "y", "z", "qx", "qy", "qz", "qw")]))
    vias = (("--via", numbers) for numbers in options.via or ())
    given = [("--start", options.start), *vias, ("--goal", options.goal)]
    for flag, numbers in given:
        if numbers is None or len(numbers) not in (3, 7):
            raise ValueError(f"give {flag} as x y z, and perhaps a quaternion x y z w")
    return [np.array(numbers) for _, numbers in given]


def _is_yaml(name: str) -> bool:
    return Path(name).suffix.lower() in (".yaml", ".yml")


def _solids(options: Namespace, name: str, is_solid: bool) -> planning.Scene:
    if _is_yaml(name):
        return planning.load_scene(name)
    scale = options.scale or 1.0
    mesh = planning.load_mesh(name, scale=scale, solid=is_solid, gltf_up=options.gltf_up)
    return planning.Scene(meshes=[mesh], names=[Path(name).name])


def _kept(options: Namespace) -> tuple[systems.Constraint, ...]:
    if (numbers := options.upright) is None:
        return ()
    if len(numbers) not in (0, 1, 3, 4):
        raise ValueError("--upright takes an axis x y z, an angle, both or neither")
    given = {"axis": numbers[:3]} if len(numbers) > 1 else {}
    given |= {"angle": numbers[-1]} if len(numbers) in (1, 4) else {}
    return (planning.Upright(**given),)
