"""Following a guide as closely as need be, by shuffling back and forth or by spinning."""

from dispertio_jax.planning._loops import Path
from dispertio_jax.planning._search import Search, Stage, closely_along


def _applies(search: Search) -> bool:
    system = search.system
    can_turn_in_place = system.symmetric or system._spins
    has_turns = search.check.has_heading or not system.straight
    return can_turn_in_place and has_turns and search.budget > 0 and bool(search.guides)


def _run(search: Search) -> list[Path | None]:
    return [closely_along(search.guides, search.pricing)]


SHUFFLE = Stage("shuffle", _applies, _run)
