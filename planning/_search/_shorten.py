"""Making a path cheaper by deterministic shortcuts and nudges, each through the motion check."""

import math

import numpy as np

from dispertio_jax._core import Edges, HostStates, Indices, Values, spread_points
from dispertio_jax.planning._plans import Region
from dispertio_jax.systems._interface import confine, wrapped

from ._graph import BLOCKED, Graph, Pricing, Track
from ._nearness import Nearness

_CUTS = 24  # points along the path that shortcuts may join
_SKIPS = np.array([1, 2, 3, 4, 5, 6, 8, 10, 13, 17, 22, 29, 38, 50, 100, 200])
_NUDGES = 8  # alternatives for each waypoint
_FIRST_SIZE, _SHRINK = 0.3, 0.62  # of a nudge, as a part of the motions on either side
_FINEST_SHARE = 1 / 16  # of that size, on any one axis
import os

TUNE = eval(os.environ.get("TUNE", "{}"))
globals().update(TUNE)


class Shortener:
    def __init__(self, pricing: Pricing, near: Nearness, regions: list[Region]) -> None:
        self._pricing, self._check, self._near = pricing, pricing.check, near
        self._regions = [region for region in regions if not region.is_one_state]

    def improved(self, track: Track, turns: range) -> Track:
        for turn in turns:
            track = self.cut_corners(track, turn)
            if len(track.states) > 2 or self._regions:
                track = self.nudge(track, turn)
        return track

    def _cuts(self, track: Track, marks: Values) -> HostStates:
        """The states at these lengths along the track."""
        lengths = track.lengths
        begins = np.cumsum(lengths) - lengths
        which = np.searchsorted(begins, marks, side="right") - 1
        fractions = (marks - begins[which]) / np.where(lengths[which] > 0, lengths[which], 1)
        states = self._check.states_along(track.links.motions, which, np.minimum(fractions, 1))
        return confine(self._check.system, states)

    def cut_corners(self, track: Track, turn: int) -> Track:
        """Offer motions between waypoints and points along the path."""
        graph, nodes = Graph.along(self._pricing, track)
        lengths = track.lengths
        marks, phase = np.append(0, np.cumsum(lengths)), spread_points(turn, 1, 1)[0, 0]
        even = (np.arange(_CUTS) + phase) / _CUTS * marks[-1]
        beside = lengths * (0.1 + 0.4 * phase) * _SHRINK**turn
        cuts = np.concatenate(
            [even if turn < 2 else even[:0], (marks[:-1] + beside), (marks[1:] - beside)]
        )
        states = self._cuts(track, cuts)
        nodes = np.append(nodes, graph.add(states))[
            np.argsort(np.append(marks, cuts), kind="stable")
        ]
        edges = [
            np.column_stack([nodes[:-skip], nodes[skip:]])
            for skip in _SKIPS[: None if turn < 2 else 6]
        ]
        if turn == 0 and self._near.has_heading and self._check.system.symmetric:
            edges += self._turned_round(graph, nodes)
        edges += self._to_goals(graph, nodes[-_CUTS:], graph.states[nodes[-_CUTS:]])
        graph.offer(np.vstack(edges))
        return graph.best() or track

    def _turned_round(self, graph: Graph, nodes: Indices) -> list[Edges]:
        """The same places, facing the other way: what is driven in reverse need not be."""
        inner = nodes[1:-1]
        states = graph.states[inner]
        states[:, 2] += math.pi
        others = np.concatenate(
            [nodes[:1], graph.add(wrapped(self._check.system, states)), nodes[-1:]]
        )
        among = [np.column_stack([others[:-skip], others[skip:]]) for skip in _SKIPS[:8]]
        across = [
            np.column_stack([first[:-skip], second[skip:]])
            for first, second in ((nodes, others), (others, nodes))
            for skip in _SKIPS[1:8:2]
        ]
        return among + across

    def _to_goals(self, graph: Graph, nodes: Indices, wishes: HostStates) -> list[Edges]:
        """From each node to the goals that are nearest to its wish."""
        return [
            np.column_stack([nodes, graph.add(region.nearest(wishes), are_goals=True)])
            for region in self._regions
        ]

    def nudge(self, track: Track, turn: int) -> Track:
        """Offer each waypoint some nearby alternatives, and every way of joining them."""
        graph, nodes = Graph.along(self._pricing, track)
        dim, lengths = self._check.system.dim, track.lengths
        sizes = np.sqrt(lengths * np.append(lengths[1:], lengths[-1])) * _FIRST_SIZE * _SHRINK**turn
        unit = spread_points(turn * 1000, len(sizes) * _NUDGES, 2 * dim)
        offsets = (2 * unit[:, :dim] - 1) * _FINEST_SHARE ** unit[:, dim:]
        offsets *= np.repeat(sizes, _NUDGES)[:, None]
        if self._near.has_heading:
            offsets[:, 2] *= np.minimum(
                1,
                2
                * self._near.scales[2]
                * _FIRST_SIZE
                * _SHRINK**turn
                / np.repeat(sizes + 1e-300, _NUDGES),
            )
        others = self._near.shifted(np.repeat(track.states[1:], _NUDGES, axis=0), offsets)

        layers = np.tile(nodes[:, None], _NUDGES + 1)
        layers[1:-1, 1:] = graph.add(others[:-_NUDGES]).reshape(-1, _NUDGES)
        if self._regions:
            region = min(self._regions, key=lambda r: r.apart(track.states[-1]))
            layers[-1, 1:] = graph.add(region.nearest(others[-_NUDGES:]), are_goals=True)
        pairs = np.stack(np.broadcast_arrays(layers[:-1, :, None], layers[1:, None, :]), axis=-1)
        keys = np.unique(pairs[..., 0] << 32 | pairs[..., 1])
        graph.offer(np.column_stack([keys >> 32, keys & (2**32 - 1)]))
        return graph.best() or track

    def with_optimal_motions(self, track: Track) -> Track | None:
        """The same curve, with waypoints enough that optimal motions join them."""
        if track.links.is_optimal.all():
            return track
        parts = np.asarray(self._check.parts(track.links.motions).lengths, float)
        is_cut = (parts > 0) & ~track.links.is_optimal[:, None]
        begins = np.cumsum(parts).reshape(parts.shape) - parts
        cuts = (begins[is_cut, None] + parts[is_cut, None] * np.arange(4) / 4).ravel()
        marks = np.append(begins[:, 0], parts.sum())

        graph, nodes = Graph.along(self._pricing, track)
        graph.links.verdict[~track.links.is_optimal] = BLOCKED
        nodes = np.append(nodes, graph.add(self._cuts(track, cuts)))
        nodes = nodes[np.argsort(np.append(marks, cuts), kind="stable")]
        edges = [np.column_stack([nodes[:-skip], nodes[skip:]]) for skip in _SKIPS[:9]]
        graph.offer(np.vstack(edges), only_optimal=True)
        return graph.best()
