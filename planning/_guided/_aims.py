"""Guides from the start to each goal, and proofs that there is none."""

import functools
import math

import numpy as np

from dispertio_jax._core import HostState, HostStates
from dispertio_jax._geometry import turned
from dispertio_jax.planning._collision import planar_core
from dispertio_jax.planning._costs import Metric
from dispertio_jax.planning._plans import Question, Region
from dispertio_jax.planning._robots import Core

from ._guide import Guide
from ._network import Circle
from ._ways import Ways

_SLACK = 1.5  # a farther goal can still be the better, by a path this much longer than its guide
_HEADINGS, _NEAREST_GOALS = 16, 16


class Aims:
    """For a robot that moves about a plane and has a core; for others it proves nothing."""

    def __init__(self, question: Question, metric: Metric) -> None:
        self._question, self._metric = question, metric
        self._goals = list(
            zip(question.valid_regions, filter(len, question.goals_by_region), strict=True)
        )
        self._core = planar_core(question.check)

    @functools.cached_property
    def _ways(self) -> Ways:
        assert self._core is not None
        question = self._question
        return Ways(question.check, self._core, question.costs, question.clock)

    def guides(self, to_beat: float = math.inf) -> list[Guide]:
        """Those that may lead to a path shorter than `to_beat`, shortest first."""
        start, found = self._question.start, []

        def least(goal: tuple[Region, HostStates]) -> float:
            return goal[0].distance_in_the_plane(start)

        for region, states in sorted(self._goals, key=least):
            if least((region, states)) >= to_beat:
                break
            circle = Circle(_around(self._ways.core, region).centre, region.goal.tolerance)
            hopeless = functools.partial(self._is_cut_off, region)
            if (
                line := self._ways.between(start, states[0], circle, to_beat, hopeless)
            ) is not None:
                goals = self._goals_at(line, region, states)
                found.append(Guide(self._metric, self._ways.core, line, self._question, goals))
                turning = 2 * math.pi * float(self._question.check.system.turning_length)
                if self._question.costs._corridor == math.inf:  # or its length says too little
                    to_beat = min(to_beat, _SLACK * found[-1].length + turning)
        return sorted(found, key=lambda guide: guide.length)

    def _goals_at(self, line: HostStates, region: Region, known: HostStates) -> HostStates:
        """Valid states of the goal around the line's end, those that face along it first."""
        if region.is_one_state:
            return known
        core, wishes = self._ways.core, np.tile(known[0], (_HEADINGS, 1))
        wishes[:, :2] = line[-1]
        if self._metric.has_heading:
            turns = (np.arange(_HEADINGS) + 1) // 2 * (-1.0) ** np.arange(_HEADINGS)
            wishes[:, 2] = (
                math.atan2(*(line[-1] - line[-2])[::-1]) + turns * 2 * math.pi / _HEADINGS
            )
            wishes[:, :2] -= turned(core.centre, region.nearest(wishes)[:, 2])
        states = region.nearest(wishes)
        states = states[np.sort(np.unique(states, axis=0, return_index=True)[1])]
        nearest = np.argsort(np.hypot(*(known[:, :2] - line[-1]).T), kind="stable")
        return np.vstack(
            [states[self._question.check.valid(states)], known[nearest[:_NEAREST_GOALS]]]
        )

    def _is_cut_off(self, region: Region) -> bool:
        of_pose = Circle(np.asarray(region.table.middles[0, :2]), region.goal.tolerance)
        return self._ways.rule_out(self._question.start, _around(self._ways.core, region), of_pose)

    @functools.cached_property
    def are_cut_off(self) -> bool:
        """True only if no continuous motion reaches any goal."""
        return self._core is not None and all(map(self._is_cut_off, self._possible_regions))

    @property
    def _possible_regions(self) -> list[Region]:
        """A set in which no valid state was found may yet have one."""
        valid = [region for region, _ in self._goals]
        return [one for one in self._question.regions if one in valid or not one.is_one_state]


def _around(core: Core, region: Region) -> Circle:
    """It holds the core's centre at every state of the goal."""
    middle: HostState = np.asarray(region.table.middles[0])
    offset, slack = float(np.hypot(*core.centre)), float(region.table.heading_slacks[0])
    if not offset or slack > 1 or region.goal.either_way:
        return Circle(middle[:2], region.goal.tolerance + offset)
    return Circle(
        middle[:2] + turned(core.centre, middle[2]), region.goal.tolerance + offset * slack
    )
