"""The steps that `solve` and `find_path` share: first paths, then the best of them, improved."""

import functools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from dispertio_jax._core import Values
from dispertio_jax.planning._planar import Ways, planar_core
from dispertio_jax.planning._plans import Guarantee, Plan, Status, crowding_rate
from dispertio_jax.systems._interface import spread_states

from ._ends import Ends
from ._graph import START, Graph, Pricing, Track
from ._grow import Growth
from ._guide import Guide
from ._nearness import Nearness, distinct
from ._shorten import Shortener

_TRIAL_TURNS, _TURNS = 2, 7  # of shortening: for every first path, and for the best
_STILL_IN_THE_RACE = 1.05  # times the price of the best
_CLOUD, _CLOUD_LINKS = 256, 10
import os

TUNE = eval(os.environ.get("TUNE", "{}"))
globals().update(TUNE)


class Planner:
    def __init__(self, ends: Ends) -> None:
        question, self._goals_by_region, self.goals = (
            ends.question,
            ends.goals_by_region,
            ends.some_goals(32),
        )
        self.question, self.check = question, question.check
        self.pricing, self._near = Pricing(self.check, question.costs), Nearness(self.check)
        self._shortener = Shortener(self.pricing, self._near, question.regions)
        core = planar_core(self.check)
        self._core, self._guide = core, None
        self.spent = 0

    def new_graph(self) -> Graph:
        """With the direct motions to the goals."""
        graph = Graph(self.pricing, self.question.start, self.goals)
        graph.offer(np.column_stack([np.full_like(graph.goals, START), graph.goals]))
        return graph

    @functools.cached_property
    def _ways(self) -> Ways | None:
        if self._core is None:
            return None
        costs, check = self.question.costs, self.check
        # A robot that cannot step aside needs room to turn, so its way shuns narrow places.
        caution = (
            check.margin / 2
            if check.system.straight and not check.has_heading
            else 2 * check.margin + self._core.radius / 4
        )

        def toll(room: Values) -> Values:
            return 1 + (caution / np.maximum(room, check.margin)) ** 2 + crowding_rate(costs, room)

        return Ways(check, self._core, toll)

    def guides(self, to_beat: float) -> Iterator[Guide]:
        """For each goal, nearest first, a way for the robot's core."""
        if self._ways is None or self._core is None:
            return
        start, ends = (
            self.question.start,
            [states[0] for states in self._goals_by_region if len(states)],
        )
        for end in sorted(ends, key=lambda end: math.dist(start[:2], end[:2])):
            if (
                math.dist(start[:2], end[:2]) < to_beat
                and (line := self._ways.between(start, end, to_beat)) is not None
            ):
                guide = Guide(self._near, self._core, line, start, end)
                to_beat = min(to_beat, 1.5 * guide.length + 8 * self._near.scales.max())
                yield guide

    def is_cut_off(self) -> bool:
        """True only if no continuous motion reaches any goal."""
        ways, regions = self._ways, self.question.regions
        if ways is None or self._core is None:
            return False
        for region, states in zip(regions, self._goals_by_region, strict=True):
            core_is_fixed = region.is_one_state or not (
                region.goal.tolerance or self._core.centre.any()
            )
            if (
                not core_is_fixed
                or len(states)
                and not ways.rule_out(self.question.start, states[0])
            ):
                return False
        return True

    def by_guide(self, graph: Graph, to_beat: float = math.inf) -> Track | None:
        """A first path along the ways through the map."""
        guides = list(self.guides(to_beat))
        self._guide = min(guides, key=lambda guide: guide.length, default=None)
        if self._guide is None:
            return None
        self.spent += 1
        for guide in guides:
            guide.offer_stations(graph)
        if (track := graph.best()) is not None:
            return track
        can_turn_anywhere = self.check.system.symmetric and self.check.robot.outline is None
        if can_turn_anywhere and (states := self._guide.follow_closely(self.check)) is not None:
            return self.pricing.path(states)
        return None

    def by_cloud(self, graph: Graph, to_beat: float) -> Track | None:
        """A path through evenly spread states, among those that could lie on a cheaper one."""
        system, near = self.check.system, self._near
        states = spread_states(system, 0, 16 * _CLOUD)
        ends = near.points(graph.states[:2])
        detours = sum(np.linalg.norm((near.points(states) - end)[:, :2], axis=1) for end in ends)
        states = states[detours < to_beat][: 2 * _CLOUD]
        graph.add(states[self.check.sides_free(states)][:_CLOUD])
        everything = np.arange(len(graph.states))
        graph.offer(
            distinct(near.pairs(graph.states, everything, everything, _CLOUD_LINKS)), both_ways=True
        )
        return graph.best()

    def by_growth(self, graph: Graph, budget: int) -> Track | None:
        growth = Growth(graph, self._near, self._guide)
        is_joined = growth.run(budget - self.spent)
        self.spent += growth.spent
        return graph.best() if is_joined else None

    def best_of(self, tracks: Sequence[Track]) -> Track:
        """Shorten each a little, and the best of them to the end."""
        shortener = self._shortener
        for turn in range(_TURNS):
            tracks = sorted(
                (shortener.improved(t, range(turn, turn + 1)) for t in tracks),
                key=lambda t: t.price,
            )
            limit = tracks[0].price * _STILL_IN_THE_RACE
            tracks = [t for t in tracks if t.price < limit][
                : None if turn + 1 < _TRIAL_TURNS else 1
            ]
        return tracks[0]

    def finished(self, track: Track) -> Track | None:
        return self._shortener.with_optimal_motions(track)

    def plan(self, track: Track, claim: Guarantee | None = None) -> Plan:
        cost = float(track.lengths.sum())
        return Plan(Status.SOLVED, cost, track.states, claim, self.spent, self.question)
