"""Building and running the harness around OMPL's C++ planners."""

import functools
import shutil
import subprocess
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np

from dispertio_jax import planning, systems

from .measure import Skipped


class Run(NamedTuple):
    seconds: float
    length: float  # infinite if it found no path
    states: np.ndarray  # 5 mm apart


@functools.cache
def _build(name: str) -> tuple[tempfile.TemporaryDirectory, Path]:
    needs = "needs g++ and Debian's libompl-dev, libfcl-dev and libeigen3-dev"
    if not shutil.which("g++"):
        raise Skipped(needs)
    folder = tempfile.TemporaryDirectory()
    source, program = Path(__file__).with_name(f"{name}.cpp"), Path(folder.name) / name
    includes = [f"-I{p}" for p in ("/usr/include/eigen3", *Path("/usr/include").glob("ompl-*"))]
    line = ["g++", "-O3", "-march=native", "-std=c++17", *includes, source, "-lompl", "-o", program]
    line += ["-lfcl", "-lccd"] * ("<fcl/" in source.read_text())
    built = subprocess.run(line, capture_output=True, text=True)
    if built.returncode:
        cause = next((row for row in built.stderr.splitlines() if "error" in row), built.stderr)
        raise Skipped(f"{needs}: {cause.strip()}")
    return folder, program


def _run(name: str, words: list) -> list[float]:
    text = " ".join(map(str, words))
    done = subprocess.run([_build(name)[1]], input=text, capture_output=True, text=True, check=True)
    return [float(word) for word in done.stdout.split()]


def _rows(world: planning.GridWorld) -> list[str]:
    return ["".join(row) for row in world.blocked.astype(int).astype(str)]


def run_ompl(
    method: str,
    seed: int,
    allowed: float,
    car: systems.ReedsShepp,
    world: planning.ShapeWorld | planning.GridWorld,
    ends: np.ndarray,
    body: planning.Rectangle | None = None,
) -> Run:
    """`method` is "once" or "restarts" for RRTConnect, or "BITstar"; each path is simplified.

    It checks a body among polygons every 2 cm, and a point on a grid every quarter of a cell.
    OMPL gets coordinates from the world's lowest corner, and its clock starts after reading them.
    """
    lower, upper = world.box
    origin = np.append(lower, 0)
    if body is None:
        rows = _rows(world)
        step, sizes, shapes = world.cell / 4, (0, 0, 0), [0, world.cell, len(rows), *rows]
    else:
        step, shapes = 0.02, [len(world.polygons)]
        sizes = (body.length / 2 - body.offset, body.length / 2 + body.offset, body.width / 2)
        for corners in world.polygons:
            shapes += [len(corners), *(corners - lower).ravel()]
        shapes += [0, 0]
    words = [method, seed, allowed, car.turning_radius, step, *(upper - lower), *sizes, *shapes]
    seconds, length, *states = _run("ompl_race", [*words, *(ends - origin).ravel()])
    return Run(seconds, length, np.reshape(states, (-1, 3)) + origin)


def run_ompl_control(
    method: str,
    allowed: float,
    drone: systems.DoubleIntegrator,
    world: planning.GridWorld,
    ends: np.ndarray,
    tolerance: float,
) -> float:
    """The duration that "SST" or "RRT" finds, to within a tolerance of the goal; or infinity.

    It checks a point every half of a cell, on a map whose lowest corner is the origin.
    """
    limits, rows = (drone.speed[0], drone.acceleration[0]), _rows(world)
    words = [method, 1, allowed, *limits, tolerance, world.cell, len(rows), *rows, *ends.ravel()]
    return _run("ompl_control", words)[1]


def run_ompl_body(
    allowed: float, space: systems.RigidBody, body: np.ndarray, scene: np.ndarray, ends: np.ndarray
) -> float:
    """Return the shortest of RRTConnect's simplified paths in that time; or infinity.

    The body and the scene are triangles, which it checks every centimetre of the distance.
    """
    words = [allowed, space.radius, 0.01, *space.lower, *space.upper]
    for triangles in (body, scene):
        words += [len(triangles), *triangles.ravel()]
    return _run("ompl_body", [*words, *ends.ravel()])[0]
