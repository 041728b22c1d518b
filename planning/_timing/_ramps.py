"""A double integrator's path is timed already. These are the same curves, as spans."""

import jax
import numpy as np

from dispertio_jax._core import HostState, join_rows, take_rows
from dispertio_jax.systems import DoubleIntegrator, RampMotion

from ._course import Course
from ._limits import AxisLimits, Limits
from ._spans import TERMS, Spans
from ._timed import Timed

_SHORTEST = 1e-8  # seconds; the rates of a shorter span would be noise
_DRIFT = 1e-4  # of the top speed


def require_kept(limits: Limits | None, system: DoubleIntegrator) -> None:
    """Any limits that are given must be no tighter than its own."""
    own = np.array([system.speed, system.acceleration, np.full(len(system.speed), np.inf)])
    names = system.axis_names[: system._body_axes]
    if isinstance(limits, AxisLimits) and (limits.tool_speed or limits.torque is not None):
        raise ValueError(
            "a DoubleIntegrator's plan cannot keep a torque or a tool_speed; plan with arm.system"
        )
    if limits is None or (isinstance(limits, AxisLimits) and (limits._by_axis(names) >= own).all()):
        return
    raise ValueError(
        "a DoubleIntegrator's plan is timed by the system's own speed and acceleration, with no "
        "limit on jerk: call timed() with no limits, or plan with those that you want"
    )


def timed_ramps(course: Course) -> Timed:
    ramps, ends = jax.tree.map(lambda x: x.astype(float), course.motions.steered), course.waypoints
    top = np.maximum(course.check.system.box[1], abs(ends).max(axis=0))
    spans, state = [], ends[0]
    for row, goal in enumerate(ends[1:]):
        motion = take_rows(ramps, np.array(row))._replace(start=state, goal=goal)
        spans.append(_spans(_retimed(motion, top), top))
        state = spans[-1].terms[-1].sum(axis=0)
    return Timed._of(join_rows(*spans), course.check)


def _retimed(motion: RampMotion, top: HostState) -> RampMotion:
    """A very short motion was steered with too few digits. Let it cruise for what it misses."""
    axes = len(motion.pushes)
    misses = (motion.goal - motion.after(motion.length))[:axes]
    peaks = motion.start[axes:] + motion.pushes * motion.rises
    if (abs(misses) <= _DRIFT * top[axes:] * motion.length).all() or not peaks.any():
        return motion
    longer = np.clip(
        misses @ peaks / (peaks @ peaks), -motion.length, 2 * abs(misses / top[axes:]).max()
    )
    least = max(motion.rises.max(), motion.falls.max())
    return motion._replace(length=np.maximum(motion.length + longer, least))  # type: ignore[arg-type]


def _spans(motion: RampMotion, top: HostState) -> Spans:
    """One from each change of any axis's acceleration to the next."""
    duration, axes = float(motion.length), len(motion.pushes)
    changes = np.sort(np.append(motion.rises, duration - motion.falls))
    changes = changes[(np.diff(changes, prepend=0) > _SHORTEST) & (changes < duration - _SHORTEST)]
    times = np.concatenate([[0], changes, [duration]])
    states = np.array([motion.after(time) for time in times])
    # What rounding leaves to the goal is made up on the way, as far as the limits allow.
    most = np.append(_DRIFT * top[axes:] * duration, np.full(axes, np.inf))
    states += (times / (duration or 1))[:, None] * np.clip(motion.goal - states[-1], -most, most)
    states[:, axes:] = np.clip(states[:, axes:], -top[axes:], top[axes:])

    durations, middles = np.diff(times), (times[1:] + times[:-1])[:, None] / 2
    are_rising, are_falling = middles < motion.rises, middles > duration - motion.falls
    pushes = motion.pushes * (1.0 * are_rising - are_falling)
    terms = np.zeros((len(durations), TERMS, 2 * axes))
    terms[:, 0], terms[:, 2, :axes] = states[:-1], pushes * durations[:, None] ** 2 / 2
    terms[:, 1] = np.diff(states, axis=0) - terms[:, 2]
    return Spans(durations, terms)
