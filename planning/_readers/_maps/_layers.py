"""nav2's filter masks and costmaps, by its own rules. docs/formats.md states them."""

from __future__ import annotations

import os
import warnings
from typing import Literal

import numpy as np

from dispertio_jax._core import Numbers, PathLike, checks, naming
from dispertio_jax.planning._worlds import MapLayer

from ._images import open_image, runs_of
from ._occupancy import RULES, RosVersion, require_version
from ._ros import read_description

_FULL = 100  # of an OccupancyGrid
_DEAREST, _LETHAL, _NO_INFORMATION = 252, 254, 255  # of a costmap


def load_layer(
    path: PathLike | Numbers,
    cell: float | None = None,
    origin: Numbers | None = None,
    *,
    scale: Literal["occupancy", "costmap"] = "occupancy",
    cost_penalty: float = 2.0,
    unknown: Literal["blocked", "free"] | None = None,
    ros: RosVersion | None = None,
) -> MapLayer:
    """Read a graded or keep-out mask for `Costs(layer=)`, from its YAML or from an array.

    As in nav2's Smac planners, a cost c of a costmap adds `cost_penalty` * c / 252 to each metre.
    Lethal cells become infinite, and so are kept out of.

    Args:
        path: the YAML of a mask; or an array with a row for each y, the lowest first.
        cell, origin: of an array: its resolution, and the outer corner of its first cell.
        scale: of an array: -1 and 0 to 100 as in an OccupancyGrid, or 0 to 255 as in a costmap.
        cost_penalty: nav2's parameter of that name.
        unknown: by default it is free in a file, as for nav2's filters, and blocked in an array.
        ros: as for `load_map`.
    """
    if scale not in ("occupancy", "costmap"):
        raise ValueError(f'scale must be "occupancy" or "costmap", got {scale!r}')
    if unknown not in ("blocked", "free", None):
        raise ValueError(f'unknown must be "blocked" or "free", got {unknown!r}')
    is_a_file, is_a_costmap = isinstance(path, str | os.PathLike), scale == "costmap"
    if is_a_file and is_a_costmap:
        raise ValueError("a mask's file has the scale of an OccupancyGrid; scale is for arrays")
    levels, placed = _levels(path, cell, origin, ros, is_a_costmap)
    if not is_a_costmap:
        levels = np.where(levels < 0, _NO_INFORMATION, np.floor(levels * _LETHAL / _FULL + 0.5))
    penalty = checks.host_number("cost_penalty", cost_penalty, or_zero=True)
    values = np.where(levels >= _LETHAL, np.inf, penalty * np.minimum(levels, _DEAREST) / _DEAREST)
    if unknown == "free" or (unknown is None and is_a_file):
        values[levels == _NO_INFORMATION] = 0
    return MapLayer(values, *placed)


def load_speed_layer(
    path: PathLike | Numbers,
    cell: float | None = None,
    origin: Numbers | None = None,
    *,
    base: float,
    multiplier: float,
    percent_of: float | None = None,
    ros: RosVersion | None = None,
) -> MapLayer:
    """Read a mask of nav2's speed filter, for `VehicleLimits(speed_layer=)`.

    A value v of 1 to 100 gives the limit `base` + `multiplier` * v. As in nav2, there is none where
    the value is zero or unknown, or where the limit comes out as zero.

    Args:
        path, cell, origin, ros: as for `load_layer`.
        base, multiplier: those of nav2's costmap filter info server.
        percent_of: the robot's top speed, if the limits are percentages of it (filter type 1).
            Otherwise they are metres a second (type 2).
    """
    levels, placed = _levels(path, cell, origin, ros, False)
    limits = (
        float(checks.number("base", base)) + float(checks.number("multiplier", multiplier)) * levels
    )
    is_limited, most = levels > 0, np.inf if percent_of is None else 100
    if (are_void := is_limited & ((limits < -1e-9) | (limits > most))).any():
        warnings.warn(
            f"{are_void.sum():,} cells of the speed mask give limits such as "
            f"{limits[are_void][0]:g}, which nav2 takes for no limit; check base and multiplier",
            stacklevel=2,
        )
    unit = 1.0 if percent_of is None else checks.host_number("percent_of", percent_of) / 100
    return MapLayer(
        np.where(is_limited & ~are_void & (limits > 1e-9), unit * limits, np.inf), *placed
    )


def _levels(
    given: PathLike | Numbers,
    cell: float | None,
    origin: Numbers | None,
    ros: RosVersion | None,
    is_a_costmap: bool,
) -> tuple[np.ndarray, tuple[float, Numbers, float]]:
    """Return the cells' whole numbers, and their size, origin and yaw."""
    require_version(ros)
    if isinstance(given, str | os.PathLike):
        if cell is not None or origin is not None:
            raise ValueError("a mask's file has its own resolution and origin")
        with naming(given):
            path, resolution, (x, y, yaw), thresholds = read_description(given)
            with naming(f"image {path.name}"):
                image = open_image(path)
        parts = [
            np.repeat(thresholds.levels(runs, RULES[ros]), runs.lengths) for runs in runs_of(image)
        ]
        return np.concatenate(parts).reshape(-1, image.width)[::-1], (resolution, (x, y), yaw)
    if cell is None:
        raise ValueError("an array has no scale: give the side of its cells as cell=")
    levels = checks.untraced("the array", checks.finite("the array", given))
    checks.shaped("the array", levels, "rows", "columns")
    low, high = (0, _NO_INFORMATION) if is_a_costmap else (-1, _FULL)
    if (are_odd := (levels < low) | (levels > high) | (levels % 1 != 0)).any():
        hint = '; for 0 to 255, give scale="costmap"' * bool(_FULL < levels.max() <= 255 > high)
        raise ValueError(
            f"the array must hold whole numbers from {low} to {high}, "
            f"not {levels[are_odd][0]:g}{hint}"
        )
    return levels, (cell, (0.0, 0.0) if origin is None else origin, 0.0)
