"""Shortcuts between stations of the path: hundreds at once, of which the best set is taken."""

from jax import Array

from dispertio_jax.planning._loops import (
    OFFERED,
    Offer,
    Path,
    Problem,
    Stations,
    among_stations,
    in_equal_shares,
    proposer,
)
from dispertio_jax.planning._search import Search, Stage, after_turns, leaders

from ._goal_moves import goal_moves

_SHRUNK = 0.8  # While a turn leaves no more than this part of the waypoints, another follows.
_MANY = 32  # waypoints


@proposer
def shortcuts(
    problem: Problem, path: Path, stations: Stations, turn: Array, may_move_end: Array
) -> Offer:
    return among_stations(stations, *in_equal_shares(stations, OFFERED, turn))


def cut_short(search: Search, path: Path) -> Path:
    before, turn = float("inf"), 0
    while turn == 0 or _MANY < len(path.states) <= _SHRUNK * before:
        before, turn = len(path.states), turn + 1
        path = after_turns(
            search, path, [shortcuts, *[goal_moves] * search.has_choice], range(turn, turn + 1)
        )
    return path


def _run(search: Search) -> list[Path]:
    return leaders([cut_short(search, path) for path in search.paths])


SHORTCUTS = Stage("shortcuts", lambda search: search.can_improve, _run)
