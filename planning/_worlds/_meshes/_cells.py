"""A coarse grid over a mesh, which settles most points without a search."""

from typing import NamedTuple

import numpy as np
import scipy
from jaxtyping import Float

from dispertio_jax._core import HostState, Indices, Values
from dispertio_jax._geometry import Tiles, Triangles, tiled

_MOST_CELLS, _MOST_ACROSS, _FEWEST_ACROSS = 2**19, 256, 8
_CELLS_A_TRIANGLE = 256
_FINE_ENOUGH = 0.015  # metres
_TILE, _MOST_TILES = 0.95, 3 * 10**6  # of a cell; it then holds at most one of their middles
# Of a cell. No face of a plain shape then passes through a cell's middle.
_SHIFTS = np.array([0.2137, 0.1309, 0.3271])


class Cells(NamedTuple):
    """A row is a point of the surface near the cell's middle, a lower bound on that middle's
    distance, and how often the surface winds around it."""

    rows: Float[np.ndarray, "cells 5"]
    corner: HostState
    side: float
    counts: Indices


def cells(triangles: Triangles, facings: Values) -> Cells:
    low, size = triangles.min(axis=(0, 1)), np.ptp(triangles, axis=(0, 1))
    longest = max(size.max(), 1e-6)
    side = max(
        np.cbrt(size.prod() / min(_MOST_CELLS, _CELLS_A_TRIANGLE * len(triangles))),
        longest / _MOST_ACROSS,
        min(_FINE_ENOUGH, longest / _FEWEST_ACROSS),
    )
    while (tiles := tiled(triangles, _TILE * side, _MOST_TILES)) is None:
        side *= 1.5
    corner, counts = low - _SHIFTS * side, (size / side + _SHIFTS).astype(int) + 1

    samples, witnesses = tiles.corners.reshape(-1, 3), np.full((*counts, 3), np.nan)
    witnesses[*np.minimum((samples - corner) / side, counts - 1).astype(int).T] = samples
    apart, nearest = scipy.ndimage.distance_transform_edt(
        np.isnan(witnesses[..., 0]), return_indices=True
    )
    # A sample may lie in a corner of its cell, and the surface in the middle of a tile.
    lower = np.maximum(apart - 3**0.5 / 2 - _TILE / 3**0.5, 0) * side
    in_cells = Tiles((tiles.corners - corner) / side - 0.5, tiles.owners)
    windings = _windings((triangles - corner) / side - 0.5, in_cells, facings, counts)
    rows = np.column_stack([witnesses[*nearest].reshape(-1, 3), lower.ravel(), windings.ravel()])
    return Cells(rows, corner, side, counts)


def _windings(triangles: Triangles, tiles: Tiles, facings: Values, counts: Indices) -> np.ndarray:
    """At the points with whole coordinates, by counting the crossings below each."""
    flat = tiles.corners[:, :, :2].transpose(1, 0, 2)
    columns = np.ceil(np.minimum.reduce(flat)).astype(int)
    is_met = ((columns <= np.maximum.reduce(flat)) & (columns >= 0) & (columns < counts[:2])).all(1)
    is_met &= facings[tiles.owners] != 0
    shape = len(triangles), *counts[:2]
    pairs = np.unique(np.ravel_multi_index((tiles.owners[is_met], *columns[is_met].T), shape))
    owners, x, y = np.unravel_index(pairs, shape)

    u, v, heights = (triangles[owners] - np.column_stack([x, y, 0 * x])[:, None]).transpose(2, 1, 0)
    shares = u[[1, 2, 0]] * v[[2, 0, 1]] - u[[2, 0, 1]] * v[[1, 2, 0]]  # of the three corners
    is_hit = (shares > 0).all(axis=0) | (shares < 0).all(axis=0)
    shares, heights = shares[:, is_hit], heights[:, is_hit]
    above = np.ceil((shares * heights).sum(axis=0) / shares.sum(axis=0)).astype(int)
    changes = np.zeros(counts + np.array([0, 0, 1]))
    np.add.at(
        changes,
        (x[is_hit], y[is_hit], above.clip(0, counts[2])),
        -np.sign(shares[0]) * facings[owners[is_hit]],
    )
    return changes.cumsum(axis=2)[:, :, :-1]
