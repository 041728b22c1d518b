"""The cases of the Trajectory Planning Competition for Automated Parking."""

from __future__ import annotations

import contextlib
import re
from typing import NamedTuple

import numpy as np

from dispertio_jax._core import HostState, PathLike, Values, naming, read_text
from dispertio_jax.planning._robots import Rectangle
from dispertio_jax.planning._worlds import ShapeWorld
from dispertio_jax.systems import ReedsShepp

_AHEAD, _BEHIND, _WIDTH = 3.76, 0.929, 1.942  # the car, from its rear axle
_TURNING_RADIUS = 3.0056  # at 0.75 rad of steering
_SURROUND = 8.0  # around start and goal
_POSES = 6


class ParkingCase(NamedTuple):
    """What `load_tpcap` returns: the arguments of `find_path`, in order."""

    system: ReedsShepp
    world: ShapeWorld
    start: HostState
    goal: HostState
    robot: Rectangle


def load_tpcap(path: PathLike) -> ParkingCase:
    """Read a case's CSV file. The car and the bounds are the same for all cases."""
    with naming(path):
        numbers = _numbers(read_text(path, 2**24))
        if len(numbers) <= _POSES:
            raise ValueError(f"a TPCAP case has 7 or more numbers, and this has {len(numbers)}")
        count = _count(numbers, _POSES, "the number of polygons")
        sizes = [_count(numbers, _POSES + 1 + i, "a number of corners") for i in range(count)]
        corners = numbers[_POSES + 1 + count :]
        if len(corners) != 2 * sum(sizes):
            raise ValueError(
                f"{sum(sizes)} corners need {2 * sum(sizes)} numbers, but there are {len(corners)}"
            )
        polygons = np.split(corners.reshape(-1, 2), np.cumsum(sizes, dtype=int))[:-1]
        start, goal = ends = numbers[:_POSES].reshape(2, 3)
        box = ends[:, :2].min(axis=0) - _SURROUND, ends[:, :2].max(axis=0) + _SURROUND
        body = Rectangle(_AHEAD + _BEHIND, _WIDTH, (_AHEAD - _BEHIND) / 2)
        world = ShapeWorld(*box, polygons=polygons)
        return ParkingCase(ReedsShepp(*box, _TURNING_RADIUS), world, start, goal, body)


def _numbers(text: str) -> Values:
    """Where semicolons or tabs part the fields, a comma is a decimal point."""
    text = re.sub(r"(?i)\Asep=.\n", "", text).strip()
    parted_by = next((mark for mark in ";\t" if mark in text), ",")
    lines = (line.strip().rstrip(parted_by) for line in text.split("\n"))
    fields = [field for line in lines if line for field in line.split(parted_by)]
    numbers = np.full(len(fields), np.nan)
    for index, field in enumerate(fields):
        with contextlib.suppress(ValueError):
            numbers[index] = float(field.strip(" \"'").replace(",", ".").replace("\u2212", "-"))
        if not np.isfinite(numbers[index]):
            raise ValueError(f"field {index + 1} must be a finite number, not {field!r:.40}")
    return numbers


def _count(numbers: Values, index: int, name: str) -> int:
    if index >= len(numbers):
        raise ValueError(f"the file is cut off before field {index + 1}, {name}")
    if numbers[index] < 0 or numbers[index] % 1:
        raise ValueError(f"field {index + 1}, {name}, must be whole, not {numbers[index]:g}")
    return int(numbers[index])
