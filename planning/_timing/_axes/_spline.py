"""Cubic B-splines with even spans, from rest to rest. Their control points bound their rates."""

import numpy as np
from jaxtyping import Float

from dispertio_jax._core import HostStates, Values
from dispertio_jax.planning._timing import TERMS

_FROM_POINTS = (
    np.array([[1, 4, 1, 0], [-3, 0, 3, 0], [3, -6, 3, 0], [-1, 3, -3, 1], [0] * 4, [0] * 4]) / 6
)


def averaged(samples: HostStates, width: int) -> HostStates:
    """Return a moving average, with three control points at rest at either end."""
    sums = np.cumsum(np.pad(samples - samples[0], ((width + 2, width + 1), (0, 0)), "edge"), axis=0)
    controls = samples[0] + (sums[width:] - sums[:-width]) / width
    controls[-3:] = samples[-1]
    return controls


def polynomials(controls: HostStates) -> Float[np.ndarray, "spans 6 dim"]:
    windows = np.lib.stride_tricks.sliding_window_view(controls, 4, axis=0).transpose(0, 2, 1)
    terms = _FROM_POINTS @ (windows - controls[1:-2, None])
    terms[:, 0] += controls[1:-2]
    return terms


def spans_needed(controls: HostStates, rates: np.ndarray) -> Float[np.ndarray, "3 spans"]:
    """Return for each span how long it must last, for its speed, its acceleration and its jerk."""
    needs = []
    for order, limits in enumerate(rates, 1):
        controls = np.diff(controls, axis=0)
        shares = (abs(controls) / limits).max(axis=1)
        for _ in range(3 - order):
            shares = np.maximum(shares[1:], shares[:-1])
        needs.append(shares ** (1 / order))
    return np.array(needs)


def _weights(places: Values, count: int, order: int = 0) -> Float[np.ndarray, "places controls"]:
    """For the spline at places that are counted in spans, or with order 1 for its rate."""
    span, share = np.divmod(places, 1)
    powers = np.arange(TERMS)
    factors = powers**order * share[:, None] ** np.maximum(powers - order, 0)
    weights = np.zeros((len(places), count))
    np.put_along_axis(weights, span.astype(int)[:, None] + np.arange(4), factors @ _FROM_POINTS, 1)
    return weights


def pinned(
    controls: HostStates,
    places: Values,
    points: HostStates,
    width: int,
    slack: float,
    gains: Values | float = 1.0,
) -> tuple[HostStates, Values]:
    """Shift the spline by a bump for each point that it misses, near the place that is given.

    Gains above 1 shift it past the points. Return it, and by how much it still misses each.
    """
    if not len(points):
        return controls, np.zeros(0)
    count, origin = len(controls), controls[0]
    controls, points = controls - origin, points - origin
    exact = 1e-11 * abs(controls).max()
    for _ in range(4):  # Passing a point sooner or later costs nothing.
        here, rates = (_weights(places, count, order) @ controls for order in (0, 1))
        ahead = ((points - here) * rates).sum(axis=1) / np.maximum((rates**2).sum(axis=1), 1e-300)
        places = np.clip(places + np.clip(ahead, -width / 2, width / 2), 0, count - 3.001)
    weights = _weights(places, count)
    misses = points - weights @ controls
    if abs(misses).max() > exact:
        reach, middles = 2 * (width + 3), places[:, None] + 1
        offsets = np.arange(count) - middles
        room = np.where(offsets < 0, middles - 2, count - 3 - middles).clip(1e-9, reach)
        bumps = np.cos(np.pi / 2 * np.minimum(abs(offsets) / room, 1)) ** 2
        bumps[:, :3] = bumps[:, -3:] = 0
        controls = (
            controls + bumps.T @ np.linalg.lstsq(weights @ bumps.T, (misses.T * gains).T, slack)[0]
        )
    ends = origin + controls
    return ends, np.linalg.norm(points - weights @ controls, axis=1)
