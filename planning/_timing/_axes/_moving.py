"""Axes that are in motion already: ways to stop, and ways to join a motion that begins at rest."""

import functools
from collections.abc import Iterator, Sequence

import numpy as np

from dispertio_jax._core import Values, join_rows
from dispertio_jax._geometry import spread_points
from dispertio_jax.planning._timing import EXTREME, AxisLimits, Course, Spans, Timed
from dispertio_jax.systems._interface import wrapped

from ._axes import are_inside, box_of
from ._loads import Loads
from ._profiles import Moment, Profile, braking, connections, states_along

# With no limit on jerk, full acceleration takes this share of the time to full speed.
_INSTANT = 0.01
_SWERVES, _GLANCES = 48, 5
_JOINS = np.array([0.4, 0.8, 1.3, 2, 3, 4.5])  # times to full speed, after the other motion begins
_SHARES = np.array([0.45, 0.6, 0.75, 0.87, 1])  # or shares of its duration
_GENTLER = tuple(0.65 ** np.arange(1, 10))  # shares of the limits, for torques and tool speeds


class MovingAxes:
    def __init__(self, course: Course, limits: AxisLimits, start: Moment) -> None:
        self._course, self._limits, self._start = course, limits, start
        self._box, self._loads = box_of(course, limits), Loads.of(course.check, limits)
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
        if (
            self._loads
            and (share := self._loads.speed_shares(*np.array(self._start)[:2, None])[0]) > leeway
        ):
            return f"a link has {share:.3g} times its tool_speed"
        return None

    @property
    def quickest_stop(self) -> Spans:
        return braking(self._start, *self._rates[1:]).spans(self._start)

    @functools.cached_property
    def _plain_stops(self) -> list[Profile]:
        start, (_, accelerations, jerks) = self._start, self._rates
        soonest, needs = braking(start, accelerations, jerks), abs(start.rates) / accelerations
        # In step with each other, the axes stay on the line that they were following.
        shares = np.maximum(needs / max(needs.max(), 1e-300), _INSTANT)
        in_step = braking(start, shares * accelerations, jerks)
        is_as_quick = in_step.duration <= soonest.duration * (1 + 1e-9)
        gentler = [braking(start, x * shares * accelerations, jerks) for x in self._gentler]
        return ([in_step, soonest] if is_as_quick else [soonest, in_step]) + gentler

    @property
    def _gentler(self) -> Sequence[float]:
        return _GENTLER if self._loads else ()

    @functools.cached_property
    def _most_load(self) -> float:
        """A start may be such that every stop takes more than the whole of some limit."""
        assert self._loads is not None
        stops = (one.spans(self._start) for one in self._plain_stops)
        return max(1.0, min(map(self._loads.greatest_share, stops)))

    def clear_stops(self) -> Iterator[Spans]:
        """Yield those that are proved clear, the quickest first."""
        if self.is_at_rest:
            yield Spans.standing(self._start.states)
            return
        start, (_, accelerations, jerks) = self._start, self._rates
        soonest, plain = braking(start, accelerations, jerks), self._plain_stops
        yield from (spans for _, spans in self._clear(self._course, plain, glances=False))

        ways = 2 * spread_points(0, _SWERVES, len(jerks)) - 1
        sizes = np.geomspace(1 / 64, 1 / 2, _SWERVES)[:, None] * accelerations * soonest.duration**2
        ends = soonest.spans(start).end + ways * sizes
        found = connections(start, Moment(ends, 0 * ends, 0 * ends), self._rates)
        swerves = sorted(filter(None, found), key=lambda one: one.duration)
        yield from (spans for _, spans in self._clear(self._course, swerves))

    def joined(self, stop: Spans, course: Course, later: Timed) -> Timed:
        """Return the quickest proved way onto a motion from where the stop ends, and along it."""
        spans = later._spans
        offset = stop.end - spans.terms[0, 0]
        rest, times = spans.shifted(offset), self._times_to_join(spans.knots)
        states, rates, accelerations = (np.asarray(later._derivative(times, x)) for x in range(3))
        found = connections(self._start, Moment(states + offset, rates, accelerations), self._rates)
        delays = np.array([one.duration if one else np.inf for one in found]) - times
        order = [x for x in np.argsort(delays, kind="stable") if delays[x] < stop.durations.sum()]
        for rank, way in self._clear(course, [found[x] for x in order]):
            return Timed._of(join_rows(way, rest.between(times[order[rank]])), course.check)
        return Timed._of(join_rows(stop, rest), course.check)

    def _times_to_join(self, knots: Values) -> Values:
        to_full_speed = np.median(self._rates[0] / self._rates[1])
        times = np.append(_JOINS * to_full_speed, _SHARES * knots[-1])
        return np.unique(knots[np.searchsorted(knots, times[times <= knots[-1]])])

    def as_timed(self, stop: Spans) -> Timed:
        return Timed._of(stop, self._course.check)

    def _clear(
        self, course: Course, profiles: Sequence[Profile], glances: bool = True
    ) -> Iterator[tuple[int, Spans]]:
        """Yield those that are proved clear, each with its place in the list."""
        # A look at a few states of each spares most of the proofs that would fail.
        ranks = _worth_a_proof(course, self._start, profiles) if glances else range(len(profiles))
        for rank in ranks:
            spans = profiles[rank].spans(self._start)
            if self._is_sound(course, spans):
                yield rank, spans

    def _is_sound(self, course: Course, spans: Spans) -> bool:
        own = self._box if course is self._course else box_of(course, self._limits)
        box = np.array([np.minimum(own[0], self._box[0]), np.maximum(own[1], self._box[1])])
        if self._loads and self._loads.greatest_share(spans) > self._most_load:
            return False
        return bool(are_inside(box, spans.terms).all() and course.admits(spans.terms).all())


def _worth_a_proof(course: Course, start: Moment, profiles: Sequence[Profile]) -> list[int]:
    if not profiles:
        return []
    shares, check = np.linspace(0, 1, _GLANCES + 2)[1:-1], course.check.for_checked_motions()
    states = wrapped(
        check.system, states_along(profiles, start, shares).reshape(-1, len(start.states))
    )
    return np.flatnonzero(check.sides_free(states).reshape(len(profiles), -1).all(axis=1)).tolist()
