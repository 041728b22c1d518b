"""Growing the start's and the goal's side of a graph until they meet."""

import math
from typing import NamedTuple

import numpy as np

from dispertio_jax._core import Flags, HostStates, Indices, join_rows, spread_points
from dispertio_jax.systems._interface import confine

from ._graph import START, Graph
from ._guide import Guide
from ._nearness import Nearness
from ._targets import spread_targets

_TARGETS = 32  # in each round
_STATES_A_TARGET = 128  # A round's overhead grows with the graph, so its targets must too.
_LEAST_SHARE = 1 / 8  # of the targets; the smaller side is the one that is stuck, and gets more
_LINKS = 4  # from each new state to the nearest that its side has not reached
_KINDS = ("anywhere", "near the side", "anywhere", "near the guide")
_NEAREST, _FARTHEST = 0.005, 0.25  # how far "near" is, as a part of the space's extent
_REACH_MARGINS, _REACH_SHARE = 0.5, 0.01  # how closely a contact is found
_FINEST = 1 / 256  # of the default margin
_NOVELTY = 1 / 16  # of a move's length: how far its end must be from the side's other states
_EASED = 0.999  # Rounding can put the end of a tightest arc out of reach.


class _Moves(NamedTuple):
    parents: Indices
    targets: HostStates
    inwards: Flags  # the motion runs from the target to the parent


class Growth:
    def __init__(self, graph: Graph, near: Nearness, guide: Guide | None, skip: int = 0) -> None:
        """`skip` leaves out the first targets, so that a second growth differs from the first."""
        self._skip = skip
        self._graph, self._near, self._guide = graph, near, guide
        self._system = graph.check.system
        self._check = graph.check.no_finer_than(_FINEST * float(graph.check.world.default_margin))
        self._controls = self._system.controls() * (1, _EASED)
        self._has_tried_controls = np.zeros(0, bool)
        self.spent = 0

    def run(self, budget: int) -> bool:
        """Try up to `budget` targets. Returns whether start and goal are joined."""
        graph = self._graph
        while True:
            graph.examine_all()
            sides = graph.sides()
            if sides[1][START] or self.spent >= budget:
                return bool(sides[1][START])
            count = min(max(_TARGETS, len(graph.states) // _STATES_A_TARGET), budget - self.spent)
            sizes = np.sum(sides, axis=1) + _TARGETS
            first = round(count * np.clip(sizes[1] / sizes.sum(), _LEAST_SHARE, 1 - _LEAST_SHARE))
            shares = (first, count - first)
            moves = [
                self._moves(np.flatnonzero(side), share, is_goals)
                for side, share, is_goals in zip(sides, shares, (False, True), strict=True)
            ]
            self._link(*self._advance(join_rows(*moves), sides), sides)

    def _targets(self, members: Indices, count: int) -> HostStates:
        near, dim, first = self._near, self._system.dim, self._skip + self.spent
        self.spent += count
        unit = spread_points(first, count, dim + 2)
        which, how_far, offsets = unit[:, dim], unit[:, dim + 1 :], 2 * unit[:, :dim] - 1
        kind = np.array(_KINDS)[(first + np.arange(count)) % len(_KINDS)]

        # The square root favours the members that were added last.
        around = self._graph.states[members[(np.sqrt(which) * len(members)).astype(int)]]
        if self._guide is not None:
            marks, backwards = which * self._guide.length, offsets[:, 0] < 0
            on_guide = self._guide.at(
                marks, 4 * self._check.margin, backwards & self._system.symmetric
            )
            around = np.where((kind == "near the guide")[:, None], on_guide, around)
        sizes = near.extent * _FARTHEST * (_NEAREST / _FARTHEST) ** how_far
        nearby = confine(self._system, near.shifted(around, np.arange(count), offsets * sizes))
        anywhere = spread_targets(self._near, first, count)
        return np.where((kind == "anywhere")[:, None], anywhere, nearby)

    def _moves(self, members: Indices, count: int, inwards: bool) -> _Moves:
        """From the nearest member towards each target, and by each of the system's controls."""
        states, targets = self._graph.states, self._targets(members, count)
        parents = members[self._near.nearest(targets, states[members], 1)[1][:, 0]]
        moves = _Moves(parents, targets, np.full(count, inwards))

        tried = np.pad(self._has_tried_controls, (0, len(states) - len(self._has_tried_controls)))
        fresh = members[~tried[members]]
        if not (len(self._controls) and len(fresh) and count):
            return moves
        parents = np.unique(fresh[self._near.nearest(targets, states[fresh], 1)[1]])
        tried[parents], self._has_tried_controls = True, tried
        ends = driven(
            states[parents], self._controls * (-1 if inwards else 1), self._near.extent / 4
        )
        parents = np.repeat(parents, len(self._controls))
        return join_rows(moves, _Moves(parents, ends, np.full(len(ends), inwards)))

    def _advance(self, moves: _Moves, sides: tuple[Flags, Flags]) -> tuple[Indices, Indices, Flags]:
        """Add the states that the moves reach, and some on the way there."""
        graph, check = self._graph, self._check
        origins, inwards = graph.states[moves.parents], moves.inwards
        ends = np.where(inwards[:, None], [moves.targets, origins], [origins, moves.targets])
        motions = check.steer(*ends)
        motions = motions._replace(flipped=motions.flipped ^ inwards)
        lengths = np.maximum(motions.length, 1e-9 * check.margin)
        reached = check.reach(
            motions, np.minimum(_REACH_MARGINS * check.margin / lengths, _REACH_SHARE)
        )

        which = np.tile(np.flatnonzero(reached * lengths > check.margin / 2), 2)
        shares = np.append(np.ones(len(which) // 2), spread_points(self.spent, len(which) // 2, 1))
        fractions = reached[which] * shares
        states = confine(self._system, check.states_along(motions, which, fractions))
        is_novel = np.zeros(len(which), bool)
        for side, is_goals in zip(sides, (False, True), strict=True):
            own = inwards[which] == is_goals
            apart = self._near.nearest(states[own], graph.states[side], 1)[0][:, 0]
            is_novel[own] = apart > np.maximum(
                _NOVELTY * (fractions * lengths[which])[own], check.margin / 2
            )
        which = which[is_novel]
        return graph.add(states[is_novel]), moves.parents[which], inwards[which]

    def _link(
        self, nodes: Indices, parents: Indices, inwards: Flags, sides: tuple[Flags, Flags]
    ) -> None:
        graph, edges = self._graph, []
        for side, is_goals in zip(sides, (False, True), strict=True):
            own = inwards == is_goals
            others = np.append(np.flatnonzero(~side), nodes[~own])
            outwards = np.vstack(
                [
                    np.column_stack([parents[own], nodes[own]]),
                    self._near.pairs(graph.states, nodes[own], others, _LINKS),
                ]
            )
            edges.append(outwards[:, ::-1] if is_goals else outwards)
        graph.offer(np.vstack(edges), both_ways=self._system.symmetric, only_optimal=True)


def driven(poses: HostStates, controls: np.ndarray, longest: float) -> HostStates:
    """Where each control leads from each pose, after a quarter turn or the longest move."""
    forwards, turning = controls.T
    amounts = np.minimum(longest, math.pi / 2 / np.maximum(abs(turning), 1e-300))
    half_turns = amounts * turning / 2
    chords, bearings = amounts * forwards * np.sinc(half_turns / math.pi), poses[:, 2:] + half_turns
    x, y = poses[:, :1] + chords * np.cos(bearings), poses[:, 1:2] + chords * np.sin(bearings)
    return np.stack([x, y, bearings + half_turns], axis=-1).reshape(-1, 3)
