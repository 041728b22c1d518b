"""Poses and waypoints from CSV files."""

from __future__ import annotations

import csv
import re
from collections.abc import Collection, Sequence

import numpy as np

from dispertio_jax._core import HostStates, PathLike, naming, read_text

from ._yaml import finite_number

_POSITION, _QUATERNION = ("x", "y", "z"), ("qx", "qy", "qz", "qw")
_DERIVED = ("heading", "direction", "length", "curvature")  # Our own paths have them too.
_ROUNDED = 0.02  # how far from one a quaternion's length may be


def load_poses(path: PathLike) -> HostStates:
    """Read the poses for `follow` from a CSV file, in metres.

    Its columns are x, y and z, and perhaps qx, qy, qz and qw. A header may name them in any order.
    """
    with naming(path):
        poses = _read_table(path, [_POSITION + _QUATERNION, _POSITION])
        lengths = np.linalg.norm(poses[:, 3:], axis=1)
        if poses.shape[1] == 7 and (is_odd := abs(lengths - 1) > _ROUNDED).any():
            raise ValueError(
                f"the quaternion of pose {is_odd.argmax() + 1} has the length "
                f"{lengths[is_odd][0]:.3g}, and not 1"
            )
        return poses


def read_waypoints(path: PathLike, layouts: Sequence[Sequence[str]]) -> HostStates:
    with naming(path):
        return _read_table(path, layouts, set(_DERIVED) - set(layouts[0]))


def _read_table(
    path: PathLike, layouts: Sequence[Sequence[str]], derived: Collection[str] = ()
) -> HostStates:
    """Return the columns of whichever layout the file has."""
    rows = _rows(read_text(path, 2**28))
    width = len(next(iter(rows.values()), ()))
    names = next((list(layout) for layout in layouts if len(layout) == width), [])
    if rows and not any(re.match(r"[-+\u2212]?[.,]?\d", field) for field in rows[min(rows)]):
        own = {name.lower(): name for layout in layouts for name in layout}
        names = [own.get(name.lower(), name.lower()) for name in rows.pop(min(rows))]
    if not rows:
        raise ValueError("it has no rows of numbers")
    given = sorted(name for name in names if name not in derived)
    if (layout := next((one for one in layouts if sorted(one) == given), None)) is None:
        wanted = "; or ".join(", ".join(one) for one in layouts)
        raise ValueError(f"its columns must be {wanted}; but it has {', '.join(names) or width}")
    for line, fields in rows.items():
        if len(fields) != width:
            raise ValueError(f"line {line} has {len(fields)} fields, and not {width}")
    columns = [names.index(name) for name in layout]
    return np.array(
        [[finite_number(f"line {line}", row[x]) for x in columns] for line, row in rows.items()]
    )


def _rows(text: str) -> dict[int, list[str]]:
    """Return the fields by line. Where other marks part them, a comma is a decimal point."""
    lines = [re.sub(r"(?i)^\s*(#(\s.*)?|sep=.)$", "", line) for line in text.split("\n")]
    mark = next((mark for mark in ";\t," if any(mark in line for line in lines)), " ")
    rows = {}
    for number, line in enumerate(lines, start=1):
        try:
            (fields,) = csv.reader([line.strip(" ")], delimiter=mark, skipinitialspace=True)
        except csv.Error as error:
            raise ValueError(f"line {number} cannot be read: {error}") from None
        fields = [x.strip() if mark == "," else x.strip().replace(",", ".") for x in fields]
        while fields and not fields[-1]:
            fields.pop()
        if fields:
            rows[number] = fields
    return rows
