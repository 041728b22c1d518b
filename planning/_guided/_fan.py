"""The states of a goal that a vehicle close by can reach cheaply."""

import math

import numpy as np

from dispertio_jax._core import HostStates
from dispertio_jax._geometry import spread_points
from dispertio_jax.planning._costs import Metric, driven
from dispertio_jax.planning._plans import Question, Region

_FAN, _KEPT = 2048, 128
_NEAR = 4  # turning lengths


def in_easy_reach(question: Question, metric: Metric, region: Region) -> HostStates:
    """Fan out with two moves, and see which end in the goal. They may reach only a thin sliver."""
    check, start, tolerance = question.check, question.start, region.goal.tolerance
    turning = float(check.system.turning_length)
    if region.is_one_state or not check.has_heading or not len(metric.controls):
        return np.zeros((0, len(start)))
    if (apart := math.dist(start[:2], region.table.middles[0, :2])) - tolerance >= _NEAR * turning:
        return np.zeros((0, len(start)))
    columns, lengths = np.tile(start[:, None], _FAN), np.zeros(_FAN)
    for choice, bend, share in spread_points(0, _FAN, 6).T.reshape(2, 3, -1):
        forwards, turns = np.asarray(metric.controls)[(choice * len(metric.controls)).astype(int)].T
        longest = share**2 * (apart + tolerance + turning / 2)
        columns = driven(columns, np.array([forwards, turns * np.minimum(2 * bend, 1)]), longest)
        lengths += longest
    states = region.nearest(columns.T)
    missed = np.linalg.norm((states - metric.confined(columns).T) * metric.scales, axis=1)
    # To mend a miss to the side takes about its root.
    guesses = lengths + missed + 2 * np.sqrt(missed * turning)
    states = states[np.argsort(guesses, kind="stable")[: _KEPT // len(question.valid_regions) + 1]]
    return states[check.valid(states)]
