"""One entry point for every kind of map file."""

import warnings
from pathlib import Path
from typing import Any, Literal

import numpy as np

from dispertio_jax._core import PathLike, checks, naming
from dispertio_jax.planning._worlds import GridWorld

from . import _movingai

_ROS_SUFFIXES = (".yaml", ".yml")
_UNKNOWN_GREY = 205  # what ROS's map saver writes


def load_map(
    path: PathLike | np.ndarray,
    width: float | None = None,
    *,
    unknown: Literal["blocked", "free"] = "blocked",
) -> GridWorld:
    """Read a MovingAI `.map`, a ROS `.yaml`, a PGM, PNG or BMP image, or an array of blocked cells.

    Args:
        width: the map's extent along x, in metres. A ROS map has its own scale and takes none. A
            MovingAI map or an array has cells of side 1 without it; an image needs it.
        unknown: what to make of space that a ROS map or an image marks as unknown.
    """
    if unknown not in ("blocked", "free"):
        raise ValueError(f'unknown must be "blocked" or "free", got {unknown!r}')
    width = None if width is None else checks.host_number("width", width)
    if hasattr(path, "shape"):
        return _scaled(path, width, y_down=False)
    path = Path(path)  # type: ignore[arg-type]
    suffix = path.suffix.lower()
    with naming(path):
        if suffix in _ROS_SUFFIXES:
            if width is not None:
                raise ValueError("a ROS map has its own resolution, so it takes no width")
            return _ros_map(path, unknown == "free")
        if suffix in (".pgm", ".pbm", ".ppm", ".pnm", ".png", ".bmp", ".jpg", ".jpeg"):
            if width is None:
                raise ValueError("an image has no scale: give its width in metres, or its YAML")
            return _scaled(_image_cells(path, None, unknown == "free"), width, y_down=False)
        return _scaled(_movingai.read_blocked(path), width, y_down=True)


def _scaled(blocked: Any, width: float | None, y_down: bool) -> GridWorld:
    world = GridWorld(blocked, 1.0, y_down=y_down)
    cell = 1.0 if width is None else width / world.blocked.shape[1]
    return world._with(cell=checks.positive("width", cell))


def _ros_map(path: Path, unknown_is_free: bool) -> GridWorld:
    from ._ros import read_description  # YAML and Pillow are slow to import

    image, resolution, (x, y, yaw), thresholds = read_description(path)
    with naming(f"image {image.name}"):
        return GridWorld(_image_cells(image, thresholds, unknown_is_free), resolution, (x, y), yaw)


def _image_cells(path: Path, thresholds: Any, unknown_is_free: bool) -> np.ndarray:
    """Blocked cells, with row 0 at the bottom of the image."""
    from ._images import Thresholds, read_pixels

    pixels, thresholds = read_pixels(path), thresholds or Thresholds()
    free, unknown = thresholds.classify(pixels)
    misread = free & (pixels.grey == _UNKNOWN_GREY)
    if thresholds.mode == "trinary" and not unknown_is_free and misread.any():
        warnings.warn(
            f"{path}: unknown space loads as free: {misread.sum():,} cells have grey "
            f"{_UNKNOWN_GREY}, and free_thresh is {thresholds.free:g}; 0.196 would block them",
            stacklevel=4,
        )
    return ~(free | unknown & unknown_is_free)[::-1]


def companions(path: PathLike) -> list[Path]:
    """The other files that a readable map file refers to."""
    if Path(path).suffix.lower() not in _ROS_SUFFIXES:
        return []
    from ._ros import read_description

    return [read_description(path).image]
