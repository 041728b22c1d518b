"""Timing for robots whose axes move freely: round the corners, time the curve, smooth the jerk.

The result is a cubic B-spline, whose control points bound its speed, acceleration and jerk at all
times. Where it is not clear, the corners there are rounded more tightly, and at last not at all.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from dispertio_jax._core import Flags, HostStates, Indices, Values, join_rows, ragged
from dispertio_jax.planning._timing import TERMS, AxisLimits, Course, Spans, Timed, bezier_points
from dispertio_jax.systems._interface import host_box, unwrapped

from ._blends import Blends, kinks
from ._time_law import fastest, marks_at, times_at

# Each try for a corner: whether its blend is an outer one, and its reach. Then the robot stops.
# After the first, the smoothed curve is made to pass an outer blend's corner.
_TRIES = (
    (True, 1),
    (True, 1),
    (False, 1 / 3),
    (True, 1 / 3),
    (False, 1 / 9),
    (True, 1 / 9),
    (False, 1 / 40),
    (True, 1 / 40),
)
_IS_OUTER, _REACHES = map(np.array, zip(*_TRIES, strict=True))
_STEPS_TO_FULL_SPEED, _FEWEST_STEPS, _MOST_STEPS = 20, 32, 2**16
_MOST_MARKS, _MARKS_A_BLEND = 4000, 9
_BUMP = 2  # windows of the moving average, either side
_SPARE = 0.97  # of the acceleration, for what happens between the marks
_FROM_POINTS = (
    np.array([[1, 4, 1, 0], [-3, 0, 3, 0], [3, -6, 3, 0], [-1, 3, -3, 1], [0] * 4, [0] * 4]) / 6
)


class _Run(NamedTuple):
    """From rest to rest."""

    spans: Spans
    spanned: Float[np.ndarray, "2 spans"]  # the marks between which each span draws on the curve
    blends: Blends


def timed_axes(course: Course, limits: AxisLimits) -> Timed:
    rates = limits._by_axis(course.check.axis_names)
    points, is_via = _polyline(course)
    if len(points) == 1:
        return Timed._of(
            Spans(np.zeros(1), np.pad(points[None], ((0, 0), (0, TERMS - 1), (0, 0)))), course.check
        )
    tries = np.zeros(len(points), int)
    done: dict[tuple[int, int], Spans] = {}
    tries[[0, -1]] = len(_TRIES)
    while True:
        runs = list(itertools.pairwise(np.flatnonzero(tries >= len(_TRIES)).tolist()))
        if not (waiting := [ends for ends in runs if ends not in done]):
            return Timed._of(join_rows(*(done[ends] for ends in runs)), course.check)
        for first, last in waiting:
            inner = slice(first + 1, last)
            run = _run(points[first : last + 1], is_via[inner], tries[inner], rates)
            # With no corner it lies on a motion of the plan.
            if last == first + 1 or not (blamed := _blamed(course, points, run)).any():
                done[first, last] = run.spans
            else:
                tries[inner] += blamed
                tries += is_via & np.isin(tries, np.flatnonzero(~_IS_OUTER))


def _polyline(course: Course) -> tuple[HostStates, Flags]:
    """With no corner that is none, and which are via points."""
    points, is_via = course.waypoints, np.isin(np.arange(len(course.waypoints)), course.vias)
    if not course.check.system.straight:
        points, is_via = _along_curves(course)
    is_new = np.append(True, np.linalg.norm(np.diff(points, axis=0), axis=1) > 1e-9)
    return points[is_new], np.bincount(np.cumsum(is_new) - 1, is_via) > 0


def _along_curves(course: Course) -> tuple[HostStates, Flags]:
    """A user's own motions, cut until their chords are clear."""
    check, counts = course.check, np.ones(len(course.waypoints) - 1, int)
    while counts.sum() <= _MOST_MARKS:
        which, rank = ragged(counts)
        points = np.vstack(
            [check.states_along(course.motions, which, rank / counts[which]), course.waypoints[-1]]
        )
        is_waypoint = np.append(rank == 0, True)
        points[is_waypoint] = course.waypoints
        points = unwrapped(check.system, points)
        lines = np.pad(
            np.stack([points[:-1], np.diff(points, axis=0)], axis=1),
            ((0, 0), (0, TERMS - 2), (0, 0)),
        )
        if (is_clear := course.admits(lines)).all():
            return points, np.isin(
                np.arange(len(points)), np.flatnonzero(is_waypoint)[list(course.vias)]
            )
        counts[np.unique(which[~is_clear])] *= 2
    raise ValueError(f"no timing: chords cannot follow this path of {type(check.system).__name__}")


def _run(points: HostStates, is_via: Flags, tries: Indices, rates: np.ndarray) -> _Run:
    speeds, accelerations, jerks = rates
    blends, window = _blends(points, is_via, tries, rates), 2 * (accelerations / jerks).max()
    marks, corners, length = (
        _marks(blends, (speeds**2 / accelerations).min() / 8),
        blends.marks[1:-1],
        blends.marks[-1],
    )
    nudge = np.diff(marks).min() / 4
    before, after = np.maximum(marks - nudge, 0), np.minimum(marks + nudge, length)
    tangents = (blends.at(after) - blends.at(before)) / (after - before)[:, None]
    # The smoothing of the jerk cuts corners too, unless it is done within their blends.
    step, most = (speeds / accelerations).min() / _STEPS_TO_FULL_SPEED, np.full(len(marks), np.inf)
    is_tight = tries > 1
    np.minimum.at(
        most,
        np.searchsorted(marks, corners[is_tight]),
        (blends.reaches.sum(axis=0)[is_tight] / (window + 2 * step)) ** 2,
    )
    squares = fastest(marks, tangents, speeds, _SPARE * accelerations, most)

    times = times_at(marks, squares)
    count = min(max(math.ceil(times[-1] / step), _FEWEST_STEPS), _MOST_STEPS)
    places, step = (
        marks_at(marks, squares, times, np.linspace(0, times[-1], count + 1)),
        times[-1] / count,
    )
    samples = blends.at(places)
    samples[[0, -1]] = points[[0, -1]]
    passing, is_pinned = np.interp(corners, marks, times) / step, blends.is_outer & (tries > 0)

    def with_window(width: int) -> tuple[float, float, HostStates, int]:
        controls, delayed = _averaged(samples, width), passing + (width + 1) / 2
        controls = _through(
            controls, delayed[is_pinned], points[1:-1][is_pinned], _BUMP * (width + 3), 0.05
        )
        controls = _through(
            controls, delayed[is_via], points[1:-1][is_via], _BUMP * (width + 3), 1e-12
        )
        span = max(
            (abs(np.diff(controls, order, axis=0)) / rates[order - 1]).max() ** (1 / order)
            for order in (1, 2, 3)
        )
        return span * (len(controls) - 3), span * (1 + 1e-9), controls, width

    widths = np.unique(np.linspace(1, min(window / step, 4 * count) + 1.5, 8).astype(int))
    _, span, controls, width = min(map(with_window, widths.tolist()), key=lambda option: option[0])
    terms = _FROM_POINTS @ (
        np.lib.stride_tricks.sliding_window_view(controls, 4, axis=0).transpose(0, 2, 1)
        - controls[1:-2, None]
    )
    terms[:, 0] += controls[1:-2]
    drawn_on = np.clip(np.arange(len(terms)) + np.array([[-1 - width], [1]]), 0, count)
    return _Run(Spans(np.full(len(terms), span), terms), places[drawn_on], blends)


def _blends(points: HostStates, is_via: Flags, tries: Indices, rates: np.ndarray) -> Blends:
    """At first each is wide enough to be taken at full speed."""
    lengths = np.linalg.norm(np.diff(points, axis=0), axis=1)
    marks = np.append(0, lengths.cumsum())
    full_speeds = lengths / (abs(np.diff(points, axis=0)) / rates[0]).max(axis=1)
    needed = (
        2
        * (abs(kinks(points, marks)) / rates[1]).max(axis=1)
        * np.minimum(full_speeds[1:], full_speeds[:-1]) ** 2
    )
    wide = np.maximum(needed, np.minimum(lengths[1:], lengths[:-1]))
    fixed, corners = marks[np.concatenate([[True], is_via, [True]])], marks[1:-1]
    free = [
        corners - fixed[np.searchsorted(fixed, corners) - 1],
        fixed[np.searchsorted(fixed, corners, "right")] - corners,
    ]
    return Blends(points, marks, np.minimum(wide, free) * _REACHES[tries], _IS_OUTER[tries])


def _marks(blends: Blends, spacing: float) -> Values:
    length, shares = blends.marks[-1], np.linspace(-1, 1, _MARKS_A_BLEND)[:, None]
    even = np.linspace(0, length, min(max(math.ceil(length / spacing), 16), _MOST_MARKS) + 1)
    in_blends = blends.marks[1:-1] + shares * np.where(shares < 0, *blends.reaches[:, None])
    marks = np.sort(np.append(even[1:-1], in_blends))
    marks = marks[(np.diff(marks, prepend=0) > 1e-7 * length) & (marks < length * (1 - 1e-7))]
    return np.concatenate([[0], marks, [length]])


def _averaged(samples: HostStates, width: int) -> HostStates:
    """A moving average, with three control points at rest at either end."""
    sums = np.cumsum(np.pad(samples - samples[0], ((width + 2, width + 1), (0, 0)), "edge"), axis=0)
    controls = samples[0] + (sums[width:] - sums[:-width]) / width
    controls[-3:] = samples[-1]
    return controls


def _through(
    controls: HostStates, places: Values, vias: HostStates, reach: float, slack: float
) -> HostStates:
    """Shifted by a bump for each point, so that the spline passes it at its place, in spans."""
    if not len(vias):
        return controls
    ahead, middles = np.arange(len(controls)) - (places[:, None] + 1), places[:, None] + 1
    room = np.where(ahead < 0, middles - 2, len(controls) - 3 - middles).clip(1e-9, reach)
    bumps = np.cos(np.pi / 2 * np.minimum(abs(ahead) / room, 1)) ** 2
    bumps[:, :3] = bumps[:, -3:] = 0
    span, share = np.divmod(places, 1)
    weights = np.zeros((len(vias), len(controls)))
    np.put_along_axis(
        weights,
        span.astype(int)[:, None] + np.arange(4),
        share[:, None] ** np.arange(TERMS) @ _FROM_POINTS,
        1,
    )
    return (
        controls + bumps.T @ np.linalg.lstsq(weights @ bumps.T, vias - weights @ controls, slack)[0]
    )


def _blamed(course: Course, points: HostStates, run: _Run) -> Flags:
    """The corners that shape the spans which are not clear, or which leave the system's box."""
    system, terms = course.check.system, run.spans.terms
    lower, upper = host_box(system)
    lower, upper = np.minimum(lower, points.min(axis=0)), np.maximum(upper, points.max(axis=0))
    hull, noise = bezier_points(terms), 1e-12 * (upper - lower)
    is_inside = (((hull >= lower - noise) & (hull <= upper + noise)) | system.wraps).all(
        axis=(1, 2)
    )
    begin, end = run.spanned[:, ~(is_inside & course.admits(terms))]
    corners, (back, on) = run.blends.marks[1:-1], run.blends.reaches
    blamed = np.searchsorted(begin, corners + on) > np.searchsorted(end, corners - back)
    if len(begin) and not blamed.any():
        blamed[abs(corners - begin[0]).argmin()] = True
    return blamed
