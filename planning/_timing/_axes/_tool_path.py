"""Timing along a tool path: a steady run from each sharp corner to the next."""

import itertools

import numpy as np

from dispertio_jax._core import Values, join_rows
from dispertio_jax.planning._timing import (
    STEADY,
    AxisLimits,
    Course,
    Slowdown,
    Spans,
    Timed,
    derivatives,
)

from ._axes import are_sound, box_of, within_reach
from ._curve import Curve
from ._loads import Loads
from ._polyline import Polyline
from ._steady import steady_run

_NEARER = 3  # times that the curve is drawn to the path, before the arm stops there
_KINDS = ("speed", "acceleration", "jerk", "torque")


def timed_tool_path(course: Course, limits: AxisLimits) -> Timed:
    assert course.tool is not None
    loads, marks = Loads.of(course.check, limits), course.tool.marks
    if loads:
        loads.require_held(course.waypoints)
    if not (length := np.linalg.norm(np.diff(course.waypoints, axis=0), axis=1).sum()):
        return Timed._of(Spans.standing(course.waypoints[0]), course.check)
    by_axis = limits._by_axis(course.check.axis_names)
    rates, box = within_reach(by_axis, length), box_of(course, limits)
    line = Polyline(course.waypoints, marks, np.zeros(0))

    def runs(first: int, last: int) -> list[Spans]:
        assert course.tool is not None
        part, knots = line.part(first, last), np.zeros(0)
        for _ in range(1 + _NEARER):
            curve = Curve.through(part, knots, box)
            durations, terms = steady_run(curve, rates, loads)
            places = terms[:, 0, -1].copy()
            terms[:, 0, -1] += marks[first]
            run = Spans(durations, terms[..., :-1])
            if last == first + 1:  # It lies on a line that is proved.
                return [run]
            if (
                is_good := are_sound(course, box, loads, run.terms) & course.tool.keeps(terms)
            ).all():
                return [run]
            pieces = np.unique(np.searchsorted(curve.knots[1:-1], places[~is_good]))
            knots = np.append(knots, (curve.knots[pieces] + curve.knots[pieces + 1]) / 2)
        corner = first + 1 + int(abs(part.marks[1:-1] - places[is_good.argmin()]).argmin())
        return runs(first, corner) + runs(corner, last)

    stops = [0, *np.searchsorted(marks, course.tool.stops), len(marks) - 1]
    all_runs = [run for ends in itertools.pairwise(stops) for run in runs(*ends)]
    timed = Timed._of(spans := join_rows(*all_runs), course.check)
    if loads is None or course.tool.link not in limits.tool_speed:
        return timed
    rests = np.cumsum([0, *(len(run.durations) for run in all_runs)])
    return timed._with(_slowdowns=_slowdowns(course, limits, loads, spans, rests))


def _slowdowns(
    course: Course, limits: AxisLimits, loads: Loads, spans: Spans, rests: Values
) -> tuple[Slowdown, ...]:
    """`rests` are the knots at which the arm stands."""
    assert course.tool is not None
    link, names, knots = course.tool.link, course.check.axis_names, spans.knots
    states, *motion = (
        derivatives(spans.terms, order)[:, 0] / spans.durations[:, None] ** order
        for order in range(4)
    )
    speeds = np.append(loads.link_speeds(link, states, motion[0]), 0)
    shares = abs(np.array(motion)) / limits._by_axis(names)[:, None]
    if loads.torques is not None:
        holding, moving = loads.torques_at(states, *motion[:2])
        shares = np.append(shares, [abs(moving) / (1 - np.sign(moving) * holding)], axis=0)

    def slowdown(first: int, last: int) -> Slowdown:
        means = shares[:, first:last].max(axis=2).mean(axis=1)
        joint = shares[means.argmax(), first:last].mean(axis=0).argmax()
        cause = f"the {_KINDS[means.argmax()]} of {names[joint]}"
        if means.max() < 0.5 and len(limits.tool_speed) > 1:
            cause = "the speed of another link"
        if ((rests[1:-1] >= first) & (rests[1:-1] <= last)).any():
            cause = "a sharp corner"
        cause = "the start" if first == 0 else "the end" if last == rests[-1] else cause
        least = float(speeds[first : last + 1].min())
        return Slowdown(float(knots[first]), float(knots[last]), least, cause)

    # A span counts as slow if either of its ends is.
    is_slow = np.minimum(speeds[1:], speeds[:-1]) < STEADY * limits.tool_speed[link]
    changes = np.flatnonzero(np.diff(is_slow, prepend=False, append=False))
    return tuple(itertools.starmap(slowdown, changes.reshape(-1, 2).tolist()))
