"""The roadmap's own shortest route."""

from dispertio_jax.planning._loops import Path
from dispertio_jax.planning._search import Search, Stage


def _run(search: Search) -> list[Path]:
    assert search.means.known is not None
    return [search.pricing.through(search.means.known)]


ROADMAP_ROUTE = Stage("roadmap route", lambda search: search.means.is_known_clear, _run)
