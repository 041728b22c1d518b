"""What a plan answers: a start, some goals, and the costs."""

from __future__ import annotations

import functools
import itertools
import math
from dataclasses import dataclass, field, replace

import numpy as np

from dispertio_jax._core import Clock, HostState, HostStates, Numbers, checks
from dispertio_jax.planning._collision import MotionCheck
from dispertio_jax.planning._costs import Costs
from dispertio_jax.systems._interface import wrapped

from ._goal import Goals, Region
from ._regions import regions_of
from ._route import Status

_PROBES = 2048  # of a goal whose usual few states all collide
_FEW = 16


@dataclass(frozen=True, eq=False)
class Question:
    """Its ends are checked when that is first asked for."""

    check: MotionCheck
    start: HostState
    regions: list[Region]
    costs: Costs = field(default_factory=Costs)
    budget: int | None = None  # of a search that may add samples
    given_start: HostState | None = None  # before it was wrapped
    goal_name: str = "the goal"
    clock: Clock = field(default_factory=Clock)

    @staticmethod
    def of(check: MotionCheck, start: Numbers, goal: Goals, clock: Clock | None = None) -> Question:
        state = checks.host_state("start", start, check.system.dim)
        first, clock = wrapped(check.system, state), clock or Clock()
        regions = regions_of(check, goal, first, clock)
        return Question(check, first, regions, given_start=state, clock=clock)

    def with_search(self, costs: Costs | None, budget: int) -> Question:
        costs = self.costs if costs is None else checks.instance("costs", costs, Costs)
        if costs._corridor < math.inf and list(self.check.positions) != [0, 1]:
            raise ValueError("a layer needs a robot that moves about the plane")
        return replace(self, costs=costs, budget=budget)

    @property
    def has_one_goal(self) -> bool:
        return len(self.regions) == 1 and self.regions[0].is_one_state

    @property
    def has_known_goal(self) -> bool:
        """Whether what is proved of that one state holds for the goal."""
        return self.has_one_goal and self.regions[0].is_whole

    @property
    def fault(self) -> Status | None:
        if not self._checked_ends[0]:
            return Status.START_INVALID
        return None if self.valid_regions else Status.GOAL_INVALID

    @property
    def goals_by_region(self) -> list[HostStates]:
        """Some valid states of each goal, its middle first."""
        return self._checked_ends[1]

    @property
    def valid_regions(self) -> list[Region]:
        return list(itertools.compress(self.regions, map(len, self.goals_by_region)))

    @property
    def goals(self) -> HostStates:
        return np.vstack(self.goals_by_region)

    def some_goals(self, most: int) -> HostStates:
        """Return up to this many states of each goal, evenly chosen."""
        strides = (1 + (len(states) - 1) // most for states in self.goals_by_region)
        chosen = zip(self.goals_by_region, strides, strict=True)
        return np.vstack([states[:: stride | 1] for states, stride in chosen])

    @functools.cached_property
    def _checked_ends(self) -> tuple[bool, list[HostStates]]:
        goals = [region.some_states(self.start) for region in self.regions]
        valid = self.check.valid(np.vstack([self.start, *goals]), are_ends=True)
        firsts = np.cumsum([1, *map(len, goals[:-1])])
        valid[firsts] &= [not region.is_empty for region in self.regions]
        own = zip(self.regions, goals, np.split(valid, firsts)[1:], strict=True)
        return bool(valid[0]), [
            states[fits] if fits.any() or region.is_one_state else self._searched(region)
            for region, states, fits in own
        ]

    def _searched(self, region: Region) -> HostStates:
        states = region.spread(_PROBES)
        return states[self.check.valid(states)][:_FEW]
