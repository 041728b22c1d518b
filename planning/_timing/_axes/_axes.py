"""Timing for robots whose axes move freely: round the corners, time the curve, smooth the jerk.

The result is a cubic B-spline, whose control points bound its speed, acceleration and jerk at all
times. Where it is not clear, the curve is drawn nearer to the path, and at last the robot stops.
"""

import itertools

import numpy as np
from jaxtyping import Float

from dispertio_jax._core import Flags, Values, join_rows
from dispertio_jax.planning._timing import (
    EXTREME,
    AxisLimits,
    BodyLimits,
    Course,
    Spans,
    Timed,
    bezier_points,
)
from dispertio_jax.systems._interface import host_box, is_a_free_body

from ._body_loads import BodyLoads
from ._curve import Curve, first_knots
from ._loads import Loads
from ._polyline import Polyline
from ._run import Run, timed_run

# The moving average cuts corners. After each failure near one, the spline is pushed back by so many
# times that cut. Then the curve gets knots nearer to the corner, and at last the robot stops there.
_PUSHES = np.array([0, 1, 1.5, 2.2, 1, 1.5, 1, 1.5, 1])
_NEARER, _STOP = 4, len(_PUSHES)
_TURNS_BACK = 1.97  # the size of a kink of 160 degrees
_LARGE_EXCESS = 1.08  # Rather than slow a whole run by this, the robot stops at a corner.


def timed_axes(course: Course, limits: AxisLimits | BodyLimits) -> Timed:
    line, box = Polyline.of(course), box_of(course, limits)
    loads = BodyLoads(limits) if isinstance(limits, BodyLimits) else Loads.of(course.check, limits)
    if isinstance(loads, Loads):
        loads.require_held(course.waypoints)
    if not (length := line.marks[-1]):
        return Timed._of(Spans.standing(line.points[0]), course.check)
    rates = within_reach(limits._by_axis(course.check.axis_names), length)
    turns_back = np.linalg.norm(line.kinks, axis=1) > _TURNS_BACK
    failures = _STOP * np.concatenate([[1], turns_back, [1]])
    knots, done = first_knots(line, rates), dict[tuple[int, int], Spans]()
    while True:
        runs = list(itertools.pairwise(np.flatnonzero(failures >= _STOP).tolist()))
        if not (waiting := [ends for ends in runs if ends not in done]):
            return Timed._of(join_rows(*(done[ends] for ends in runs)), course.check)
        for first, last in waiting:
            part, begin, own = line.part(first, last), line.marks[first], failures[first + 1 : last]
            curve = Curve.through(part, knots - begin, box)
            run = timed_run(curve, rates, loads, _PUSHES[own])
            if not len(own):  # It lies on a line that is clear.
                done[first, last] = run.spans
            elif (corner := _better_to_stop(curve.line, run, rates, loads)) is not None:
                own[corner] = _STOP
            elif (
                stretches := run.drawn_on[:, ~are_sound(course, box, loads, run.spans.terms)]
            ).size:
                own += _blamed(part.marks[1:-1], stretches)
                knots = np.append(knots, begin + _nearer_knots(curve, stretches, own < _NEARER))
            else:
                done[first, last] = run.spans


def box_of(course: Course, limits: AxisLimits | BodyLimits) -> Float[np.ndarray, "2 dim"]:
    """Return the bounds that the curve must keep. The path's own ends may lie a hair beyond."""
    check, waypoints = course.check, course.waypoints
    least, most = waypoints.min(axis=0), waypoints.max(axis=0)
    lower, upper = limits._box(check.axis_names)
    hair = check.robot._leeway(check.system).hair + 1e-6
    for axis in np.flatnonzero((least < lower - hair) | (most > upper + hair))[:1]:
        raise ValueError(
            f"the plan takes {check.axis_names[axis]} from {least[axis]:g} to {most[axis]:g}, but "
            f"its limits allow {lower[axis]:g} to {upper[axis]:g}; plan within them, for an arm "
            "with arm.with_bounds(limits.bounds)"
        )
    own = np.where(check.system.wraps, [[-np.inf], [np.inf]], host_box(check.system))
    if is_a_free_body(check.system):  # Its quaternion is normalised afterwards.
        own[:, -4:] = [[-np.inf], [np.inf]]
    lower, upper = np.maximum(lower, own[0]), np.minimum(upper, own[1])
    return np.array([np.minimum(lower, least), np.maximum(upper, most)])


def within_reach(rates: np.ndarray, length: float) -> np.ndarray:
    """Lower the limits that a path of this length cannot reach, so that all are of one scale."""
    speeds, accelerations, jerks = rates[0].clip(max=EXTREME), rates[1].clip(max=EXTREME), rates[2]
    by_jerk = np.minimum(
        np.sqrt(speeds * jerks), np.cbrt(length * np.minimum(jerks, EXTREME**3) ** 2)
    )
    accelerations = np.minimum(accelerations, by_jerk)
    return np.array([np.minimum(speeds, 2 * np.sqrt(length * accelerations)), accelerations, jerks])


def _better_to_stop(
    line: Polyline, run: Run, rates: np.ndarray, loads: Loads | BodyLoads | None
) -> int | None:
    """Return a corner at which a stop is likely to cost less than the curve does."""
    sharpness = np.linalg.norm(line.kinks, axis=1)
    if run.excess.max() > _LARGE_EXCESS:
        begin, end = run.drawn_on[:, run.excess.argmax()]
        apart = np.maximum(abs(line.marks[1:-1] - (begin + end) / 2) - (end - begin), 0)
        return int(np.where(apart == apart.min(), sharpness, -1).argmax())
    if loads:  # The time with stops is known only for the axes' own limits.
        return None
    speeds, accelerations, jerks = 1 / (abs(np.diff(line.points, axis=0)) / rates[:, None]).max(
        axis=2
    ).clip(1e-300)
    peaks = np.minimum(speeds, np.sqrt(accelerations))
    stopping = (1 / peaks + peaks / accelerations + 2 * accelerations / jerks).sum()
    return int(sharpness.argmax()) if run.spans.durations.sum() > 1.02 * stopping else None


def are_sound(
    course: Course, box: np.ndarray, loads: Loads | BodyLoads | None, terms: np.ndarray
) -> Flags:
    """Tell which spans are clear, stay in the box, and pass only states that the arm can hold."""
    return are_inside(box, terms) & course.admits(terms) & (loads is None or loads.can_hold(terms))


def are_inside(box: np.ndarray, terms: np.ndarray) -> Flags:
    hull = bezier_points(terms)
    noise = 1e-12 * abs(hull).max()
    return ((hull >= box[0] - noise) & (hull <= box[1] + noise)).all(axis=(1, 2))


def _blamed(corners: Values, stretches: np.ndarray) -> Flags:
    """Return the corner nearest to each failure, and others that may have shifted the spline."""
    apart = abs(corners[:, None] - stretches.mean(axis=0))
    return (apart <= np.maximum(apart.min(axis=0), 2 * np.ptp(stretches, axis=0))).any(axis=1)


def _nearer_knots(curve: Curve, stretches: np.ndarray, are_pushed: Flags) -> Values:
    """Return a knot amid the failures of each piece, but for those that a push may yet mend."""
    places, corners = stretches.mean(axis=0), curve.line.marks[1:-1][are_pushed]
    places = places[(abs(corners[:, None] - places) > np.ptp(stretches, axis=0) / 2).all(axis=0)]
    pieces, which = np.unique(np.searchsorted(curve.knots[1:-1], places), return_inverse=True)
    begins, widths = curve.knots[pieces], np.diff(curve.knots)[pieces]
    middles = np.bincount(which, places) / np.bincount(which)
    return np.clip(middles, begins + widths / 4, begins + 3 * widths / 4)
