"""A lazy search among states along a guide."""

from dispertio_jax.planning._loops import Path
from dispertio_jax.planning._search import Search, Stage, along


def _run(search: Search) -> list[Path | None]:
    search.tally.update(samples=bool(search.guides))
    return [along(search.guides, search.graph)]


GUIDED = Stage("guided", lambda search: search.aims.are_possible and search.has_budget, _run)
