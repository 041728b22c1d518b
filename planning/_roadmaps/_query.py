"""Answering a query on a roadmap without changing it."""

from __future__ import annotations

import numpy as np

from dispertio_jax._core import Numbers, checks
from dispertio_jax.planning._plans import Goals, Plan, Question, Status, failure, success

from ._connection_rule import end_links
from ._roadmap import Roadmap

_ROUNDING = 1e-4  # keeps the heuristic below sums of rounded edge lengths

_Neighbours = dict[int, dict[int, dict[str, float]]]


@checks.concrete("use planning.route or planning.cost_to_go")
def query(roadmap: Roadmap, start: Numbers, goal: Goals) -> Plan:
    """Find the shortest route through the roadmap, as in the paper; `solve` finds better ones.

    Start and goal are joined to it by its own rule, and the direct motion is tried too.
    """
    question = question_for(roadmap, start, goal)
    if question.fault:
        return failure(question, question.fault)
    return Overlay(roadmap, question).plan()


def question_for(roadmap: Roadmap, start: Numbers, goal: Goals) -> Question:
    if not isinstance(roadmap, Roadmap):
        raise TypeError(f"roadmap must come from prm_star, got {type(roadmap).__name__}")
    return Question.of(roadmap._check, start, goal)


class Overlay:
    """A roadmap with the start and the goals as further nodes, and the clear links to them."""

    def __init__(self, roadmap: Roadmap, question: Question) -> None:
        self.roadmap, self._question = roadmap, question
        self.states, self.start, self.goals, pairs, self.to_goals = end_links(
            question, roadmap.states, roadmap.radius
        )
        lengths = roadmap._check.lengths(*self.states[pairs.T])
        self.links, self.lengths = pairs[lengths < np.inf], lengths[lengths < np.inf]

    def plan(self) -> Plan:
        question, route = self._question, self._shortest_route()
        claim = self.roadmap.guarantee if question.has_known_goal else None
        if route is None:
            return failure(question, Status.NO_ROUTE, claim)
        # The graph's weights are the user's to change, so they steer the search but give no cost.
        return success(question, self.states[route], claim)

    def _shortest_route(self) -> list[int] | None:
        tails, heads = self.links.T
        is_first, is_last = tails == self.start, heads > self.start
        if (is_first & is_last).any() and len(self.goals) == 1:
            return [self.start, self.goals[0]]
        landmarks, exits = self.roadmap._landmarks, is_last & ~is_first
        entered = landmarks.components[heads[is_first & ~is_last]]
        if not (
            (is_first & is_last).any() or np.isin(landmarks.components[tails[exits]], entered).any()
        ):
            return None
        bounds = np.maximum(self.to_goals, landmarks.bounds(tails[exits], self.lengths[exits]))
        bound = [*(bounds * (1 - _ROUNDING)).tolist(), *[0.0] * (len(self.goals) + 2)]
        from ._a_star import a_star  # networkx is slow to import

        route = a_star(self._onward(), self.start, len(self.states), bound)
        return route and route[:-1]

    def _onward(self) -> _Neighbours:
        """For a search from the start. Its last node follows every goal."""
        sink = len(self.states)
        onward: _Neighbours = dict(self.roadmap.graph.adjacency())
        onward |= {self.start: {}, sink: {}} | {
            goal: {sink: {"weight": 0.0}} for goal in self.goals.tolist()
        }
        for tail in np.unique(self.links[:, 0]).tolist():
            onward[tail] = dict(onward[tail])  # the roadmap keeps its own
        for (tail, head), length in zip(self.links.tolist(), self.lengths.tolist(), strict=True):
            onward[tail][head] = {"weight": length}
        return onward
