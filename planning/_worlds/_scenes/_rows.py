"""The kinds of solid, each as rows of a centre, some sizes and a quaternion."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from dispertio_jax._core import (
    AnyArray,
    AnyRows,
    AnyVector,
    HostStates,
    Numbers,
    array_module,
    checks,
    is_traced,
)
from dispertio_jax._geometry import NO_TURN, composed, quaternion_of, rotations, z_along
from dispertio_jax.planning._worlds._meshes import Mesh, Surface, Tables

# The numbers after the centre. A plane's are its normal, and a mesh's is that of its surface.
SIZES = {
    "boxes": 3,
    "spheres": 1,
    "cylinders": 2,
    "capsules": 2,
    "planes": 3,
    "sheets": 3,
    "meshes": 1,
}
ENDLESS = ("planes", "sheets")
ABSENT = -1e6  # the size of a filler
_ROUNDING = 1e-6


def _layout(columns: Sequence[int], factors: Sequence[float]) -> tuple[np.ndarray, np.ndarray]:
    """Say where a row has its centre, first size, three halves, two radii and quaternion."""
    return np.array([0, 1, 2, 3, *columns, -4, -3, -2, -1]), np.array(
        [[*[1.0] * 4, *factors, *[1] * 4]]
    )


_AS_A_ROUNDED_BOX = dict.fromkeys(SIZES, _layout([3] * 5, [0] * 5)) | {
    "boxes": _layout((3, 4, 5, 3, 3), (0.5, 0.5, 0.5, 0, 0)),
    "spheres": _layout((3, 3, 3, 3, 3), (0, 0, 0, 0, 1)),
    "cylinders": _layout((3, 3, 3, 4, 4), (0, 0, 0.5, 1, 0)),
    "capsules": _layout((3, 3, 3, 4, 4), (0, 0, 0.5, 0, 1)),
}


class Solids(NamedTuple):
    """Every kind as one: a box whose upright edges are rounded, and then all of it.

    For a mesh it is the box around it, and for a plane one that reaches beyond the scene's walls.
    """

    centres: Float[AnyArray, "n 3"]
    turns: Float[AnyArray, "n 3 3"]
    halves: Float[AnyArray, "n 3"]
    around_axis: Float[AnyArray, " n"]
    all_round: Float[AnyArray, " n"]

    @property
    def table(self) -> AnyRows:
        """A row of these side by side, for each."""
        columns = [rows.reshape(len(rows), math.prod(rows.shape[1:])) for rows in self]
        return array_module(self).hstack(columns)


def is_absent(rows: AnyRows) -> AnyArray:
    return rows[:, 3] < ABSENT / 2


def have_moved(before: AnyRows, after: AnyRows) -> AnyArray:
    """Tell which solids have, by more than float32 would round them."""
    xp, first, second = array_module((before, after)), before[:, -4:], after[:, -4:]
    turns = xp.minimum(xp.abs(first - second).max(axis=1), xp.abs(first + second).max(axis=1))
    shifts = xp.abs(after - before)[:, :3] / xp.maximum(abs(before[:, :3]), 1)
    return xp.maximum(turns, shifts.max(axis=1)) > _ROUNDING


def bounded_solids(kinds: Mapping[str, AnyRows], tables: Tables | None) -> Solids:
    """Join the rows of all kinds, with each plane as a mere point. New scenes wait for this."""
    xp = array_module((kinds, tables))
    # Copies, since JAX remembers by its identity the precision in which it once met an array.
    given = [
        (rows, *map(np.copy, _AS_A_ROUNDED_BOX[kind])) for kind, rows in kinds.items() if len(rows)
    ]
    table = xp.concatenate(
        [np.zeros((0, 13)), *(rows[:, x] * factors for rows, x, factors in given)]
    )
    centres, turns, sizes = table[:, :3], rotations(table[:, 9:]), table[:, 4:9]
    if tables is not None:
        is_a_mesh = (np.arange(len(table)) >= len(table) - len(kinds["meshes"]))[:, None]
        boxes = xp.asarray(tables.sizes)[
            xp.clip(table[:, 3], 0, len(tables.sizes) - 1).astype(np.int32)
        ]
        centres = xp.where(is_a_mesh, centres + (turns * boxes[:, None, :3]).sum(axis=2), centres)
        sizes = xp.where(is_a_mesh, xp.pad(boxes[:, 3:6], ((0, 0), (0, 2))), sizes)
    sizes = xp.where(is_absent(table)[:, None], np.array([[0, 0, 0, 0, ABSENT]]), sizes)
    return Solids(centres, turns, sizes[:, :3], sizes[:, 3], sizes[:, 4])


def endless_solids(kind: str, rows: AnyRows, lower: AnyVector, upper: AnyVector) -> Solids:
    xp, zeros = array_module((rows, lower, upper)), np.zeros(len(rows))
    own = xp.array([z_along(normal)[:3, :3] for normal in rows[:, 3:6]]).reshape(-1, 3, 3)
    turns = composed(rotations(rows[:, -4:]), own)
    farthest = xp.maximum(abs(rows[:, :3] - lower[None]), abs(rows[:, :3] - upper[None]))
    halves = xp.linalg.norm(farthest, axis=1, keepdims=True) * np.array(
        [[1.0, 1.0, kind == "planes"]]
    )
    centres = rows[:, :3] - halves[:, 2:] * turns[:, :, 2]
    return _unless_absent(rows, Solids(centres, turns, halves, zeros, zeros))


def _unless_absent(rows: AnyRows, solids: Solids) -> Solids:
    xp, absent = array_module((rows, solids)), is_absent(rows)
    return solids._replace(
        halves=xp.where(absent[:, None], 0, solids.halves),
        around_axis=xp.where(absent, 0, solids.around_axis),
        all_round=xp.where(absent, ABSENT, solids.all_round),
    )


def mesh_rows(
    meshes: Sequence[Mesh], known: Sequence[Surface] = ()
) -> tuple[HostStates, Tables | None]:
    distinct = dict.fromkeys([*known, *(mesh._surface for mesh in meshes)])
    surfaces = {surface: number for number, surface in enumerate(distinct)}
    rows = [
        [*mesh.pose[:3, 3], surfaces[mesh._surface], *quaternion_of(mesh.pose[:3, :3])]
        for mesh in meshes
    ]
    return np.array(rows).reshape(-1, 8), Tables.of(list(surfaces)) if surfaces else None


def checked_rows(kind: str, given: Numbers) -> AnyRows:
    """Each with its quaternion."""
    width = 3 + SIZES[kind]
    if isinstance(given, list | tuple) and all(isinstance(row, list | tuple) for row in given):
        given = [(*row, *NO_TURN) if len(row) == width else row for row in given]
    rows = checks.finite(kind, given)
    rows = rows if rows.size else np.zeros((0, width))
    if rows.ndim != 2 or rows.shape[1] not in (width, width + 4):
        raise ValueError(
            f"{kind} must be rows of {width} numbers, or of {width + 4} with a quaternion; "
            f"got shape {rows.shape}"
        )
    if rows.shape[1] == width:
        rows = array_module(rows).hstack([rows, np.tile(NO_TURN, (len(rows), 1))])
    if kind in ENDLESS:
        if not is_traced(rows) and not rows[:, 3:width].any(axis=1).all():
            raise ValueError("the normal of a plane is zero; (0, 0, 1) makes it a floor")
    elif not is_traced(rows) and (rows[:, 3:width] < 0).any():
        raise ValueError(f"the sizes of {kind} must not be negative")
    if not is_traced(rows) and not rows[:, width:].any(axis=1).all():
        raise ValueError(f"a quaternion of {kind} is zero; (0, 0, 0, 1) is no turn")
    return rows
