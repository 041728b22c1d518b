"""The surfaces of a scene's meshes, as arrays that the searches read."""

import functools
import itertools
import weakref
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Float, Int

from dispertio_jax._core import (
    AnyArray,
    Frozen,
    derived,
    is_traced,
    note,
    room_for,
    under_jit,
)

from ._cells import Cells, cells
from ._enclosing import facings_of
from ._hierarchy import BRANCHES, WIDTH, hierarchy
from ._mesh import Surface, refuse_too_many

# The rows of all the tables grow together, so that few sizes need code of their own.
_LEAST_ROWS, _GROWTH = np.array([2**12, 2**13, 2**18, 64, 64]), np.array([4, 4, 2, 4, 4])
_ROUNDING = 12 * float(np.finfo(np.float32).eps)  # of a mesh's size


class Tables(Frozen):
    """A surface's frame has the axes of its mesh, and lies in the middle of the box around it."""

    nodes: Float[AnyArray, "families columns*branches"] = derived()
    triangles: Float[AnyArray, "n 10"] = derived()  # corners, and the facing
    cells: Float[AnyArray, "cells 5"] = derived()
    # For each surface: that middle, the box's halves, the grid's corner, a cell, and the rounding.
    sizes: Float[AnyArray, "surfaces 11"] = derived()
    # Its first family, triangle and cell, and the number of cells along each axis.
    places: Int[AnyArray, "surfaces 6"] = derived()
    surfaces: tuple[Surface, ...] = note()

    @staticmethod
    def of(surfaces: Sequence[Surface]) -> "Tables":
        refuse_too_many(sum(len(surface.triangles) for surface in surfaces))
        return _joined(tuple(surfaces))

    @property
    def _arrays(self) -> tuple[AnyArray, ...]:
        return self.nodes, self.triangles, self.cells, self.sizes, self.places

    def like_the_largest(self, others: Sequence["Tables"]) -> "Tables":
        counts = np.max([list(map(len, one._arrays)) for one in others], axis=0)
        return _padded(self._arrays, counts, self.surfaces)

    @property
    def on_device(self) -> "Tables":
        """They are large, so each plan must not copy them again."""
        return self if is_traced(self) or under_jit() else self._copied

    @functools.cached_property
    def _copied(self) -> "Tables":
        return jax.device_put(self)


class _Own(NamedTuple):
    nodes: np.ndarray
    triangles: np.ndarray
    cells: Cells
    sizes: np.ndarray


_known: "weakref.WeakKeyDictionary[Surface, _Own]" = weakref.WeakKeyDictionary()


def _own_tables(surface: Surface) -> _Own:
    low, high = surface.triangles.min(axis=(0, 1)), surface.triangles.max(axis=(0, 1))
    middle, triangles = (low + high) / 2, surface.triangles - (low + high) / 2
    facings = facings_of(triangles) if surface.is_solid else np.zeros(len(triangles))
    grid, rounding = cells(triangles, facings), _ROUNDING * (high - low).max()
    return _Own(
        hierarchy(triangles).reshape(-1, WIDTH * BRANCHES),
        np.column_stack([triangles.reshape(-1, 9), facings]).astype(np.float32),
        grid._replace(rows=grid.rows.astype(np.float32)),
        np.hstack([middle, (high - low) / 2, grid.corner, grid.side, rounding]),
    )


@functools.lru_cache(maxsize=2)  # A scene is often made again, with its meshes elsewhere.
def _joined(surfaces: tuple[Surface, ...]) -> Tables:
    own = [_known.get(one) or _known.setdefault(one, _own_tables(one)) for one in surfaces]
    nodes, triangles, rows = zip(*((x.nodes, x.triangles, x.cells.rows) for x in own), strict=True)
    firsts = [np.cumsum([0, *map(len, parts[:-1])]) for parts in (nodes, triangles, rows)]
    places = np.column_stack([*firsts, [one.cells.counts for one in own]]).astype(np.int32)
    arrays = *map(np.vstack, (nodes, triangles, rows)), np.array([x.sizes for x in own]), places
    classes = (_LEAST_ROWS * _GROWTH**rank for rank in itertools.count())
    usual = next(rows for rows in classes if (rows[:2] >= list(map(len, arrays[:2]))).all())
    counts = map(room_for, map(len, arrays), usual.tolist())
    return _padded(arrays, counts, surfaces)


def _padded(
    arrays: Sequence[AnyArray], counts: Iterable[int], surfaces: tuple[Surface, ...]
) -> Tables:
    nodes, triangles, rows, sizes, places = (
        np.pad(array, ((0, count - len(array)), (0, 0)))
        for array, count in zip(arrays, counts, strict=True)
    )
    return Tables(nodes, triangles, rows, sizes, places, surfaces)
