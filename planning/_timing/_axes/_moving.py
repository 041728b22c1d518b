"""Axes that are in motion already: ways to stop, and ways to join a motion that begins at rest."""

from collections.abc import Iterator, Sequence

import numpy as np

from dispertio_jax._core import join_rows
from dispertio_jax._geometry import spread_points
from dispertio_jax.planning._timing import EXTREME, AxisLimits, Course, Spans, Timed
from dispertio_jax.systems._interface import wrapped

from ._axes import are_inside, box_of
from ._profiles import Moment, Profile, braking, connections

# With no limit on jerk, full acceleration takes this share of the time to full speed.
_INSTANT = 0.01
_SWERVES, _GLANCES = 48, 8
_JOINS = np.array([0.4, 0.8, 1.3, 2, 3, 4.5])  # times to full speed, after the other motion begins
_SHARES = np.array([0.45, 0.6, 0.75, 0.87, 1])  # or shares of its duration


class MovingAxes:
    def __init__(self, course: Course, limits: AxisLimits, start: Moment) -> None:
        self._course, self._limits, self._start = course, limits, start
        speeds, accelerations, jerks = limits._by_axis(course.check.axis_names).clip(max=EXTREME)
        self._rates = np.array(
            [speeds, accelerations, np.minimum(jerks, accelerations**2 / speeds / _INSTANT)]
        )

    @property
    def is_at_rest(self) -> bool:
        return not np.any(self._start[1:])

    def too_fast(self, leeway: float) -> str | None:
        """Say which limit the start breaks by more than this factor, if any."""
        for kind, values, limits in zip(
            ("speed", "acceleration"), self._start[1:], self._rates, strict=False
        ):
            if (excess := abs(values) / limits).max() > leeway:
                axis = int(excess.argmax())
                name = self._course.check.axis_names[axis]
                return (
                    f"{name} has the {kind} {values[axis]:.4g}, but its limit is {limits[axis]:g}"
                )
        return None

    @property
    def quickest_stop(self) -> Spans:
        return braking(self._start, *self._rates[1:]).spans(self._start)

    def clear_stops(self) -> Iterator[Spans]:
        """Yield those that are proved clear, the quickest first."""
        if self.is_at_rest:
            yield Spans.standing(self._start.states)
            return
        start, (_, accelerations, jerks) = self._start, self._rates
        soonest, needs = braking(start, accelerations, jerks), abs(start.rates) / accelerations
        # In step with each other, the axes stay on the line that they were following.
        shares = np.maximum(needs / max(needs.max(), 1e-300), _INSTANT)
        in_step = braking(start, shares * accelerations, jerks)
        plain = [in_step, soonest][
            :: 1 if in_step.duration <= soonest.duration * (1 + 1e-9) else -1
        ]
        for profile in plain:
            yield from self._clear(self._course, [profile], glances=False)

        ways = 2 * spread_points(0, _SWERVES, len(needs)) - 1
        sizes = np.geomspace(1 / 64, 1 / 2, _SWERVES)[:, None] * accelerations * soonest.duration**2
        ends = soonest.spans(start).end + ways * sizes
        swerves = connections(start, Moment(ends, 0 * ends, 0 * ends), self._rates)
        yield from self._clear(
            self._course, sorted(filter(None, swerves), key=lambda one: one.duration)
        )

    def joined(self, stop: Spans, course: Course, later: Timed) -> Timed:
        """Return the quickest proved way onto a motion from where the stop ends, and along it."""
        offset, duration = stop.end - later._spans.terms[0, 0], float(later.duration)
        rest, to_full_speed = (
            later._spans.shifted(offset),
            np.median(self._rates[0] / self._rates[1]),
        )
        times = np.append(_JOINS * to_full_speed, _SHARES * duration)
        knots = rest.knots
        times = np.unique(
            knots[np.searchsorted(knots, times[times <= duration]).clip(max=len(knots) - 1)]
        )
        states, rates, accelerations = (
            np.asarray(later._derivative(times, order)) for order in range(3)
        )
        found = connections(self._start, Moment(states + offset, rates, accelerations), self._rates)
        ways = [
            (one.duration - time, time, one) for time, one in zip(times, found, strict=True) if one
        ]
        ways = sorted(
            (way for way in ways if way[0] < stop.durations.sum()), key=lambda way: way[0]
        )
        for spans in self._clear(course, [way[2] for way in ways]):
            time = min(ways, key=lambda way: abs(way[2].duration - spans.durations.sum()))[1]
            return Timed._of(join_rows(spans, rest.between(time)), course.check)
        return Timed._of(join_rows(stop, rest), course.check)

    def as_timed(self, stop: Spans) -> Timed:
        return Timed._of(stop, self._course.check)

    def _clear(
        self, course: Course, profiles: Sequence[Profile], glances: bool = True
    ) -> Iterator[Spans]:
        """A glance at a few states of each spares most of the proofs that would fail."""
        if not profiles:
            return
        check, boxes = course.check, [box_of(one, self._limits) for one in (course, self._course)]
        box = np.array([np.minimum(*boxes)[0], np.maximum(*boxes)[1]])
        ways = [profile.spans(self._start) for profile in profiles]
        if glances:
            picks = (np.linspace(0, len(one.terms), _GLANCES + 2).astype(int)[1:-1] for one in ways)
            states = np.vstack([one.terms[own, 0] for one, own in zip(ways, picks, strict=True)])
            are_free = check.for_checked_motions().sides_free(wrapped(check.system, states))
            ways = [ways[x] for x in np.flatnonzero(are_free.reshape(len(ways), -1).all(axis=1))]
        for spans in ways:
            if are_inside(box, spans.terms).all() and course.admits(spans.terms).all():
                yield spans
