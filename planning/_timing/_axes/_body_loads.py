"""A free body's limits, which bound vectors and not single axes."""

import numpy as np
from jaxtyping import Float

from dispertio_jax._core import Flags, HostStates, Values
from dispertio_jax.planning._timing import BodyLimits, Bounded, angular_rates, greatest_rates

_SIDES = np.arange(12) * np.pi / 12  # of half the polygon that stands in for a circle


class BodyLoads:
    """It answers as an arm's `Loads` do."""

    def __init__(self, limits: BodyLimits) -> None:
        self._speeds = limits.speed or np.inf, limits.turn_rate
        self._accelerations = limits.acceleration or np.inf, limits.turn_acceleration

    def speed_shares(self, states: HostStates, rates: HostStates) -> Values:
        turning, _ = angular_rates(states[:, -4:], rates[:, -4:], 0 * rates[:, -4:])
        own = zip((rates[:, :-4], turning), self._speeds, strict=True)
        return np.maximum(*(np.linalg.norm(rows, axis=1) / limit for rows, limit in own))

    def along(self, states: HostStates, slopes: HostStates, bends: HostStates) -> list[Bounded]:
        """Return the accelerations on a curve, for its time law. Each lies in a plane."""
        turning = angular_rates(states[:, -4:], slopes[:, -4:], bends[:, -4:])
        vectors, found = ((slopes[:, :-4], bends[:, :-4]), turning), []
        for (slope, bend), limit in zip(vectors, self._accelerations, strict=True):
            length = np.linalg.norm(slope, axis=1, keepdims=True)
            ahead = (slope * bend).sum(axis=1, keepdims=True) / length.clip(1e-300)
            aside = np.sqrt(((bend**2).sum(axis=1, keepdims=True) - ahead**2).clip(0))
            rows = length * np.cos(_SIDES), ahead * np.cos(_SIDES) + aside * np.sin(_SIDES)
            ones = np.ones_like(rows[0])
            found.append(Bounded(rows[0] / limit, rows[1] / limit, ones, ones))
        return found

    def spans_needed(self, terms: Float[np.ndarray, "spans 6 dim"]) -> Float[np.ndarray, "2 spans"]:
        """Return how long each span must last, for the speeds and for the accelerations."""
        speed, acceleration, turning, speeding = greatest_rates(terms)
        by_speed = np.maximum(speed / self._speeds[0], turning / self._speeds[1])
        shares = acceleration / self._accelerations[0], speeding / self._accelerations[1]
        return np.array([by_speed, np.sqrt(np.maximum(*shares))])

    def can_hold(self, terms: Float[np.ndarray, "spans 6 dim"]) -> Flags:
        return np.ones(len(terms), bool)
