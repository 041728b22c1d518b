"""networkx's A* on a graph that is given as dicts, and is not copied."""

from collections.abc import Sequence

import networkx as nx

_Neighbours = dict[int, dict[int, dict[str, float]]]


def a_star(onward: _Neighbours, start: int, goal: int, bounds: Sequence[float]) -> list[int] | None:
    """Return the shortest route, given a lower bound on the rest of the way from each node."""
    try:
        return nx.astar_path(_View(onward), start, goal, lambda node, _: bounds[node])
    except nx.NetworkXNoPath:  # one-way edges
        return None


class _View(nx.Graph):
    """A graph on given dicts, through the factories that networkx offers to subclasses."""

    def __init__(self, neighbours: _Neighbours) -> None:
        self.node_dict_factory = self.adjlist_outer_dict_factory = lambda: neighbours
        super().__init__()
