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

_RESERVE = 0.1  # of the limit, for making a plan of the best path


class OutOfTime(Exception):
    """It ends work that has nothing to show until it is done."""


class Clock:
    def __init__(self, seconds: float = math.inf, stops: Sequence[int] = ()) -> None:
        self.seconds, self._planned = seconds, tuple(stops)
        self.stops: list[int] = []
        self.is_up = False
        self.has_a_result = False  # If so, it stops sooner, at the end of the present lap.
        self._work, self._lap_end = 0, seconds * (1 - _RESERVE)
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

    def begin_lap(self, share: float) -> None:
        """Let the next part of the work improve its result for this share of the time left."""
        spent = self._last - self._began
        if self.seconds < math.inf:
            self._lap_end = spent + share * (self.seconds * (1 - _RESERVE) - spent)
        self.is_up = self.has_a_result = False

    @property
    def seconds_left(self) -> float:
        return (self._lap_end if self.has_a_result else self.seconds) - (self._last - self._began)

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
