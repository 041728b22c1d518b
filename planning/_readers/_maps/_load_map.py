"""One entry point for every kind of grid map."""

from __future__ import annotations

import os
import warnings
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np

from dispertio_jax._core import Flags, PathLike, checks, naming
from dispertio_jax.planning._worlds import GridWorld, with_unknown

from . import _movingai
from ._images import IMAGE_SUFFIXES, open_image, runs_of
from ._occupancy import RULES, RosVersion, Thresholds, require_version
from ._ros import read_description

_ROS_SUFFIXES = (".yaml", ".yml")
_UNKNOWN_GREY = 205  # what ROS's map saver writes


class _Reading(NamedTuple):
    unknown_is_free: bool
    ros: RosVersion | None


def load_map(
    path: PathLike | np.ndarray,
    width: float | None = None,
    *,
    unknown: Literal["blocked", "free"] = "blocked",
    ros: RosVersion | None = None,
) -> GridWorld:
    """Read a MovingAI `.map`, a ROS `.yaml`, an image, or an array of blocked cells.

    Args:
        width: the map's extent along x, in metres. A ROS map has its own scale and takes none. A
            MovingAI map or an array has cells of side 1 without it; an image needs it.
        unknown: what to make of space that a ROS map or an image marks as unknown.
        ros: read coloured, translucent and raw pixels as this version of ROS does.
    """
    if unknown not in ("blocked", "free"):
        raise ValueError(f'unknown must be "blocked" or "free", got {unknown!r}')
    require_version(ros)
    width = None if width is None else checks.host_number("width", width)
    if not isinstance(path, str | os.PathLike):
        return _scaled(GridWorld(path, 1.0), width)
    path, reading = Path(path), _Reading(unknown == "free", ros)
    with naming(path):
        if path.suffix.lower() in _ROS_SUFFIXES:
            if width is not None:
                raise ValueError("a ROS map has its own resolution, so it takes no width")
            return _ros_map(path, reading)
        if path.suffix.lower() in IMAGE_SUFFIXES:
            if width is None:
                raise ValueError("an image has no scale: give its width in metres, or its YAML")
            blocked, hidden = _image_cells(path, Thresholds(), reading)
            return with_unknown(_scaled(GridWorld(blocked, 1.0), width), hidden)
        return _scaled(GridWorld(_movingai.read_blocked(path), 1.0, y_down=True), width)


def _scaled(world: GridWorld, width: float | None) -> GridWorld:
    cell = 1.0 if width is None else width / world.blocked.shape[1]
    return world._with(cell=checks.positive("width", cell))


def _ros_map(path: Path, reading: _Reading) -> GridWorld:
    image, resolution, (x, y, yaw), thresholds = read_description(path)
    with naming(f"image {image.name}"):
        blocked, hidden = _image_cells(image, thresholds, reading)
        return with_unknown(GridWorld(blocked, resolution, (x, y), yaw), hidden)


def _image_cells(path: Path, thresholds: Thresholds, reading: _Reading) -> tuple[Flags, Flags]:
    """The blocked cells, and those of them that are unknown. Row 0 is the image's lowest."""
    image, blocked, hidden = open_image(path), [], []
    misread = disputed = 0
    for runs in runs_of(image):
        verdicts = {name: thresholds.classify(runs, rule) for name, rule in RULES.items()}
        passable = {
            name: free | unknown & reading.unknown_is_free
            for name, (free, unknown) in verdicts.items()
        }
        is_open, unknown = passable[reading.ros], verdicts[reading.ros][1]
        blocked.append(np.repeat(~is_open, runs.lengths))
        hidden.append(np.repeat(unknown & ~is_open, runs.lengths))
        misread += runs.lengths[is_open & (runs.colours.sum(axis=1) == 3 * _UNKNOWN_GREY)].sum()
        disputed += runs.lengths[(np.array([*passable.values()]) != is_open).any(axis=0)].sum()

    if misread and thresholds.mode == "trinary" and not reading.unknown_is_free:
        warnings.warn(
            f"{path}: unknown space loads as free: {misread:,} cells have grey "
            f"{_UNKNOWN_GREY}, and free_thresh is {thresholds.free:g}; 0.196 would block them",
            stacklevel=4,
        )
    if disputed and reading.ros is None:
        warnings.warn(
            f"{path}: versions of ROS disagree on whether {disputed:,} cells are free; choose "
            "noetic, humble or jazzy with ros= (--ros)",
            stacklevel=4,
        )
    first, second = (np.concatenate(x).reshape(-1, image.width)[::-1] for x in (blocked, hidden))
    if first.all():
        warnings.warn(
            f"{path}: no cell is free; if this is a graded, keep-out or speed mask, read it with "
            "load_layer or load_speed_layer (--cost-layer, --speed-layer)",
            stacklevel=4,
        )
    return first, second


def companions(path: PathLike) -> list[Path]:
    """The other files that a readable map file refers to."""
    return [read_description(path).image] if Path(path).suffix.lower() in _ROS_SUFFIXES else []
