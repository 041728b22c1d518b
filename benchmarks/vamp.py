"""Building VAMP from its source, and giving it our problems with its own settings."""

import ctypes
import functools
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
import platformdirs
from scipy.spatial.transform import Rotation

from dispertio_jax._core import fingerprint

from .measure import Skipped
from .tight_places import Problem

VERSION = "0.6.4"
_SOURCE = Path(__file__).with_name("vamp_race.cpp")
_FLAGS = (
    *("-std=c++17", "-O3", "-march=native", "-w", "-shared", "-fPIC"),
    *("-fno-math-errno", "-fno-signed-zeros", "-fno-trapping-math"),
    *("-ffp-contract=fast", "-fassociative-math"),
)


class Run(NamedTuple):
    """By VAMP's own clock, which leaves out setting up the scene. All are NaN if it fails."""

    first_seconds: float
    first_length: float
    seconds: float
    length: float


@functools.cache
def _library(data: Path) -> ctypes.CDLL:
    recipe = fingerprint((VERSION, _FLAGS, _SOURCE.read_text()))
    built = platformdirs.user_cache_path("dispertio-benchmarks") / f"vamp-{recipe[:12]}.so"
    if not built.exists():
        built.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory() as folder:
            _build(data, Path(folder), built)
    return ctypes.CDLL(str(built))


def _build(data: Path, folder: Path, built: Path) -> None:
    if (nigh := next(data.resolve().parent.glob("peers/nigh*.tar.gz"), None)) is None:
        raise Skipped("needs nigh's headers, as peers/nigh*.tar.gz beside DATA")
    pip, source = [folder / "venv/bin/pip", "--quiet"], f"vamp-planner=={VERSION}"
    as_source = ["--no-deps", "--no-binary=:all:", "--no-build-isolation"]
    includes = [f"-Ivamp_planner-{VERSION}/src/impl", "-Isrc", "-I/usr/include/eigen3"]

    def run(*line: object) -> None:
        if (done := subprocess.run(line, cwd=folder, capture_output=True, text=True)).returncode:
            cause = done.stderr.strip().splitlines()[-1]
            raise Skipped(f"needs g++ and Debian's libeigen3-dev and pdqsort-dev: {cause}")

    run(sys.executable, "-m", "venv", "venv")
    run(*pip, "install", "scikit-build-core", "nanobind")
    run(*pip, "download", *as_source, source)
    for path in (nigh, *folder.glob("vamp_planner-*.tar.gz")):
        with tarfile.open(path) as archive:
            code = [member for member in archive if "/resources/" not in member.name]
            archive.extractall(folder, code, filter="data")
    run("g++", *_FLAGS, *includes, _SOURCE, "-o", built)


def run_vamp(data: Path, robot: str, kind: str, problem: Problem) -> Run:
    """It has no cylinders. As in its benchmark they are capsules, or in the box problems boxes."""
    boxes, cylinders = problem.world.boxes, problem.world.cylinders
    halves = np.vstack([boxes[:, 3:6] / 2, cylinders[:, [4, 4, 3]] * (1, 1, 0.5)])
    poses = np.vstack([rows[:, [0, 1, 2, -4, -3, -2, -1]] for rows in (boxes, cylinders)])
    angles = Rotation.from_quat(poses[:, 3:]).as_euler("xyz", suppress_warnings=True)
    is_capsule = (np.arange(len(poses)) >= len(boxes)) & (kind != "box")
    solids = np.column_stack([poses[:, :3], angles, halves, is_capsule]).astype(np.float32, "C")
    ends, result = np.array([problem.start, problem.goal], np.float32), np.full(4, np.nan)
    pointers = [array.ctypes.data_as(ctypes.c_void_p) for array in (solids, ends, result)]
    getattr(_library(data), robot)(pointers[0], len(solids), *pointers[1:])
    return Run(*result.tolist())


def run_vamp_in_a_cloud(data: Path, problem: Problem) -> tuple[Run, float]:
    """It gets the Panda and the scene's points. Also return the seconds to build its point tree."""
    scene, plan = problem.world, _library(data).panda_in_a_cloud
    points = np.ascontiguousarray(scene.points, np.float32)
    ends, result = np.array([problem.start, problem.goal], np.float32), np.full(4, np.nan)
    pointers = [array.ctypes.data_as(ctypes.c_void_p) for array in (points, ends, result)]
    plan.restype = ctypes.c_double
    building = plan(pointers[0], len(points), ctypes.c_float(scene.point_radius), *pointers[1:])
    return Run(*result.tolist()), building
