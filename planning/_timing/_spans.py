"""A motion as one polynomial after another."""

import math
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from dispertio_jax._core import HostState, HostStates, Values

TERMS = 6  # of each span's polynomial
_CHOOSE = np.array([[math.comb(n, k) for k in range(TERMS)] for n in range(TERMS)], float)
_TO_BEZIER = _CHOOSE / _CHOOSE[-1]
# From the values and two derivatives at both ends of a span to its terms.
HERMITE = np.linalg.inv(
    [
        [math.perm(power, order) * end ** max(power - order, 0) for power in range(6)]
        for end in (0, 1)
        for order in range(3)
    ]
)


class Spans(NamedTuple):
    """Polynomials in the share of each span that has passed. Angles are not wrapped."""

    durations: Values
    terms: Float[np.ndarray, "spans 6 axes"]

    @staticmethod
    def standing(state: HostState) -> "Spans":
        return Spans(np.zeros(1), np.pad(state[None, None], ((0, 0), (0, TERMS - 1), (0, 0))))

    @property
    def end(self) -> HostState:
        return self.terms[-1].sum(axis=0)

    @property
    def knots(self) -> Values:
        return np.append(0, self.durations.cumsum())

    def between(self, begin: float, end: float = math.inf) -> "Spans":
        """Return the part between two times. After the motion's end, that is its last state."""
        firsts, lasts = np.maximum(self.knots[:-1], begin), np.minimum(self.knots[1:], end)
        if not (is_kept := lasts > firsts).any():
            return Spans.standing(self.end if begin > 0 else self.terms[0, 0])
        durations, whole = (lasts - firsts)[is_kept], self.durations[is_kept]
        skipped = (firsts - self.knots[:-1])[is_kept]
        return Spans(
            durations, stretches_of(self.terms[is_kept], skipped / whole, durations / whole)
        )

    def at(self, times: Values) -> HostStates:
        """Before and after, it stands still."""
        knots = self.knots
        span = np.searchsorted(knots[1:-1], times)
        shares = ((times - knots[span]) / self.durations[span].clip(1e-200)).clip(0, 1)
        return np.einsum("nk,nkx->nx", np.vander(shares, TERMS, True), self.terms[span])

    def at_both_ends(self, order: int) -> Float[np.ndarray, "2 spans axes"]:
        """Return a derivative by time where each span begins, and where it ends."""
        own = derivatives(self.terms, order)
        return np.array([own[:, 0], own.sum(axis=1)]) / self.durations[:, None] ** order

    def cut_at(self, times: Values) -> "Spans":
        """Return the spans between these times, which must take in all its knots."""
        own = np.searchsorted(self.knots[1:-1], (times[1:] + times[:-1]) / 2)
        shares = np.array([times[:-1] - self.knots[own], np.diff(times)]) / self.durations[own]
        return Spans(np.diff(times), stretches_of(self.terms[own], *shares))

    def shifted(self, offset: HostState) -> "Spans":
        """The offset is for its first axes."""
        terms = self.terms.copy()
        terms[:, 0, : len(offset)] += offset
        return Spans(self.durations, terms)


def from_the_first(terms: np.ndarray) -> np.ndarray:
    """Return the Bezier points of each span less its first, which keeps their digits."""
    return _TO_BEZIER[:, 1:] @ terms[:, 1:]


def bezier_points(terms: np.ndarray) -> np.ndarray:
    return _TO_BEZIER @ terms


def stretches_of(terms: np.ndarray, begin: Values, width: Values) -> np.ndarray:
    """The polynomials of a stretch of each span."""
    power, part = np.indices((TERMS, TERMS))
    shift = (
        _CHOOSE * begin[:, None, None] ** np.maximum(power - part, 0) * width[:, None, None] ** part
    )
    return shift.transpose(0, 2, 1) @ terms


def lines_through(points: HostStates) -> np.ndarray:
    terms = np.stack([points[:-1], np.diff(points, axis=0)], axis=1)
    return np.pad(terms, ((0, 0), (0, TERMS - 2), (0, 0)))


def derivatives(terms: np.ndarray, order: int) -> np.ndarray:
    """Return the polynomials of a derivative by the share of each span."""
    factors = np.array([math.perm(power, order) for power in range(order, TERMS)])
    found = np.zeros_like(terms)
    found[:, : TERMS - order] = terms[:, order:] * factors[:, None]
    return found


def rate_bounds(terms: np.ndarray, order: int) -> Float[np.ndarray, "spans axes"]:
    """Return the most that such a derivative is within each span."""
    return abs(bezier_points(derivatives(terms, order))).max(axis=1)


def strays_from_the_chord(points: np.ndarray) -> np.ndarray:
    """Return each Bezier point's offset from its span's chord. They count from the span's first."""
    chords = points[:, -1:]
    shares = (points * chords).sum(axis=2) / np.maximum((chords**2).sum(axis=2), 1e-300)
    return points - np.clip(shares, 0, 1)[:, :, None] * chords
