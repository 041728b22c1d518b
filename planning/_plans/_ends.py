"""The start and the goals of a question, checked."""

import itertools

import numpy as np

from dispertio_jax._core import HostStates
from dispertio_jax.planning._collision import MotionCheck

from ._goal import Region
from ._plan import Question
from ._route import Status

_PROBES = 2048  # of a goal whose usual few states all collide
_FEW = 16


class Ends:
    """`goals_by_region` holds some valid states of each goal, its middle first."""

    def __init__(self, question: Question) -> None:
        self.question = question
        check, start, regions = question[:3]
        goals = [region.some_states(start) for region in regions]
        valid, is_cramped = check.valid_ends(np.vstack([start, *goals]))
        firsts = np.cumsum([1, *map(len, goals[:-1])])
        valid[firsts] &= [not region.is_empty for region in regions]
        self.goals_by_region = [
            states[fits] if fits.any() or region.is_one_state else _search(check, region)
            for region, states, fits in zip(
                regions, goals, np.split(valid, firsts)[1:], strict=True
            )
        ]
        self.goals = np.vstack(self.goals_by_region)
        self.valid_regions = list(itertools.compress(regions, map(len, self.goals_by_region)))
        # A state can be valid, and yet so near an obstacle that every motion from it is refused.
        leaves_no_choice = firsts[[region.is_one_state for region in regions]]
        self.is_cramped = bool(is_cramped[np.append(0, leaves_no_choice)].any())
        self.fault = None if len(self.goals) else Status.GOAL_INVALID
        if not valid[0]:
            self.fault = Status.START_INVALID

    def some_goals(self, most: int) -> HostStates:
        """Up to this many states of each goal, evenly chosen."""
        strides = (1 + (len(states) - 1) // most for states in self.goals_by_region)
        chosen = zip(self.goals_by_region, strides, strict=True)
        return np.vstack([states[:: stride | 1] for states, stride in chosen])


def _search(check: MotionCheck, region: Region) -> HostStates:
    states = region.spread(_PROBES)
    return states[check.valid(states)][:_FEW]
