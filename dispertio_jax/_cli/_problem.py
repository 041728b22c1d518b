"""From flags to a world, a system, a robot and a query."""

import math
from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path
from typing import TypeAlias

import numpy as np

from dispertio_jax import planning, systems
from dispertio_jax._core import HostState, Numbers, naming

from ._layers import cost_layer_from

Box: TypeAlias = tuple[Numbers, Numbers]
_BODY_FLAGS = ("robot_radius", "robot_size", "footprint")


def world_from(options: Namespace) -> planning.World:
    """A parking case also fills in the flags that were left out."""
    suffix = Path(options.map).suffix.lower()
    if suffix not in (".csv", ".json"):
        return planning.load_map(
            options.map, options.width, unknown=options.unknown, ros=options.ros
        )
    if options.width:
        raise ValueError(f"--width does not apply to a {suffix} file, which is in metres")
    if suffix == ".json":
        return planning.load_shapes(options.map)
    case = planning.load_tpcap(options.map)
    fill_in(options, start=case.start.tolist(), goal=case.goal.tolist())
    fill_in_car(options, float(case.system.turning_radius), case.robot)
    return case.world


def among_walls(options: Namespace, scene: planning.Scene) -> planning.Scene:
    if bool(options.map) != bool(options.wall_height):
        raise ValueError("--map and --wall-height need each other")
    if not options.map:
        return scene
    if (suffix := Path(options.map).suffix.lower()) not in (".json", ".yaml", ".yml"):
        raise ValueError(f"--map {options.map}: only a ROS .yaml or a .json of shapes is in metres")
    load = planning.load_shapes if suffix == ".json" else planning.load_map
    return planning.with_walls(scene, load(options.map), options.wall_height)


def fill_in(options: Namespace, **defaults: object) -> None:
    vars(options).update({k: v for k, v in defaults.items() if getattr(options, k, None) is None})


def fill_in_car(options: Namespace, radius: float, body: planning.Rectangle) -> None:
    fill_in(options, track=None, dubins=False)
    if not options.track and not getattr(options, "double_integrator", False):
        fill_in(options, turning_radius=radius)
    if not any(getattr(options, flag, None) for flag in _BODY_FLAGS):
        fill_in(options, robot_size=[body.length, body.width], robot_offset=body.offset)


def robot_from(options: Namespace) -> planning.Robot:
    if options.robot_offset is not None and not options.robot_size:
        raise ValueError("--robot-offset needs --robot-size")
    if options.padding is not None and not options.footprint:
        raise ValueError("--padding needs --footprint")
    if options.footprint:
        with naming("--footprint"):
            return planning.Polygon(options.footprint, options.padding or 0.0)
    if options.robot_size:
        length, width = options.robot_size
        return planning.Rectangle(length, width, options.robot_offset or 0.0)
    return planning.Disc(options.robot_radius) if options.robot_radius else planning.Point()


def system_from(options: Namespace, box: Box) -> systems.System:
    """A holonomic robot has a heading only if its body is not round."""
    lower, upper = box
    if options.turning_radius:
        kind = systems.Dubins if options.dubins else systems.ReedsShepp
        return kind(lower, upper, options.turning_radius)
    if options.dubins:
        raise ValueError("--dubins needs --turning-radius")
    if getattr(options, "double_integrator", False):
        return _double_integrator(options, box)
    if options.track:
        return systems.DifferentialDrive(lower, upper, options.track)
    if getattr(options, "robot_size", None) or getattr(options, "footprint", None):
        poses = np.append(lower, -math.pi), np.append(upper, math.pi)
        return systems.Euclidean(*poses, (False, False, True))
    return systems.Euclidean(lower, upper)


def _double_integrator(options: Namespace, box: Box) -> systems.DoubleIntegrator:
    if missing := [name for name in ("speed", "acceleration") if not getattr(options, name)]:
        raise ValueError(f"--double-integrator needs --{' and --'.join(missing)}")
    for flag in ("robot_size", "footprint", "heading_tolerance", "either_way"):
        if getattr(options, flag, None):
            name = flag.replace("_", "-")
            raise ValueError(f"--double-integrator has no heading, so it takes no --{name}")
    return systems.DoubleIntegrator(
        *box, np.squeeze(options.speed), np.squeeze(options.acceleration)
    )


def sampled_box(world: planning.World) -> Box:
    """The box around the free space; or the whole map if that is hardly larger, so that maps of
    one size share their samples."""
    free, whole = world.free_box, world.box
    free_area, whole_area = (np.prod(upper - lower) for lower, upper in (free, whole))
    return whole if free_area > 0.8 * whole_area else free


def start_from(options: Namespace, system: systems.System) -> HostState:
    if options.double_integrator:
        return _moving("--start", options.start)
    return np.array(_pose("--start", options.start, system.dim)[: system.dim])


def goals_from(options: Namespace) -> list[planning.Goal]:
    given = [("--goal", options.goal), *(("--or-goal", one) for one in options.or_goal or ())]
    if options.double_integrator:
        return [planning.Goal(_moving(*one), options.goal_tolerance) for one in given]
    return [goal_at(options, _pose(*one, 2)) for one in given]


def vias_from(options: Namespace) -> list[planning.Goal]:
    if options.double_integrator:  # With no speeds, any will do.
        return [planning.Goal(_moving("--via", one)[: len(one)]) for one in options.via or ()]
    poses = (_pose("--via", numbers, 2) for numbers in options.via or ())
    return [planning.Goal(pose[:2], heading=pose[2] if len(pose) > 2 else None) for pose in poses]


def _moving(name: str, numbers: list[float] | None) -> HostState:
    """A double integrator's state; at rest if it has no speeds."""
    if numbers is None or len(numbers) not in (2, 4):
        raise ValueError(f"with --double-integrator, give {name} X Y, and perhaps their two speeds")
    return np.pad(numbers, (0, 4 - len(numbers)))


def goal_at(options: Namespace, pose: Sequence[float]) -> planning.Goal:
    heading = pose[2] if len(pose) > 2 else None
    return planning.Goal(
        pose[:2], options.goal_tolerance, heading, options.heading_tolerance, options.either_way
    )


def _pose(name: str, numbers: list[float] | None, least: int) -> list[float]:
    if numbers is None:
        raise ValueError(f"{name} is required, unless --scenarios is given")
    if not least <= len(numbers) <= 3:
        wanted = "X Y HEADING" if least == 3 else "X Y, and perhaps HEADING"
        raise ValueError(f"{name} takes {wanted}, but got {len(numbers)} numbers")
    return numbers


def costs_from(options: Namespace) -> planning.Costs:
    flags = ("reverse_cost", "cusp_cost", "keep_away", "spin_cost")
    reverse, cusp, keep_away, spin = (getattr(options, flag, None) for flag in flags)
    numbers = reverse or 1.0, cusp or 0.0, keep_away or 0.0, spin or 0.0
    return planning.Costs(*numbers, layer=cost_layer_from(options))
