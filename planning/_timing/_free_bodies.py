"""A free body on a timed curve, whose quaternion is a polynomial of about unit length.

The state is that quaternion once it is normalised. Here are its exact rates, and proved bounds.
"""

import numpy as np

from dispertio_jax._core import HostStates, Values

from ._spans import bezier_points, derivatives, strays_from_the_chord


def _turn(turns: np.ndarray, changes: np.ndarray) -> np.ndarray:
    """Return twice the vector part of each change times the conjugate of its quaternion."""
    own, change = turns[..., :3], changes[..., :3]
    return 2 * (turns[..., 3:] * change - changes[..., 3:] * own + np.cross(own, change))


def _products(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return (a * b).sum(axis=-1, keepdims=True)


def angular_rates(
    turns: HostStates, rates: HostStates, bends: HostStates
) -> tuple[HostStates, HostStates]:
    """Return the angular velocities and accelerations in the world, from two derivatives."""
    squares = _products(turns, turns)
    velocities = _turn(turns, rates) / squares
    return velocities, (_turn(turns, bends) - 2 * _products(turns, rates) * velocities) / squares


def unit_rates(
    turns: HostStates, rates: HostStates, bends: HostStates
) -> tuple[HostStates, HostStates]:
    """Return the same two derivatives of the normalised quaternions."""
    length = np.sqrt(_products(turns, turns))
    unit = turns / length
    growth = _products(unit, rates)
    first = (rates - growth * unit) / length
    speeding = _products(first, rates) + _products(unit, bends)
    return first, (bends - 2 * growth * first - speeding * unit) / length


def _longest(vectors: np.ndarray) -> Values:
    """Return that of each span."""
    return np.sqrt(_products(vectors, vectors).reshape(len(vectors), -1).max(axis=1))


def greatest_rates(terms: np.ndarray) -> tuple[Values, Values, Values, Values]:
    """Bound each span's speed, acceleration, turn rate and turn acceleration, by its own share.

    A product of two polynomials lies among the products of their Bezier points.
    """
    points, rates, bends = (bezier_points(derivatives(terms, order)) for order in range(3))
    turns, turn_rates, turn_bends = (
        points[:, :, None, -4:],
        rates[:, None, :, -4:],
        bends[:, None, :, -4:],
    )
    least = _products(turns, turns.swapaxes(1, 2)).min(axis=(1, 2, 3)).clip(1e-9)
    turning = _longest(_turn(turns, turn_rates)) / least
    growth = _longest(_products(turns, turn_rates))
    speeding = (_longest(_turn(turns, turn_bends)) + 2 * growth * turning) / least
    return _longest(rates[..., :-4]), _longest(bends[..., :-4]), turning, speeding


def strays_from_the_motion(terms: np.ndarray) -> tuple[HostStates, Values]:
    """Bound how far each span is from the body's own motion between its two ends.

    Return the shifts along each axis, and the angles. The span stays near its chord. That has the
    rotations of the motion, but passes them unevenly, by as much as its length varies.
    """
    points = bezier_points(terms)
    strays = strays_from_the_chord(points - points[:, :1])
    first, last = points[:, 0, -4:], points[:, -1, -4:]
    squares = np.hstack([_products(first, first), _products(last, last), _products(first, last)])
    least, most = squares.min(axis=1).clip(1e-9), squares.max(axis=1)
    angles = 2 * np.arctan2(_longest(_turn(first, last - first)) / 2, squares[:, 2])
    aside = 2 * np.arcsin((_longest(strays[..., -4:]) / np.sqrt(least)).clip(max=1))
    return abs(strays[..., :-4]).max(axis=1), aside + angles * (most / least - 1) / 2
