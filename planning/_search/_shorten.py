"""Making a path cheaper, in rounds that each offer other motions and keep the best path."""

import functools
import math
from typing import NamedTuple

import numpy as np

from dispertio_jax._core import Edges, Flags, HostStates, Indices, Values, spread_points, take_rows
from dispertio_jax.planning._plans import Region
from dispertio_jax.systems._interface import confine, wrapped

from ._graph import Graph, Stations, skipping
from ._nearness import Nearness
from ._track import BLOCKED, Pricing, Track

_CUTS = 24  # points along the path that shortcuts may join
_SKIPS = (1, 2, 3, 4, 5, 6, 8, 10, 13, 17, 22, 29, 38, 50, 100, 200)

# A detour leaves the path at one station, passes a point near a later one, and joins a third.
_STATIONS_A_MOTION = 3
_TRIES, _TRIES_A_MOTION = 2048, 96  # detours whose cost is estimated
_KEPT_SHARE = 0.1  # of those, the most that are checked
_AT_WAYPOINT, _FROM_WAYPOINT = 0.6, 0.4  # how often the point and the ends lie at waypoints
_LONGEST_SPAN = 10  # stations either side
_FIRST_SIZE, _SHRINK = 0.5, 0.85  # of the point's offset, as a part of the detour's length
_SIZE_RANGE, _AXIS_RANGE = 10, 16  # offsets vary this much in all, and from axis to axis
_MOST_TURN = 2.0  # radians, for a size of one
_LEAST_GAIN = 0.02  # of the offset
_TABLE_ROWS, _TABLE_STRIDE = 2**14, 1777
_GOAL_TRIES, _GOAL_LINKS = 24, 5


class _Draws(NamedTuple):
    """Evenly spread choices, one row a detour."""

    at_waypoint: Flags
    place: Values
    spans: Indices  # stations before and after; zero for the next waypoint
    size: Values
    offsets: HostStates
    pulls: HostStates  # how far each axis goes towards the straight line


@functools.cache
def _draws(dim: int) -> _Draws:
    # Too many axes for a low-discrepancy sequence to gain anything. This stream never changes.
    unit = np.random.RandomState(0).random_sample((7 + 3 * dim, _TABLE_ROWS))
    (at_waypoint, place, size), spans, snaps = unit[:3], unit[3:5], unit[5:7]
    directions, ranges, pulls = unit[7:].reshape(3, dim, -1)
    return _Draws(
        at_waypoint < _AT_WAYPOINT,
        place,
        np.where(snaps < _FROM_WAYPOINT, 0, (_LONGEST_SPAN**spans).astype(int)).T.copy(),
        _SIZE_RANGE**-size,
        ((2 * directions - 1) * _AXIS_RANGE**-ranges).T.copy(),
        np.clip(2 * pulls - 0.5, 0, 1).T.copy(),
    )


class Shortener:
    def __init__(self, pricing: Pricing, near: Nearness, regions: list[Region]) -> None:
        self._pricing, self._near, self._system = pricing, near, pricing.check.system
        self._regions = [region for region in regions if not region.is_one_state]

    def cut_corners(self, track: Track) -> Track:
        """Offer motions between waypoints and points along the path."""
        graph, (nodes, _, _) = Graph.with_stations(self._pricing, track, even_cuts(track))
        edges = [skipping(nodes, nodes, _SKIPS)]
        if (
            self._near.has_heading
            and self._system.symmetric
            and track.links.motions.reversed_length.any()
        ):
            # What is driven in reverse need not be: offer the same places, facing the other way.
            states = graph.states[nodes[1:-1]]
            states[:, 2] += math.pi
            others = np.concatenate(
                [nodes[:1], graph.add(wrapped(self._system, states)), nodes[-1:]]
            )
            edges.append(skipping(others, others, _SKIPS[:8]))
            edges += [skipping(*rows, _SKIPS[1:8:2]) for rows in ((nodes, others), (others, nodes))]
        for region in self._regions:
            last = nodes[-_CUTS:]
            goals = graph.add(region.nearest(graph.states[last]), are_goals=True)
            edges.append(np.column_stack([last, goals]))
        graph.offer(np.vstack(edges))
        return graph.best() or track

    def take_detours(self, track: Track, turn: int) -> Track:
        """Estimate thousands of small detours, and offer those that would be cheaper."""
        lengths, each_way = track.lengths, np.arange(_STATIONS_A_MOTION)
        phases = (
            each_way + spread_points(turn * len(lengths), len(lengths), 1)
        ) / _STATIONS_A_MOTION
        cuts = (np.cumsum(lengths)[:, None] - lengths[:, None] * phases).ravel()
        graph, stations = Graph.with_stations(self._pricing, track, cuts)
        nodes, _, waypoints = stations
        first, points, last = self._detours(track, graph.states[nodes], stations, turn)
        new = graph.add(points)
        before, after = _neighbouring(stations, np.arange(len(nodes)))
        is_cut = np.isin(np.arange(len(nodes)), waypoints, invert=True)
        edges = [
            np.column_stack([nodes[first], new]),
            np.column_stack([new, nodes[last]]),
            np.column_stack([nodes[before], nodes])[is_cut],
            np.column_stack([nodes, nodes[after]])[is_cut],
            skipping(nodes[waypoints], nodes[waypoints], (2, 3)),
            skipping(nodes, nodes, (2, 4)),
        ]
        graph.offer(np.vstack(edges + self._to_other_goals(graph, stations, turn)))
        graph.examine_all()
        return graph.best() or track

    def _detours(
        self, track: Track, states: HostStates, stations: Stations, turn: int
    ) -> tuple[Indices, HostStates, Indices]:
        """The station that each leaves, the point that it passes, and the station that it joins."""
        near, (_, marks, waypoints) = self._near, stations
        count = max(_TRIES, _TRIES_A_MOTION * len(track.lengths))
        rows = (turn * _TABLE_STRIDE + np.arange(count)) % _TABLE_ROWS
        draws = take_rows(_draws(self._system.dim), rows)
        place = (draws.place + np.arange(count) // _TABLE_ROWS * 0.618) % 1

        inner = waypoints[1:-1] if len(waypoints) > 2 else np.arange(len(states))
        middle = np.where(
            draws.at_waypoint,
            inner[(place * len(inner)).astype(int)],
            (place * len(states)).astype(int),
        )
        before, after = _neighbouring(stations, np.arange(len(states)))
        back, on = draws.spans.T
        first = np.where(back > 0, np.maximum(middle - back, 0), before[middle])
        last = np.where(on > 0, np.minimum(middle + on, len(states) - 1), after[middle])

        span = marks[last] - marks[first] + 1e-300
        sizes = span * draws.size * _FIRST_SIZE * _SHRINK**turn
        offsets = draws.offsets * sizes[:, None]
        if near.has_heading:
            offsets[:, 2] *= np.minimum(1, _MOST_TURN * near.scales[2] / span)
        points = near.shifted(states, middle, offsets)
        a, b = states.take(first, axis=0), states.take(last, axis=0)

        spent = np.interp(marks, marks[waypoints], self._pricing.spent_along(track))
        gains = spent[last] - spent[first] - self._pricing.estimates(a, points, b)
        kept = np.flatnonzero(gains > _LEAST_GAIN * sizes)[: round(_KEPT_SHARE * count)]
        return first[kept], confine(self._system, points[kept]), last[kept]

    def _to_other_goals(self, graph: Graph, stations: Stations, turn: int) -> list[Edges]:
        """From the last stations to states of the goal around the present end."""
        if not self._regions:
            return []
        end, marks = graph.states[stations.nodes[-1:]], stations.marks
        region = min(self._regions, key=lambda region: region.apart(end[0]))
        draws = take_rows(_draws(self._system.dim), turn * _GOAL_TRIES + np.arange(_GOAL_TRIES))
        size = (marks[-1] - marks[stations.waypoints[-2]]) * _FIRST_SIZE * _SHRINK**turn
        offsets = draws.offsets * (draws.size * size)[:, None]
        tails = stations.nodes[-1 - _GOAL_LINKS : -1]
        wishes = np.vstack(
            [self._near.shifted(end, np.zeros(_GOAL_TRIES, int), offsets), graph.states[tails]]
        )
        goals = graph.add(region.nearest(wishes), are_goals=True)
        return [np.column_stack([np.full_like(goals, tail), goals]) for tail in tails]

    def with_optimal_motions(self, track: Track) -> Graph:
        """A graph of the same curve, with waypoints enough that optimal motions join them."""
        parts = np.asarray(self._pricing.check.parts(track.links.motions).lengths, float)
        is_cut = (parts > 0) & ~track.links.is_optimal[:, None]
        begins = np.cumsum(parts).reshape(parts.shape) - parts
        cuts = (begins[is_cut, None] + parts[is_cut, None] * np.arange(4) / 4).ravel()
        graph, (nodes, _, _) = Graph.with_stations(self._pricing, track, cuts)
        graph.offer(skipping(nodes, nodes, _SKIPS[:9]), only_optimal=True)
        graph.links.verdict[~graph.links.is_optimal] = BLOCKED
        return graph


def even_cuts(track: Track) -> Values:
    return (np.arange(_CUTS) + 0.5) / _CUTS * track.lengths.sum()


def _neighbouring(stations: Stations, places: Indices) -> tuple[Indices, Indices]:
    """The waypoints before and after some stations, or else the path's ends."""
    waypoints = stations.waypoints
    before = np.maximum(np.searchsorted(waypoints, places) - 1, 0)
    after = np.minimum(np.searchsorted(waypoints, places, side="right"), len(waypoints) - 1)
    return waypoints[before], waypoints[after]
