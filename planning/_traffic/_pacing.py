"""When to go along a given timed curve: the soonest arrival by waiting and by slowing down.

The robot runs through the curve's own time at a rate from 0 to 1, which keeps every limit on a
speed. The rate changes only as far as the accelerations allow. For each place and rate, dynamic
programming keeps all the times at which the robot can be there, as the bits of one integer.
"""

import functools
import itertools
import math
import operator
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool

from dispertio_jax._core import Flags, Values, join_rows
from dispertio_jax.planning._timing import Pace, Spans

from ._demands import Demands
from ._traffic import Blocked, Traffic


class PacingSettings(NamedTuple):
    looks_a_size: int = 4  # places on the curve, at which the traffic is looked at
    looks: tuple[int, int] = (32, 1500)  # the fewest and the most
    most_steps: int = 100
    levels: tuple[int, int] = (5, 24)  # of the squared rate
    ticks_a_motion: int = 2500
    most_ticks: int = 40_000


SETTINGS = PacingSettings()


class Pacing:
    def __init__(self, traffic: Traffic, demands: Demands, spans: Spans) -> None:
        self._traffic, self._demands, self._spans = traffic, demands, spans
        knots, slopes = spans.knots, spans.terms[:, 1]
        ways = np.append(0, traffic.travels(spans.terms[:, 1:].sum(axis=1)).cumsum())
        count = np.clip(ways[-1] / traffic.size * SETTINGS.looks_a_size, *SETTINGS.looks)
        progress = 0.85 * ways / max(ways[-1], 1e-300) + 0.15 * knots / knots[-1]
        speeds = traffic.travels(slopes) / spans.durations
        is_still = speeds <= 1e-9 * speeds.max()
        self._starts_moving, self._rests = not is_still[0], knots[:-1][is_still]
        marks = np.interp(np.linspace(0, 1, int(count) + 1), progress, knots)
        apart = abs(marks[:, None] - self._rests).min(axis=1, initial=np.inf)
        self._looks = np.union1d(
            marks[(apart > 1e-3 * knots[-1] / count) | (marks == marks[-1])], self._rests
        )
        self._ways = np.interp(self._looks, knots, ways)

        # A step must be long enough for the rate to change by one level.
        shortest = demands.ramp(spans) / SETTINGS.levels[1]
        stride = math.ceil(max(count / SETTINGS.most_steps, shortest / (knots[-1] / count)))
        is_a_node = np.isin(self._looks, self._rests) | (np.arange(len(self._looks)) % stride == 0)
        is_a_node[-1] = True
        self._nodes = np.flatnonzero(is_a_node)
        self._marks = self._looks[self._nodes]
        levels = np.clip(
            1.3 * demands.ramp(spans) / np.median(np.diff(self._marks)), *SETTINGS.levels
        )
        self._rates = np.sqrt(np.append([0, 0.2], np.arange(1, int(levels) + 1)) / int(levels))

    def soonest(self, room: float, latest: float, share: float = 1.0) -> Spans | None:
        """Return the motion that arrives first, if that is before the latest time.

        It keeps this much room but near its two ends, and uses a `share` of what the limits spare.
        """
        duration, traffic = self._marks[-1], self._traffic
        rooms = np.minimum(room, np.minimum(self._ways, self._ways[-1] - self._ways) / 2)
        blocked = traffic.blocked(self._spans.at(self._looks), rooms)
        is_allowed = self._demands.allows(self._spans, self._marks, self._rates, share)
        latest = min(latest, traffic.last_time + 3 * duration)
        for horizon in sorted({min(2.5 * duration, latest), latest}):
            tick = max(duration / SETTINGS.ticks_a_motion, horizon / SETTINGS.most_ticks)
            if (steps := _Table(self, blocked, is_allowed, tick, horizon).quickest()) is not None:
                return self._along(*steps)
        return None

    def _along(self, first: Values, last: Values, departures: Values) -> Spans:
        """Take the rates at both ends of each step, and when those after a wait begin."""
        durations, pieces, now = 2 * np.diff(self._marks) / (first + last), [], 0.0
        for duration, early, late, departure in zip(
            durations, first, last, departures, strict=True
        ):
            if departure > now + 1e-6 * self._marks[-1]:
                pieces.append((departure - now, 0.0, 0.0))
                now = departure
            pieces.append((duration, early, late))
            now += duration
        wait = pieces.pop(0)[0] if pieces[0][1:] == (0, 0) else 0.0
        pace = Pace.of(*np.array(pieces).T)
        window = self._demands.window
        spans = (pace.averaged(window) if window else pace).applied_to(self._spans)
        standing = Spans(np.array([wait]), Spans.standing(spans.terms[0, 0]).terms)
        return join_rows(standing, spans) if wait else spans


class _Table:
    """Bit k of each integer stands for the time of k ticks."""

    def __init__(
        self,
        pacing: Pacing,
        blocked: Blocked,
        is_allowed: Bool[np.ndarray, "steps levels levels"],
        tick: float,
        horizon: float,
    ) -> None:
        self._rates, self._tick, count = pacing._rates, tick, math.ceil(horizon / tick) + 1
        safe = [(1 << count) - 1] * len(pacing._looks)
        begins = np.floor(blocked.begins / tick).clip(0, count).astype(int).tolist()
        ends = (np.ceil(blocked.ends / tick) + 1).clip(0, count).astype(int).tolist()
        for look, begin, end in zip(blocked.rows.tolist(), begins, ends, strict=True):
            safe[look] &= ~((1 << end) - (1 << begin))
        nodes = pacing._nodes.tolist()
        self._at_nodes = [safe[look] for look in nodes]
        self._in_steps = [_all_of(safe[a : b + 1]) for a, b in itertools.pairwise(nodes)]
        last = blocked.ends[blocked.rows == nodes[-1]].max(initial=0)
        self._can_stay_from = min(math.ceil(min(last, 2 * horizon) / tick), count)

        # Where the curve itself is at rest, the rate may jump; but not if a jerk is limited.
        self._is_free: Flags = np.isin(pacing._marks, pacing._rests)
        self._is_free[1:] &= not pacing._demands.window
        # Rounding the times themselves, and not their differences, lets no error add up.
        means = np.add.outer(self._rates, self._rates).clip(1e-9) / 2
        ticks = np.diff(np.round(pacing._marks[:, None, None] / tick / means), axis=0)
        is_allowed = is_allowed & (ticks < count)
        moves = np.array([*np.nonzero(is_allowed)[1:], ticks[is_allowed].clip(1)], int)
        # For each step, three lists: the first level, the last, and the ticks that it takes.
        ends = is_allowed.sum(axis=(1, 2)).cumsum()[:-1]
        self._moves = [x.tolist() for x in np.split(moves, ends, axis=1)]

    def quickest(self) -> tuple[Values, Values, Values] | None:
        arrivals, levels = [], len(self._rates)
        reached = [0] * (levels - 1) + [1]
        for node, moves in enumerate(self._moves):
            arrivals.append(reached)
            leaving, passing = self._leaving(node, reached), _Passing(self._in_steps[node])
            reached = [0] * levels
            for first, last, ticks in zip(*moves, strict=True):
                if leaving[first]:
                    reached[last] |= (leaving[first] & passing[ticks]) << ticks
            if not any(reached):
                return None
        late = [(bits >> self._can_stay_from) for bits in reached]
        if not any(late):
            return None
        time, level = min(((x & -x).bit_length() - 1, -i) for i, x in enumerate(late) if x)
        steps = list(self._backwards(arrivals, time + self._can_stay_from, -level))[::-1]
        first, last, departures = np.array(steps).T
        return self._rates[first], self._rates[last], departures * self._tick

    def _leaving(self, node: int, reached: list[int]) -> list[int]:
        """Return the times at which the robot can leave at each rate, if need be after a wait."""
        safe, is_free = self._at_nodes[node], self._is_free[node]
        standing = (_any_of(reached) if is_free else reached[0]) & safe
        waited = ((standing + safe) ^ safe | standing) & safe  # The carry runs to the next gap.
        return [waited] * len(reached) if is_free else [waited, *reached[1:]]

    def _backwards(
        self, arrivals: list[list[int]], time: int, level: int
    ) -> Iterator[tuple[int, int, int]]:
        """Of equal ways it takes the steadiest, which puts a wait as early as can be."""
        for node in range(len(arrivals) - 1, -1, -1):
            reached, passing = arrivals[node], _Passing(self._in_steps[node])
            leaving = self._leaving(node, reached)
            _, first, ticks = min(
                (abs(first - level), first, ticks)
                for first, last, ticks in zip(*self._moves[node], strict=True)
                if last == level
                and ticks <= time
                and (leaving[first] & passing[ticks]) >> (time - ticks) & 1
            )
            time -= ticks
            may_have_waited = self._is_free[node] or first == 0
            yield first, level, time * bool(may_have_waited)
            level = first
            if may_have_waited:
                among = range(len(reached)) if self._is_free[node] else [0]
                time, level = max(
                    ((reached[x] & (2 << time) - 1).bit_length() - 1, x) for x in among
                )


class _Passing(dict[int, int]):
    """For a number of ticks, the times from which a step stays safe for so long."""

    def __init__(self, safe: int) -> None:
        super().__init__({0: safe})

    def __missing__(self, ticks: int) -> int:
        half = (1 << (ticks.bit_length() - 1)) - 1  # Two such windows cover it.
        self[ticks] = self[half] & self[half] >> (ticks - half)
        return self[ticks]


def _all_of(sets: list[int]) -> int:
    return functools.reduce(operator.and_, sets)


def _any_of(sets: list[int]) -> int:
    return functools.reduce(operator.or_, sets)
