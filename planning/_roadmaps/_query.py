"""Answering a query on a roadmap without changing it."""

import networkx as nx
import numpy as np

from dispertio_jax._core import Indices, Numbers, Values, checks
from dispertio_jax.planning._plans import Ends, Goals, Plan, Question, Status, failure, success
from dispertio_jax.systems._neighbours import pair_distances

from ._connection_rule import neighbour_count
from ._roadmap import Roadmap

_ROUNDING = 1e-4  # keeps the heuristic below sums of rounded edge lengths
_MOST_GOALS = 16  # of a goal's many states, those that are linked to the roadmap

_Neighbours = dict[int, dict[int, dict[str, float]]]


@checks.concrete("use planning.route or planning.cost_to_go")
def query(roadmap: Roadmap, start: Numbers, goal: Goals) -> Plan:
    """The shortest route through the roadmap, as in the paper; `solve` finds better ones.

    Start and goal are joined to it by its own rule, and the direct motion is tried too.
    """
    question = question_for(roadmap, start, goal)
    ends = Ends(question)
    if ends.fault:
        return failure(question, ends.fault)
    return Overlay(roadmap, ends).plan()


def question_for(roadmap: Roadmap, start: Numbers, goal: Goals) -> Question:
    if not isinstance(roadmap, Roadmap):
        raise TypeError(f"roadmap must come from prm_star, got {type(roadmap).__name__}")
    return Question.of(roadmap._check, start, goal)


def nearby_vertices(roadmap: Roadmap, distances: Values) -> Indices:
    """Those that the roadmap's rule joins to a state at these distances."""
    if roadmap.radius is not None:
        return np.flatnonzero(distances <= roadmap.radius)
    k = min(int(neighbour_count(len(distances) + 1, roadmap.system.dim)), len(distances))
    close = np.flatnonzero(distances <= (np.partition(distances, k - 1)[k - 1] if k else -1))
    return close[np.argsort(distances[close], kind="stable")[:k]]


class Overlay:
    """A roadmap with the start and the goals as further nodes, and the clear links to them."""

    def __init__(self, roadmap: Roadmap, ends: Ends) -> None:
        self.roadmap, self._question = roadmap, ends.question
        size, goals = len(roadmap.states), ends.some_goals(_MOST_GOALS)
        self.states = np.vstack([roadmap.states, ends.question.start, goals])
        self.start, self.goals = size, np.arange(size + 1, len(self.states))

        vertices = np.tile(roadmap.states, (len(goals), 1))
        sources = np.vstack([np.tile(ends.question.start, (size, 1)), vertices])
        targets = np.vstack([roadmap.states, np.repeat(goals, size, axis=0)])
        with roadmap._check.precision():
            distances = pair_distances(roadmap.system, sources, targets).reshape(
                1 + len(goals), size
            )
        self.from_start, self.to_goals = distances[0], distances[1:].min(axis=0, initial=np.inf)

        pairs = [(self.start, vertex) for vertex in nearby_vertices(roadmap, self.from_start)]
        for goal, row in zip(self.goals, distances[1:], strict=True):
            pairs += [(vertex, goal) for vertex in (self.start, *nearby_vertices(roadmap, row))]
        self.candidates = np.array(pairs, int).reshape(-1, 2)
        lengths = roadmap._check.lengths(*self.states[self.candidates.T])
        self.links, self.lengths = self.candidates[lengths < np.inf], lengths[lengths < np.inf]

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
        try:
            return nx.astar_path(self.graph(), self.start, len(self.states), lambda u, _: bound[u])[
                :-1
            ]
        except nx.NetworkXNoPath:  # one-way edges
            return None

    def graph(self) -> nx.Graph:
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
        return _View(onward)


class _View(nx.Graph):
    """A graph on given dicts, through the factories that networkx offers to subclasses."""

    def __init__(self, neighbours: _Neighbours) -> None:
        self.node_dict_factory = self.adjlist_outer_dict_factory = lambda: neighbours
        super().__init__()
