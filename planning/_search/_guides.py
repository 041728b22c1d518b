"""Ways through the map from the start to each goal, and proofs that there is none."""

import functools
import math

import numpy as np

from dispertio_jax._core import Values
from dispertio_jax.planning._planar import Ways, planar_core
from dispertio_jax.planning._plans import crowding_rate

from ._ends import Ends
from ._guide import Guide
from ._nearness import Nearness

_CAUTION_MARGINS, _CAUTION_RADII = 2, 1 / 4  # a way with this much room around it costs double
_SLACK = 1.5  # a farther goal can still be the better, by a path this much longer than its way


class Guides:
    """For a robot that moves about a plane and has a core; for others it finds nothing."""

    def __init__(self, ends: Ends, near: Nearness) -> None:
        self._question, self._goals, self._near = ends.question, ends.goals_by_region, near
        self._core = planar_core(ends.question.check)

    @functools.cached_property
    def _ways(self) -> Ways | None:
        if self._core is None:
            return None
        check, costs = self._question.check, self._question.costs
        # A robot that must turn to go on needs room for that, so its way shuns narrow places.
        caution = _CAUTION_MARGINS * check.margin + _CAUTION_RADII * self._core.radius
        caution *= check.has_heading

        def toll(room: Values) -> Values:
            return 1 + (caution / np.maximum(room, check.margin)) ** 2 + crowding_rate(costs, room)

        return Ways(check, self._core, toll)

    def find(self, to_beat: float) -> list[Guide]:
        """Those that may lead to a path shorter than `to_beat`, shortest first."""
        start, found = self._question.start, []
        ends = [states[0] for states in self._goals if len(states)]
        for end in sorted(ends, key=lambda end: math.dist(start[:2], end[:2])):
            if self._ways is None or math.dist(start[:2], end[:2]) >= to_beat:
                break
            if (line := self._ways.between(start, end, to_beat)) is not None:
                found.append(Guide(self._near, self._ways.core, line, start, end))
                turning = 2 * math.pi * float(self._near.system.turning_length)
                to_beat = min(to_beat, _SLACK * found[-1].length + turning)
        return sorted(found, key=lambda guide: guide.length)

    def rule_out_all(self) -> bool:
        """True only if no continuous motion reaches any goal."""
        if (ways := self._ways) is None:
            return False
        for region, states in zip(self._question.regions, self._goals, strict=True):
            core_can_move = region.goal.tolerance or (
                ways.core.centre.any() and not region.is_one_state
            )
            if core_can_move or (
                len(states) and not ways.rule_out(self._question.start, states[0])
            ):
                return False
        return True
