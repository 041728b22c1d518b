"""The start and the goals of a question, checked."""

import numpy as np

from dispertio_jax._core import HostStates
from dispertio_jax.planning._collision import MotionCheck
from dispertio_jax.planning._plans import Question, Region, Status

_PROBES = 2048  # of a goal whose usual few states all collide
_FEW = 16


class Ends:
    """`goals_by_region` holds some valid states of each goal, its middle first."""

    def __init__(self, question: Question) -> None:
        self.question = question
        check, start, regions = question[:3]
        goals = [region.some_states(start) for region in regions]
        valid = check.valid(np.vstack([start, *goals]), as_ends=True)
        shares = np.split(valid[1:], np.cumsum([len(states) for states in goals[:-1]], dtype=int))
        self.goals_by_region = [
            states[fits] if fits.any() or region.is_one_state else _search(check, region)
            for region, states, fits in zip(regions, goals, shares, strict=True)
        ]
        self.goals = np.vstack(self.goals_by_region)
        self.fault = None if len(self.goals) else Status.GOAL_INVALID
        if not valid[0]:
            self.fault = Status.START_INVALID

    @property
    def fixed(self) -> HostStates:
        """The start, and the goals that leave no choice."""
        only = (states for states in self.goals_by_region if len(states) == 1)
        return np.vstack([self.question.start, *only])

    def some_goals(self, most: int) -> HostStates:
        """Up to this many states of each goal, evenly chosen."""
        strides = (1 + (len(states) - 1) // most for states in self.goals_by_region)
        chosen = zip(self.goals_by_region, strides, strict=True)
        return np.vstack([states[:: stride | 1] for states, stride in chosen])


def _search(check: MotionCheck, region: Region) -> HostStates:
    states = region.spread(_PROBES)
    return states[check.valid(states)][:_FEW]
