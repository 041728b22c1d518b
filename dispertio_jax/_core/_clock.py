"""A time limit whose effect can be repeated without a clock.

A search counts its work, which is the same on every run, and asks now and then whether to stop.
The clock notes the counts at which it said so. Given those, another clock stops at the same places.
"""

import math
import sys
import time
from collections.abc import Sequence
from typing import TypeAlias

from . import checks
from ._compiling import programs_so_far
from ._types import Tree

Budget: TypeAlias = int | tuple[int, ...]

_MOST_RESERVE = 0.2  # of the limit, for each thing that time is set aside for
_LAST_STEP_SECONDS = 0.02  # for the piece of work under way, and for making a plan of its path


class OutOfTime(Exception):
    """It ends work that has nothing to show until it is done."""


class Clock:
    def __init__(self, seconds: float = math.inf, stops: Sequence[int] = ()) -> None:
        self.seconds, self._planned = seconds, tuple(stops)
        self.stops: list[int] = []
        self.is_up = False
        self.has_a_result = False  # If so, it stops sooner, at the end of the present lap.
        self._work, self._end, self._lap_end = 0, seconds, math.inf
        self.set_aside(_LAST_STEP_SECONDS)
        self._began = self._last = time.perf_counter()
        self._warmth = _warmth()

    @staticmethod
    def for_search(budget: Budget, time_limit: float | None) -> tuple["Clock", int]:
        """Start the clock for a user's arguments. Return it and the most samples to try."""
        parts: Sequence[Tree] = budget if isinstance(budget, tuple | list) and budget else [budget]
        samples, *stops = (checks.count("budget", part, minimum=0) for part in parts)
        if time_limit is None or time_limit == math.inf:
            return Clock(stops=stops), samples
        if stops:
            raise ValueError(f"budget {budget} repeats an earlier time limit, so give no other")
        return Clock(checks.host_number("time_limit", time_limit)), samples

    def set_aside(self, seconds: float) -> None:
        """Stop sooner, for the sake of work that cannot be cut short."""
        self._end -= min(seconds, _MOST_RESERVE * self.seconds)

    def begin_lap(self, share: float) -> None:
        """Let the next part of the work improve its result for this share of the time left."""
        spent = self._last - self._began
        if self.seconds < math.inf:
            self._lap_end = spent + share * (self._end - spent)
        self.is_up = self.has_a_result = False

    @property
    def seconds_left(self) -> float:
        end = min(self._lap_end, self._end) if self.has_a_result else self._end
        return end - (self._last - self._began)

    @property
    def work_left(self) -> float:
        """That up to the next stop of the run that is being repeated."""
        return min(self._planned[len(self.stops) :], default=math.inf) - self._work

    def add(self, work: int) -> None:
        self._work += work

    def has_time(self, *, next_takes: float = 0.0, growth: float = 0.0) -> bool:
        """Tell whether to go on. Work must have been added since the last time of asking.

        The next piece is expected to take `next_takes` seconds, and `growth` times the last one.
        """
        if self.is_up:
            return False
        now, warmth = time.perf_counter(), _warmth()
        piece, self._last = now - self._last, now
        if warmth != self._warmth:  # Compiling and importing happen once, and are not counted.
            self._began, self._warmth, piece = self._began + piece, warmth, 0.0
        if self.work_left <= 0 or self.seconds_left <= next_takes + growth * piece:
            self.stops.append(self._work)
            self.is_up = True
        return not self.is_up

    def allows_more(self, *, next_takes: float = 0.0, growth: float = 0.0) -> bool:
        """Count one piece of work on the host, and ask."""
        self.add(1)
        return self.has_time(next_takes=next_takes, growth=growth)

    def require_time(self, *, next_takes: float = 0.0, growth: float = 0.0) -> None:
        if not self.allows_more(next_takes=next_takes, growth=growth):
            raise OutOfTime


def _warmth() -> tuple[int, int]:
    return programs_so_far(), len(sys.modules)
