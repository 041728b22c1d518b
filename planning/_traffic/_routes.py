"""Routes through space and time, for a robot that goes straight: a roadmap, and its best way."""

import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy

from dispertio_jax._core import Edges, HostStates, Indices, Values, ragged
from dispertio_jax._geometry import kept_corners, spread_points
from dispertio_jax.planning._collision import MotionCheck
from dispertio_jax.systems._interface import host_box, wrapped

from ._safe_intervals import Schedule, earliest
from ._traffic import Blocked, Traffic


class RouteSettings(NamedTuple):
    """Lengths are in sizes: the distance at which the robot meets a usual body."""

    neighbours: int = 8
    longest_edge: float = 1.5
    most_nodes_a_sample: int = 4
    nodes_of_many_axes: int = 6  # the same; nearly all lie within edges
    tie: float = 0.03  # Of ways that take equally long, the shorter wins.
    most_corners: int = 10
    looks_a_size: float = 1.5  # along a shortcut


SETTINGS = RouteSettings()


class Extent(NamedTuple):
    """Of one roadmap."""

    reach: float  # beside the path: a share of its length, or of the joints' range
    spacing: float  # of the samples, in sizes
    most_samples: int


class TimedRoute(NamedTuple):
    corners: HostStates
    arrivals: Values
    departures: Values


class Routes:
    """A roadmap round a path that is clear of the world. States are not wrapped."""

    def __init__(
        self,
        check: MotionCheck,
        traffic: Traffic,
        path: HostStates,
        extent: Extent,
        samples: HostStates | None,
    ) -> None:
        self._check, self._traffic, self._ends = check, traffic, path[[0, -1]]
        self._scales = traffic.travels(np.eye(path.shape[1])).clip(1e-3 * traffic.size)
        along = self._cut(path, _chain(len(path)), extent.spacing * traffic.size)
        states = self._samples(along[0], extent, samples)
        states = np.vstack([along[0], states[check.valid(wrapped(check.system, states))]])

        scaled, count = states * self._scales, min(SETTINGS.neighbours + 1, len(states))
        near = scipy.spatial.cKDTree(scaled).query(scaled, count)[1]
        pairs = np.sort([np.repeat(near[:, 0], count - 1), near[:, 1:].ravel()], axis=0)
        edges = np.column_stack(
            np.divmod(np.unique(pairs[0] * len(states) + pairs[1]), len(states))
        )
        edges = np.vstack([along[1], edges[self._are_clear(*states[edges.T])]])

        lengths = traffic.travels(np.diff(states[edges], axis=1)[:, 0])
        factor = SETTINGS.nodes_of_many_axes if path.shape[1] > 3 else SETTINGS.most_nodes_a_sample
        longest = max(
            SETTINGS.longest_edge * traffic.size,
            lengths.sum() / (factor * extent.most_samples + len(edges) / 2),
        )
        self._states, self._edges = self._cut(states, edges, longest)
        self._goal = len(path) - 1

    def _samples(self, path: HostStates, extent: Extent, given: HostStates | None) -> HostStates:
        reach, spacing, most = extent
        (lower, upper), dim, size = host_box(self._check.system), path.shape[1], self._traffic.size
        if dim > 3 and given is None:  # Even samples would be too far apart.
            unit = spread_points(0, most // 4, dim + 2)
            offsets = (2 * unit[:, 2:] - 1) * (upper - lower) * reach * unit[:, 1:2] ** 2 / 2
            states = path[(unit[:, 0] * len(path)).astype(int)] + offsets
            return np.where(self._check.system.wraps, states, states.clip(lower, upper))
        around = (
            max(reach * np.linalg.norm(np.ptp(path * self._scales, axis=0)), 5 * size)
            / self._scales
        )
        half_turns = np.where(self._check.system.wraps, (upper - lower) / 2, np.inf)
        low, high = (
            path.min(axis=0) - np.minimum(around, half_turns),
            path.max(axis=0) + np.minimum(around, half_turns),
        )
        low, high = np.where(
            self._check.system.wraps, [low, high], np.clip([low, high], lower, upper)
        )
        if given is not None:
            return given[((given >= low) & (given <= high)).all(axis=1)]
        cells = np.maximum((high - low) * self._scales / (spacing * size), 1).prod()
        return low + (high - low) * spread_points(0, int(np.clip(cells, most / 4, most)), dim)

    def _cut(self, states: HostStates, edges: Edges, longest: float) -> tuple[HostStates, Edges]:
        """Put further nodes on the edges that are too long."""
        steps = states[edges[:, 1]] - states[edges[:, 0]]
        counts = np.ceil(self._traffic.travels(steps) / longest).clip(1, 400).astype(int)
        edge, rank = ragged(counts)
        is_new = rank > 0
        tails = np.where(is_new, len(states) + is_new.cumsum() - 1, edges[edge, 0])
        heads = np.where(rank + 1 < counts[edge], np.roll(tails, -1), edges[edge, 1])
        between = states[edges[edge, 0]] + (rank / counts[edge])[:, None] * steps[edge]
        return np.vstack([states, between[is_new]]), np.column_stack([tails, heads])

    def _are_clear(self, begins: HostStates, ends: HostStates) -> np.ndarray:
        check, half_turns = self._check, np.where(self._check.system.wraps, np.pi, np.inf)
        is_clear = check.clear(
            check.steer(wrapped(check.system, begins), wrapped(check.system, ends))
        )
        return is_clear & (abs(ends - begins) < half_turns).all(axis=1)

    def _blocked(self, states: HostStates, room: float) -> Blocked:
        """The two ends are where they are, so less room is asked for near them."""
        apart = np.minimum(*(self._traffic.travels(states - end) for end in self._ends))
        return self._traffic.blocked(states, np.minimum(room, apart / 2))

    def quickest(
        self,
        seconds_for: Callable[[HostStates], Values],
        room: float,
        haste: float,
        times: tuple[float, float],
    ) -> TimedRoute | None:
        """Return the best route between a time to start and a latest one.

        The real robot will be late, so this one must pass `haste` seconds before a body comes.
        """
        steps = np.diff(self._states[self._edges], axis=1)[:, 0]
        seconds, lengths = seconds_for(steps), self._traffic.travels(steps)
        seconds += SETTINGS.tie * (lengths * seconds.sum() / lengths.sum().clip(1e-300) - seconds)
        to_go = (1 - SETTINGS.tie) * seconds_for(self._states - self._ends[1]).clip(1e-9)
        to_go[self._goal] = 0
        blocked = self._blocked(self._states, room)
        sooner = np.minimum(haste, (blocked.begins - times[0]).clip(0) / 2)
        found = earliest(
            self._edges, seconds, blocked._replace(begins=blocked.begins - sooner), to_go, *times
        )
        return found and self._straightened(found, room / 2)

    def _corners_of(self, points: HostStates) -> Indices:
        """Return a few points of a way, each of which is in sight of the next."""
        kept, tolerance = np.arange(len(points)), self._traffic.size / 8
        while len(kept) > SETTINGS.most_corners:
            kept, tolerance = np.array(_corners(points * self._scales, tolerance)), 1.5 * tolerance
        while (skips := np.flatnonzero(np.diff(kept) > 1)).size:
            hidden = skips[~self._are_clear(points[kept[skips]], points[kept[skips + 1]])]
            if not hidden.size:
                break
            kept = np.union1d(kept, (kept[hidden] + kept[hidden + 1]) // 2)
        return kept

    def _straightened(self, schedule: Schedule, room: float) -> TimedRoute:
        """Keep the fewest corners between which the robot could go evenly, at the same times."""
        points, arrivals, departures = self._states[schedule.nodes], *schedule[1:]
        kept = self._corners_of(points)
        waited = np.cumsum(departures - arrivals)
        pairs = np.array(list(itertools.combinations(kept, 2)) or [(0, 0)])
        are_neighbours = np.searchsorted(kept, pairs) @ (-1, 1) <= 1
        in_sight = are_neighbours | self._are_clear(*points[pairs.T])
        pairs, are_neighbours = pairs[in_sight], are_neighbours[in_sight]
        begins, ends = points[pairs.T]
        sizes = self._traffic.travels(ends - begins) / self._traffic.size
        counts = 1 + np.ceil(SETTINGS.looks_a_size * sizes).clip(1, 60).astype(int)
        pair, rank = ragged(counts)
        # Both ends are looked at too, since the robot may wait there.
        shares, (first, last) = rank / (counts[pair] - 1), pairs[pair].T
        blocked = self._blocked(begins[pair] + shares[:, None] * (ends - begins)[pair], room)

        # What was waited on the way may be spread evenly, or come at either end.
        idle = waited[np.maximum(last - 1, first)] - waited[first]
        seconds = arrivals[last] - departures[first] - idle
        on_the_way = departures[first] + shares * seconds
        lingers = (counts[pair] == 2) * seconds / 2  # A way out and back has next to no length.
        is_usable = are_neighbours.copy()
        for before in (0, shares, 1):  # the share of it that has passed
            comes = on_the_way + idle * np.where(shares == 0, 0, before) - lingers
            leaves = on_the_way + idle * np.where(shares == 1, 1, before) + lingers
            is_hit = (blocked.begins <= leaves[blocked.rows]) & (
                comes[blocked.rows] <= blocked.ends
            )
            is_usable |= np.bincount(pair[blocked.rows[is_hit]], minlength=len(pairs)) == 0

        ways = {0: [0]}
        for begin, end in pairs[is_usable].tolist():
            if begin in ways and (end not in ways or len(ways[begin]) + 1 < len(ways[end])):
                ways[end] = [*ways[begin], end]
        return TimedRoute(*(x[ways[len(points) - 1]] for x in (points, arrivals, departures)))


def _chain(count: int) -> Edges:
    return np.column_stack([np.arange(count - 1), np.arange(1, count)])


def _corners(points: HostStates, tolerance: float) -> list[int]:
    def strains(first: int, last: int) -> Values:
        chord, offsets = points[last] - points[first], points[first + 1 : last] - points[first]
        shares = (offsets @ chord / max(chord @ chord, 1e-300)).clip(0, 1)
        return np.linalg.norm(offsets - shares[:, None] * chord, axis=1) / tolerance

    return kept_corners(len(points), strains)
