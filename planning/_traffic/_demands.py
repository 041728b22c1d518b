"""What the limits leave for running through a timed curve at a changing rate.

At the rate r, an acceleration of the curve counts r squared times, and its speed is multiplied by
how fast r changes.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool

from dispertio_jax._core import Values
from dispertio_jax.planning._collision import MotionCheck
from dispertio_jax.planning._timing import AxisLimits, Limits, Spans, rate_bounds
from dispertio_jax.planning._timing._axes import Loads
from dispertio_jax.planning._timing._vehicles import driving

_WINDOW = 2.6  # times to full acceleration: the moving average that bounds the jerk
_SPARE = 0.98


class _Rows(NamedTuple):
    """At both ends of each span, in shares of the limits."""

    speeds: np.ndarray
    accelerations: np.ndarray
    offsets: np.ndarray  # what does not depend on the rate, such as gravity


class Demands:
    def __init__(self, check: MotionCheck, limits: Limits) -> None:
        self.window, self._loads, self._jerks = 0.0, None, None
        if isinstance(limits, AxisLimits):
            self._axes = limits._by_axis(check.axis_names)
            self._loads, self._jerks = (
                Loads.of(check, limits),
                None if limits.jerk is None else self._axes[2],
            )
            self.window = _WINDOW * float((self._axes[1] / self._axes[2]).max())
        self._limits = limits

    def _rows(self, spans: Spans) -> _Rows:
        if not isinstance(limits := self._limits, AxisLimits):
            most = limits.acceleration, limits.turn_acceleration or np.inf
            speeds, accelerations = driving(spans)
            return _Rows(speeds / most, accelerations / most, 0 * speeds)
        states, speeds, accelerations = (spans.at_both_ends(order) for order in range(3))
        rows = _Rows(speeds / self._axes[1], accelerations / self._axes[1], 0 * speeds)
        if self._loads is None or self._loads.torques is None:
            return rows
        flat = [x.reshape(-1, x.shape[2]) for x in (states, speeds, accelerations)]
        holding, moving = self._loads.torques_at(*flat)
        torques = self._loads.torques_at(flat[0], 0 * flat[0], flat[1])[1], moving, holding
        return _Rows(
            *(np.dstack([a, b.reshape(a.shape)]) for a, b in zip(rows, torques, strict=True))
        )

    def ramp(self, spans: Spans) -> float:
        """Return about the seconds that it takes to stop from the curve's top speed."""
        return float(abs(self._rows(spans).speeds).max())

    def allows(
        self, spans: Spans, marks: Values, rates: Values, share: float
    ) -> Bool[np.ndarray, "steps rates rates"]:
        """Tell from which rate to which each step between two marks can go."""
        cuts = np.union1d(marks, spans.knots[spans.knots < marks[-1]])
        fine = spans.cut_at(cuts[np.append(np.diff(cuts) > 1e-9 * marks[-1], True)])
        firsts = np.searchsorted(fine.knots[1:], marks[:-1] - self.window / 2, "right")
        lasts = np.searchsorted(fine.knots[:-1], marks[1:] + self.window / 2)
        bounds = (
            np.column_stack([firsts, np.maximum(lasts, firsts + 1)])
            .clip(max=len(fine.durations))
            .ravel()
        )

        def greatest(values: np.ndarray) -> np.ndarray:
            """Return that near each step, with two axes for the rates."""
            rows = values.max(axis=0)
            return np.maximum.reduceat(np.vstack([rows, rows[-1:]]), bounds)[::2, None, None]

        squares = rates**2
        changes = ((squares - squares[:, None]) / (2 * np.diff(marks)[:, None, None]))[
            ..., None
        ] / share
        high, low = (x.outer(squares, squares)[..., None] for x in (np.maximum, np.minimum))
        speeds, accelerations, offsets = (np.dstack([x, -x]) for x in self._rows(fine))
        most = greatest(accelerations)
        used = np.where(most > 0, high * most, low * most) + greatest(offsets)
        used += np.maximum(changes * greatest(speeds), -changes * greatest(-speeds))
        is_allowed = used.max(axis=3) <= _SPARE
        if self._jerks is not None:
            speed, acceleration, jerk = (greatest(abs(fine.at_both_ends(x))) for x in (1, 2, 3))
            used = high**1.5 * jerk + abs(changes) * (
                3 * high**0.5 * acceleration + 2 * speed / self.window
            )
            is_allowed &= (used <= self._jerks).all(axis=3)
            is_allowed[(marks[:-1] < self.window) | (marks[1:] > marks[-1] - self.window)] = False
        is_allowed |= np.diag(rates > 0)
        is_allowed[:, 0, 0] = False
        return is_allowed

    def are_kept(self, spans: Spans, before: Spans) -> bool:
        """Prove that the axes keep their limits, or break them no more than they did before."""
        if not isinstance(self._limits, AxisLimits):  # With no average, `allows` is exact.
            return True
        for order, limits in enumerate(self._axes, 1):
            now, earlier = (
                (rate_bounds(terms, order) / durations[:, None] ** order).max(axis=0)
                for durations, terms in (spans, before)
            )
            if (now > np.maximum(limits, earlier) * (1 + 1e-5)).any():
                return False
        loads = self._loads
        return not loads or loads.greatest_share(spans) <= 1.002 * max(
            1, loads.greatest_share(before)
        )
