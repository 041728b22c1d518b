"""Regular grids on boxes."""

import math
from collections.abc import Sequence

import numpy as np

from dispertio_jax._core import Indices


def divide(sides: np.ndarray, cells: float) -> tuple[int, ...]:
    """Counts for each axis that cut a box into about `cells` near-cubes."""
    counts = np.ones(len(sides), int)
    for done, axis in enumerate(np.argsort(sides, kind="stable")):
        rest = np.sort(sides)[done:]
        edge = math.exp((np.log(rest).sum() - math.log(cells / counts.prod())) / len(rest))
        counts[axis] = max(1, round(sides[axis] / edge))
    return tuple(map(int, counts))


def unit_centres(counts: Sequence[int] | Indices) -> np.ndarray:
    """The centres of a grid on the unit cube, a row for each cell in C order."""
    return (np.indices(tuple(counts)).reshape(len(counts), -1).T + 0.5) / counts


def border_cells(shape: tuple[int, ...], wraps: tuple[bool, ...]) -> np.ndarray:
    """Flat indices of the first and last layer along every axis that does not wrap."""
    faces = [
        np.ravel_multi_index(
            np.ix_(*([0, n - 1] if i == axis else range(n) for i, n in enumerate(shape))), shape
        ).ravel()
        for axis in np.flatnonzero(~np.array(wraps))
    ]
    return np.unique(np.concatenate(faces)).astype(np.int32)
