"""Running through a timed motion more slowly here and there, along the very same curve."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from dispertio_jax._core import Values

from ._spans import HERMITE, Spans, derivatives, stretches_of

_BISECTIONS = 44
_TOGETHER = 1e-7  # of the whole: a shorter span would be noise


class Pace(NamedTuple):
    """The motion's own time, as cubics in the seconds since each piece began."""

    durations: Values
    terms: Float[np.ndarray, "pieces 4"]

    @staticmethod
    def of(durations: Values, first_rates: Values, last_rates: Values) -> "Pace":
        """Within each piece the rate changes evenly. A rate of 1 is the motion's own speed."""
        gains = durations * (first_rates + last_rates) / 2
        changes = (last_rates - first_rates) / durations
        columns = gains.cumsum() - gains, first_rates, changes / 2, 0 * gains
        return Pace(durations, np.column_stack(columns))

    @property
    def knots(self) -> Values:
        return np.append(0, self.durations.cumsum())

    def averaged(self, window: float) -> "Pace":
        """Return its moving average. The rate must not jump, nor change within that of the ends."""
        knots, last = self.knots, self.terms[-1]
        rates = np.append(self.terms[:, 1], last[1] + 2 * last[2] * self.durations[-1])
        times = _apart(np.concatenate([knots - window / 2, knots + window / 2]), knots[[0, -1]])
        later, earlier = (
            np.interp(times + shift, knots, rates) for shift in (window / 2, -window / 2)
        )
        changes, steps = (later - earlier) / window, np.diff(times)
        speeds = rates[0] + np.append(0, np.cumsum(steps * (changes[1:] + changes[:-1]) / 2))
        terms = np.column_stack(
            [0 * steps, speeds[:-1], changes[:-1] / 2, np.diff(changes) / steps / 6]
        )
        gains = _values(terms, steps)
        terms[:, 0] = gains.cumsum() - gains
        return Pace(steps, terms)

    def applied_to(self, spans: Spans) -> Spans:
        """Each new span is the quintic that has the true states and rates at its two ends."""
        knots = self.knots
        times = _apart(knots, np.union1d(self._times_of(spans.knots[1:-1]), knots[[0, -1]]))
        steps, piece = np.diff(times), np.searchsorted(knots[1:-1], (times[1:] + times[:-1]) / 2)
        own, since = self.terms[piece], np.array([times[:-1], times[1:]]) - knots[piece]
        places = np.append(_values(own, since[0]), spans.knots[-1])
        span = np.searchsorted(spans.knots[1:-1], (places[1:] + places[:-1]) / 2)
        whole, passed = spans.durations[span], places[:-1] - spans.knots[span]
        curves = stretches_of(spans.terms[span], passed / whole, np.ones(len(steps)))

        known = []
        for end, (offset, time) in enumerate(zip((0 * steps, np.diff(places)), since, strict=True)):
            powers = (offset / whole)[:, None, None] ** np.arange(6)
            rate = (own[:, 1] + time * (2 * own[:, 2] + 3 * own[:, 3] * time)) * steps / whole
            change = (2 * own[:, 2] + 6 * own[:, 3] * time) * steps**2 / whole
            slope, bend = ((powers @ derivatives(curves, order))[:, 0] for order in (1, 2))
            rate, change = rate[:, None], change[:, None]
            known += [end * (powers[..., 1:] @ curves[:, 1:])[:, 0], slope * rate]
            known += [bend * rate**2 + slope * change]
        terms = HERMITE @ np.stack(known, axis=1)
        terms[:, 0] = curves[:, 0]
        return Spans(steps, terms)

    def _times_of(self, places: Values) -> Values:
        piece = np.searchsorted(self.terms[1:, 0], places)
        own, low, width = self.terms[piece], np.zeros(len(places)), self.durations[piece]
        for _ in range(_BISECTIONS):
            width = width / 2
            low += width * (_values(own, low + width) < places)
        return self.knots[piece] + low


def _values(terms: np.ndarray, seconds: Values) -> Values:
    return terms[:, 0] + seconds * (terms[:, 1] + seconds * (terms[:, 2] + seconds * terms[:, 3]))


def _apart(further: Values, needed: Values) -> Values:
    """Return the needed times, and those further ones that lie among them but near to no other."""
    least = _TOGETHER * needed[-1]
    needed = needed[np.append(np.diff(needed) > least, True)]
    needed[0] = 0
    further = np.sort(further[(further > 0) & (further < needed[-1])])
    after = np.searchsorted(needed, further)
    room = np.minimum(needed[after] - further, further - needed[after - 1])
    return np.union1d(needed, further[(room > least) & (np.diff(further, prepend=0) > least)])
