"""A second path, along a guide that is shorter than the first path."""

from dispertio_jax.planning._loops import Path
from dispertio_jax.planning._search import Search, Stage, along, join_sides, length_of

_PROMISING = 0.8  # a guide's length, as a part of the path's
_BUDGET = 512


def _applies(search: Search) -> bool:
    """A given path is to be shortened, not replaced."""
    has_had_its_turn = search.was_found_by("guided", "tree", "mend")
    return search.can_improve and search.aims.are_possible and not (has_had_its_turn or search.vias)


def _run(search: Search) -> list[Path | None]:
    path = search.paths[0]
    if search.has_run("guided"):
        guides, graph, rival = search.guides, search.graph, None
    else:
        guides, graph = search.aims.guides(float(path.price)), search.direct_graph()
        rival = along(guides, graph)
    is_promising = guides and (
        search.has_run("guided") or guides[0].length < _PROMISING * length_of(path)
    )
    if (
        not rival
        and is_promising
        and join_sides(search, graph, min(_BUDGET, search.budget), guides[0])
    ):
        rival = graph.best()
    return [path, rival]


OTHER_WAY = Stage("other way", _applies, _run)
