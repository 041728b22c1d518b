"""The proof that a timed curve stays near a polyline."""

import numpy as np
from jaxtyping import Float

from dispertio_jax._core import Flags, HostStates

from ._spans import bezier_points, stretches_of

_MOST_HALVINGS = 10
_PAIRS_AT_ONCE = 2**18


def stay_near(line: HostStates, terms: Float[np.ndarray, "spans 6 dim"], most: float) -> Flags:
    """A span does if all its Bezier points are near one segment. Others are halved."""
    are_near, owners = np.ones(len(terms), bool), np.arange(len(terms))
    begins, steps = line[:-1], np.diff(line, axis=0)
    for _ in range(_MOST_HALVINGS):
        hulls = bezier_points(terms)
        parts = np.array_split(hulls.mean(axis=1), 1 + len(hulls) * len(steps) // _PAIRS_AT_ONCE)
        nearest = np.concatenate([_distances(x[:, None], begins, steps).argmin(1) for x in parts])
        distances = _distances(hulls, begins[nearest, None], steps[nearest, None])
        are_near[owners[distances.min(axis=1) > most]] = False
        is_open = are_near[owners] & (distances.max(axis=1) > most)
        if not is_open.any():
            return are_near
        owners, terms = (np.repeat(x[is_open], 2, axis=0) for x in (owners, terms))
        terms = stretches_of(terms, np.arange(len(owners)) % 2 / 2, np.full(len(owners), 0.5))
    are_near[owners] = False
    return are_near


def _distances(points: np.ndarray, begins: np.ndarray, steps: np.ndarray) -> np.ndarray:
    offsets = points - begins
    shares = (offsets * steps).sum(axis=-1) / np.maximum((steps * steps).sum(axis=-1), 1e-300)
    return np.linalg.norm(offsets - shares.clip(0, 1)[..., None] * steps, axis=-1)
