"""Timing for robots whose axes move freely: round the corners, time the curve, smooth the jerk.

The result is a cubic B-spline, whose control points bound its speed, acceleration and jerk at all
times. Where it is not clear, the corners there are rounded more tightly, and at last not at all.
"""

import itertools

import numpy as np
from jaxtyping import Float

from dispertio_jax._core import Flags, join_rows
from dispertio_jax.planning._timing import (
    EXTREME,
    TERMS,
    AxisLimits,
    Course,
    Spans,
    Timed,
    bezier_points,
)
from dispertio_jax.systems._interface import host_box

from ._blends import Blends
from ._polyline import Polyline
from ._run import Run, timed_run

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
_STOP = len(_TRIES)
_TURNS_BACK = 1.97  # the size of a kink of 160 degrees
_LARGE_EXCESS = 1.08  # Rather than slow a whole run by this, the robot stops at a corner.


def timed_axes(course: Course, limits: AxisLimits) -> Timed:
    line, box = Polyline.of(course), _box(course, limits)
    if not (length := line.marks[-1]):
        still = np.pad(line.points[None, :1], ((0, 0), (0, TERMS - 1), (0, 0)))
        return Timed._of(Spans(np.zeros(1), still), course.check)
    rates = _within_reach(limits._by_axis(course.check.axis_names), length)
    turns_back = np.linalg.norm(line.kinks, axis=1) > _TURNS_BACK
    tries = _STOP * np.concatenate([[1], turns_back, [1]])
    done: dict[tuple[int, int], Spans] = {}
    while True:
        runs = list(itertools.pairwise(np.flatnonzero(tries >= _STOP).tolist()))
        if not (waiting := [ends for ends in runs if ends not in done]):
            return Timed._of(join_rows(*(done[ends] for ends in runs)), course.check)
        for first, last in waiting:
            part, own = line.part(first, last), tries[first + 1 : last]
            blends = Blends.of(part, rates, _REACHES[own], _IS_OUTER[own])
            run = timed_run(blends, rates, blends.is_outer & (own > 0), own > 1)
            if not len(own):  # It lies on a line that is clear.
                done[first, last] = run.spans
            elif (corner := _better_to_stop(blends, run, rates)) is not None:
                own[corner] = _STOP
            elif (blamed := _blamed(course, box, blends, run)).any():
                own += blamed
                own += np.isin(part.marks[1:-1], part.vias) & np.isin(
                    own, np.flatnonzero(~_IS_OUTER)
                )
            else:
                done[first, last] = run.spans


def _box(course: Course, limits: AxisLimits) -> Float[np.ndarray, "2 dim"]:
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
    lower, upper = np.maximum(lower, own[0]), np.minimum(upper, own[1])
    return np.array([np.minimum(lower, least), np.maximum(upper, most)])


def _within_reach(rates: np.ndarray, length: float) -> np.ndarray:
    """Lower the limits that a path of this length cannot reach, so that all are of one scale."""
    speeds, accelerations, jerks = rates[0].clip(max=EXTREME), rates[1].clip(max=EXTREME), rates[2]
    by_jerk = np.minimum(
        np.sqrt(speeds * jerks), np.cbrt(length * np.minimum(jerks, EXTREME**3) ** 2)
    )
    accelerations = np.minimum(accelerations, by_jerk)
    return np.array([np.minimum(speeds, 2 * np.sqrt(length * accelerations)), accelerations, jerks])


def _better_to_stop(blends: Blends, run: Run, rates: np.ndarray) -> int | None:
    """Return a corner at which a stop is likely to cost less than its blend does."""
    line, (back, on) = blends.line, blends.reaches
    corners, sharpness = line.marks[1:-1], np.linalg.norm(line.kinks, axis=1)
    if run.excess.max() > _LARGE_EXCESS:
        begin, end = run.drawn_on[:, run.excess.argmax()]
        apart = np.maximum(np.maximum(corners - back - end, begin - corners - on), 0)
        return int(np.where(apart == apart.min(), sharpness, -1).argmax())
    speeds, accelerations, jerks = 1 / (abs(np.diff(line.points, axis=0)) / rates[:, None]).max(
        axis=2
    ).clip(1e-300)
    peaks = np.minimum(speeds, np.sqrt(accelerations))
    stopping = (1 / peaks + peaks / accelerations + 2 * accelerations / jerks).sum()
    return int(sharpness.argmax()) if run.spans.durations.sum() > 1.02 * stopping else None


def _blamed(course: Course, box: np.ndarray, blends: Blends, run: Run) -> Flags:
    """Return the corners that shape the spans which are not clear, or which leave the box."""
    hull, noise = bezier_points(run.spans.terms), 1e-12 * abs(blends.line.points).max()
    is_inside = ((hull >= box[0] - noise) & (hull <= box[1] + noise)).all(axis=(1, 2))
    begin, end = run.drawn_on[:, ~(is_inside & course.admits(run.spans.terms))]
    corners, (back, on) = blends.line.marks[1:-1], blends.reaches
    blamed = np.searchsorted(begin, corners + on) > np.searchsorted(end, corners - back)
    if len(begin) and not blamed.any():
        blamed[abs(corners - begin[0]).argmin()] = True
    return blamed
