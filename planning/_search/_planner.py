"""The steps that `solve` and `find_path` share: a first path, its rivals, and shortening."""

import contextlib
import functools
import math
import warnings
from collections.abc import Iterator

import jax
import numpy as np

from dispertio_jax._core import HostStates
from dispertio_jax.planning._collision import MotionCheck
from dispertio_jax.planning._plans import Costs, Plan, Status, failure, success
from dispertio_jax.systems._interface import confine

from ._band import can_be_pulled, offer_bands, pulled_taut
from ._ends import Ends
from ._graph import START, Graph
from ._grow import Growth, driven
from ._guide import Guide
from ._guides import Guides
from ._nearness import Nearness
from ._roadmap import Roadmap
from ._shorten import Shortener
from ._splice import add_backbone, by_cloud, by_roadmap
from ._track import Pricing, Track

_GOAL_STATES = 32  # of each goal
# Samples for a growth that only competes: with any path, as a restart, with a way followed closely.
_RIVAL_BUDGET, _RESTART_BUDGET, _FIRST_RIVAL_BUDGET = 128, 256, 512
_TRIAL_TURNS, _MOST_TURNS = 1, 18  # of detours: for each rival, and for the best
_RESTART_SKIPS = (500, 1000)  # where in the sequence of targets each fresh growth begins
_PROMISING = 0.8  # a way's length, as a part of the path's
_WORTH_A_PULL = 0.995
_IN_THE_RACE = 1.06  # times the price of the best
# Stop once so many turns gain only this part of the price. Gaps are dearer to measure, and rougher.
_STOP, _STOP_KEEPING_AWAY = (3, 4e-4), (2, 2e-3)


class Planner:
    def __init__(self, ends: Ends, roadmap: Roadmap | None = None) -> None:
        self._ends, self._roadmap, self._question = ends, roadmap, ends.question
        self._check = ends.question.check.able_to_leave(ends.fixed)
        self._budget = ends.question.budget or 0
        self.pricing, self._near = Pricing(self._check, self._question.costs), Nearness(self._check)
        self._guides = Guides(ends, self._near)
        self._shortener = Shortener(self.pricing, self._near, self._question.regions)
        self._is_solid, self._spent = self._check.robot.outline is not None, 0

    def direct(self) -> Graph:
        """A graph of the direct motions to the goals."""
        graph = Graph(self.pricing, self._question.start, self._ends.some_goals(_GOAL_STATES))
        graph.offer(np.column_stack([np.full_like(graph.goals, START), graph.goals]))
        return graph

    def known(self, waypoints: HostStates) -> Track:
        """From the roadmap's shortest route, its cheapest."""
        track = self.pricing.track(waypoints)
        if self._roadmap is None or self._question.costs == Costs():
            return track
        return by_roadmap(self.pricing, self._near, track, self._roadmap)

    def plan(self, known: Track | None, shorten: bool) -> Plan:
        """From a path that is known already, or else from nothing."""
        if not known and (known := self._by_a_band()) and self._is_plain:
            return self._finished(known)
        tracks = [known] if known else self._first_tracks(shorten)
        if not tracks:
            status = Status.DISCONNECTED if self._is_cut_off else Status.NO_ROUTE
            return failure(self._question, status, added=self._spent)
        best = tracks[0]
        if shorten:
            with _unless_memory_runs_out():
                for best in self._ever_better(tracks, was_known=known is not None):  # noqa: B007
                    pass
        return self._finished(best)

    @property
    def _is_plain(self) -> bool:
        """Whether length alone counts, up to one state."""
        return self._question.costs == Costs() and self._question.has_one_goal

    @functools.cached_property
    def _is_cut_off(self) -> bool:
        return self._guides.rule_out_all()

    def _first_tracks(self, with_rivals: bool) -> list[Track]:
        guides = self._guides.find(math.inf) if self._budget else []
        if not guides and self._is_cut_off:
            return []
        graph, self._spent = self.direct(), int(bool(guides))
        if track := self._along(guides, graph):
            return [track]
        sure = self._closely_along(guides)
        if sure and not with_rivals:
            return sure
        if self._roadmap is not None:
            add_backbone(graph, self._near, self._roadmap)
        budget = min(self._budget, _FIRST_RIVAL_BUDGET) if sure else self._budget
        grown, spent = self._grown(graph, guides, budget - self._spent)
        self._spent += spent
        return sure + ([grown] if grown else [])

    def _by_a_band(self) -> Track | None:
        """The direct motion, pushed out of the obstacles."""
        if not (self._budget and can_be_pulled(self._check)):
            return None
        graph = self.direct()
        nearest = int(graph.links.motions.length.argmin())
        offer_bands(graph, graph.states[graph.edges[nearest]], graph.edges[nearest, 1])
        self._spent = 1
        return graph.best()

    def _along(self, guides: list[Guide], graph: Graph) -> Track | None:
        if not self._check.has_heading and self._check.system.straight:
            return min(self._closely_along(guides), key=lambda track: track.price, default=None)
        for guide in guides:
            guide.offer_stations(graph)
        return graph.best() if guides else None

    def _closely_along(self, guides: list[Guide]) -> list[Track]:
        if not self._check.system.symmetric:
            return []
        chains = (guide.follow_closely(self._check) for guide in guides)
        return [self.pricing.track(states) for states in chains if states is not None]

    def _grown(
        self, graph: Graph, guides: list[Guide], budget: int, skip: int = 0
    ) -> tuple[Track | None, int]:
        """The path, if the two sides meet, and the samples that were tried."""
        growth = Growth(graph, self._near, guides[0] if guides else None, skip)
        is_joined = growth.run(min(budget, self._budget))
        return graph.best() if is_joined else None, growth.spent

    def _ever_better(self, tracks: list[Track], was_known: bool) -> Iterator[Track]:
        shortener = self._shortener
        if self._is_plain and len(tracks[0].states) == 2:
            yield self._forwards_if_equal(tracks[0])
            return
        tracks = [self._spliced(tracks[0], was_known), *tracks[1:]]
        if was_known:
            tracks += self._rivals_of(tracks[0])
        tracks = _in_the_race([shortener.cut_corners(track) for track in tracks])
        if self._is_solid and tracks[0].cusps:
            tracks = _in_the_race([*tracks, *map(shortener.cut_corners, self._restarts())])
        if can_be_pulled(self._check):
            tracks = [self._taut(tracks[0])]
            yield tracks[0]
            if self._is_plain:
                return
        prices = [tracks[0].price]
        patience, stalled = _STOP_KEEPING_AWAY if self._question.costs.keep_away else _STOP
        for turn in range(_MOST_TURNS):
            tracks = _in_the_race([shortener.take_detours(track, turn) for track in tracks])
            tracks = tracks[:1] if turn + 1 >= _TRIAL_TURNS else tracks
            yield tracks[0]
            prices.append(tracks[0].price)
            if len(prices) > patience and prices[-1 - patience] - prices[-1] < stalled * prices[-1]:
                return

    def _rivals_of(self, track: Track) -> list[Track]:
        """Along the map's own ways. One that is far shorter is worth a growth, too."""
        guides, graph = self._guides.find(track.price), self.direct()
        rival = self._along(guides, graph)
        is_promising = guides and guides[0].length < _PROMISING * track.lengths.sum()
        if not rival and is_promising:
            rival, _ = self._grown(graph, guides, _RIVAL_BUDGET)
        return [rival] if rival else []

    def _restarts(self) -> Iterator[Track]:
        """A body cannot shorten its way into turning elsewhere, so grow anew with no guide."""
        budget = min(max(2 * self._spent, _RIVAL_BUDGET), _RESTART_BUDGET)
        for skip in _RESTART_SKIPS:
            track, _ = self._grown(self.direct(), [], budget, skip)
            if track:
                yield track

    def _taut(self, track: Track) -> Track:
        """A band that has settled may have come past an obstacle that it can now skip."""
        track = pulled_taut(self.pricing, track)
        shorter = self._shortener.cut_corners(track)
        return (
            pulled_taut(self.pricing, shorter)
            if shorter.price < _WORTH_A_PULL * track.price
            else shorter
        )

    def _spliced(self, track: Track, was_known: bool) -> Track:
        if self._roadmap is not None and not was_known:
            return by_roadmap(self.pricing, self._near, track, self._roadmap)
        if self._roadmap is None and self._check.has_heading and not self._is_solid:
            return by_cloud(self.pricing, self._near, track)
        return track

    def _forwards_if_equal(self, direct: Track) -> Track:
        """One optimal motion cannot be shortened, but its mirror image may be as short."""
        length, controls = direct.lengths[0], self._check.system.controls()
        if not (len(controls) and direct.links.motions.reversed_length[0] > 0):
            return direct
        graph, _ = Graph.along(self.pricing, direct)
        states = np.vstack(
            [driven(direct.states[:1], controls, length * part) for part in (0.25, 0.5)]
        )
        vias = graph.add(confine(self._check.system, states))
        graph.offer(
            np.array([pair for via in vias for pair in ((START, via), (via, graph.goals[0]))])
        )
        rival = graph.best() or direct
        is_equal = rival.lengths.sum() <= length * (1 + rounding_of_lengths(self._check))
        return rival if is_equal else direct

    def _finished(self, track: Track) -> Plan:
        final: Track | None = track
        if not track.links.is_optimal.all():
            graph = self._shortener.with_optimal_motions(track)
            if (final := graph.best()) is None:
                final, spent = self._grown(graph, [], self._budget - self._spent)
                self._spent += spent
        if final is None:
            return failure(self._question, Status.NO_ROUTE, added=self._spent)
        return success(self._question, final.states, added=self._spent)


def rounding_of_lengths(check: MotionCheck) -> float:
    """Relative."""
    return 100 * float(np.finfo(check.dtype).eps)


def _in_the_race(tracks: list[Track]) -> list[Track]:
    tracks = sorted(tracks, key=lambda track: track.price)
    return [track for track in tracks if track.price <= _IN_THE_RACE * tracks[0].price]


@contextlib.contextmanager
def _unless_memory_runs_out() -> Iterator[None]:
    try:
        yield
    except (MemoryError, jax.errors.JaxRuntimeError) as error:
        if not isinstance(error, MemoryError) and "RESOURCE_EXHAUSTED" not in str(error):
            raise
        warnings.warn("memory ran out, so the path is not fully shortened", stacklevel=5)
