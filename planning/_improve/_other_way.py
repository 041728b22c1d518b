"""A second path, along a guide that is shorter than the first path."""

from dispertio_jax.planning._loops import Path
from dispertio_jax.planning._search import Search, Stage, along, join_sides, length_of

_PROMISING = 0.8  # a guide's length, as a part of the path's
_BUDGET = 512


def _applies(search: Search) -> bool:
    """Later stages have tried the guides, and a given path is to be shortened, not replaced."""
    is_unguided = search.was_found_by("roadmap route", "direct")
    return search.can_improve and search.aims.are_possible and is_unguided and not search.vias


def _run(search: Search) -> list[Path | None]:
    path, graph = search.paths[0], search.direct_graph()
    guides = search.aims.guides(float(path.price))
    rival = along(guides, graph)
    is_promising = not rival and guides and guides[0].length < _PROMISING * length_of(path)
    if is_promising and join_sides(search, graph, min(_BUDGET, search.budget), guides[0]):
        rival = graph.best()
    return [path, rival]


OTHER_WAY = Stage("other way", _applies, _run)
