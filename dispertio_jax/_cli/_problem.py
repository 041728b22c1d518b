"""From flags to a robot, a system, samples and a roadmap."""

import math
from argparse import Namespace
from typing import Any

import numpy as np

from dispertio_jax import planning, systems
from dispertio_jax._bounds import dispersion
from dispertio_jax._sampling import SampleSet, dispertio, halton, lattice, optimize
from dispertio_jax._storage import load

from ._cache import cached_samples

_MOST_SAMPLES = 10**7


def robot_from(options: Namespace) -> planning.Robot:
    if options.robot_size:
        length, width = options.robot_size
        return planning.Rectangle(length, width, options.robot_offset or 0.0)
    if options.robot_offset is not None:
        raise ValueError("--robot-offset needs --robot-size")
    return planning.Disc(options.robot_radius) if options.robot_radius else planning.Point()


def system_from(options: Namespace, lower: Any, upper: Any) -> systems.System:
    """A car; or a holonomic robot, which has a heading only if it is a rectangle."""
    if options.turning_radius:
        return systems.ReedsShepp(lower, upper, options.turning_radius)
    if getattr(options, "robot_size", None):
        return systems.Euclidean((*lower, -math.pi), (*upper, math.pi), (False, False, True))
    return systems.Euclidean(lower, upper)


def sampled_box(world: planning.GridWorld) -> tuple[np.ndarray, np.ndarray]:
    """The box around the free cells; or the whole map if that is hardly larger, so that maps of
    one size share their samples."""
    free, whole = world.free_box, world.box
    free_area, whole_area = (np.prod(upper - lower) for lower, upper in (free, whole))
    return whole if free_area > 0.8 * whole_area else free


def pose_from(name: str, numbers: list[float] | None, system: systems.System) -> np.ndarray:
    if numbers is None:
        raise ValueError(f"{name} is required, unless --scenarios is given")
    if len(numbers) not in (system.dim, 3):
        wanted = "X Y HEADING" if system.dim == 3 else "X Y"
        raise ValueError(f"{name} takes {wanted}, but got {len(numbers)} numbers")
    return np.array(numbers[: system.dim])


def samples_from(options: Namespace, system: systems.System) -> SampleSet:
    if getattr(options, "samples", None):
        if options.sampler or options.resolution or options.count is not None:
            raise ValueError("--samples cannot be combined with --sampler, --count or --resolution")
        return load(options.samples, system)
    name = options.sampler or ("dispertio" if options.resolution else "optimize")
    n = options.count if options.count is not None else 5000 if system.dim == 3 else 2000
    if not 1 <= n <= _MOST_SAMPLES:
        raise ValueError(f"--count must be from 1 to {_MOST_SAMPLES:,}, got {n:,}")
    if options.resolution and name != "dispertio":
        raise ValueError("--resolution applies only to --sampler dispertio")
    cells = options.resolution and (
        options.resolution[0] if len(options.resolution) == 1 else options.resolution
    )
    makers = {
        "optimize": lambda: optimize(system, n, progress=True),
        "dispertio": lambda: dispertio(system, n, resolution=cells, progress=True),
        "halton": lambda: halton(system, n),
        "lattice": lambda: lattice(system, n),
    }
    return cached_samples(makers[name], (system, name, n, cells), not options.no_cache)


def roadmap_from(
    options: Namespace, system: systems.System, world: planning.World
) -> planning.Roadmap:
    robot, samples = robot_from(options), samples_from(options, system)
    rtol = 0.15 if options.turning_radius else 0.01
    bound = dispersion(system, samples, rtol=rtol, progress=True) if options.certify else None
    rule = {"radius": options.radius, "margin": options.margin, "certify": bound}
    return planning.prm_star(system, samples, world, robot=robot, progress=True, **rule)


def answer(options: Namespace, roadmap: planning.Roadmap, start: Any, goal: Any) -> planning.Plan:
    if options.plain_query:
        return planning.query(roadmap, start, goal)
    return planning.solve(roadmap, start, goal, budget=options.budget)
