"""States at even steps along a path."""

from __future__ import annotations

from typing import NamedTuple

import jax
import numpy as np

from dispertio_jax._core import HostStates, Indices, Values, ragged
from dispertio_jax.planning._collision import MotionCheck, Motions
from dispertio_jax.systems import Parts
from dispertio_jax.systems._interface import filled_gears, is_a_free_body, unwrapped


class Trajectory(NamedTuple):
    """States along a path, from `Plan.states`.

    Attributes:
        directions: +1 or -1 for each state: whether the robot leaves it forwards or in reverse.
    """

    states: HostStates
    directions: Indices


def sampled(
    check: MotionCheck, motions: Motions, waypoints: HostStates, step: float
) -> tuple[Trajectory, Values, Values]:
    """Return the states, the length up to each, and the curvature on leaving it."""
    parts = jax.tree.map(lambda rows: rows.astype(float), check.parts(motions))
    steps = [_steps(Parts(*row), step) for row in zip(*parts, strict=True)]
    which = np.repeat(np.arange(len(steps)), [len(fractions) for fractions, _, _ in steps])
    fractions, gears, curvatures = map(np.concatenate, zip(*steps, strict=True))
    if check.space.unwraps:
        steps_of = np.diff(waypoints, axis=0)[which]
        states = waypoints[which] + fractions[:, None] * steps_of
    else:
        states = check.states_along(motions, which, fractions)
    states[fractions == 0] = waypoints[:-1]
    lengths = np.asarray(motions.length, float)
    marks = np.cumsum(lengths)[which] - (1 - fractions) * lengths[which]
    directions = filled_gears(np.append(gears, 0)).astype(int)
    states = np.vstack([states, waypoints[-1]])
    if is_a_free_body(check.system):
        states = unwrapped(check.system, states)
    trajectory = Trajectory(states, directions)
    return trajectory, np.append(marks, lengths.sum()), np.append(curvatures, curvatures[-1])


def _steps(parts: Parts, step: float) -> tuple[Values, Values, Values]:
    """Return fractions of a motion, even within each gear, with the gear and the curvature."""
    lengths, gears, curvatures = map(np.asarray, parts)
    total, ends = lengths.sum(), np.cumsum(lengths)
    is_spin = np.isinf(curvatures) & (lengths > 1e-6 * total)
    real = np.flatnonzero((gears != 0) | is_spin)
    if total == 0:
        return np.zeros(1), np.zeros(1), np.zeros(1)
    real = real if len(real) else np.array([lengths.argmax()])
    firsts = real[np.diff(gears[real], prepend=2) != 0]
    begins = np.append(0, (ends - lengths)[firsts[1:]])
    runs = np.diff(begins, append=total)
    counts = np.maximum(np.ceil(runs / step), 1).astype(int)
    run, rank = ragged(counts)
    marks = begins[run] + rank * (runs / counts)[run]
    part = real[np.minimum(np.searchsorted(ends[real], marks + 1e-6 * total), len(real) - 1)]
    return marks / total, gears[firsts][run], curvatures[part]
