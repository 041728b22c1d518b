"""The stages that only a solid has."""

import functools
import math
from typing import NamedTuple

import numpy as np

from dispertio_jax._core import HostStates
from dispertio_jax.planning._guided import ball_query, threading_targets
from dispertio_jax.planning._shortening import ROOM
from dispertio_jax.systems._interface import wrapped

from ._planner import SAMPLE_CAPACITY, Found, Planner
from ._race import Race, Stage
from ._stages import TREES, by_trees


class SolidSettings(NamedTuple):
    """Budgets are shares of the query's."""

    unguided_budget: float = 1 / 400
    ball_budget: float = 1 / 2  # for the way of the body's largest sphere
    threading_samples: int = 2000  # for each set of targets, whatever the budget
    piece: float = 4.0  # the most of a path that one band takes, in sizes of the body
    most_pieces: int = 16
    most_rounds: int = 5
    least_gain: float = 0.02  # of a round


SETTINGS = SolidSettings()


def _threaded(race: Race) -> Found | None:
    """Grow the trees towards targets along the way of the body's largest sphere."""
    question, found = race.question, None
    if race.samples is not None or not race.check.positions:
        return by_trees(1.0, race)
    with race.check.precision():
        ball, ends = ball_query(race.check, np.vstack([question.start, question.some_goals(1)]))
    planner = Planner(ball, race.recipe.method, None, race.clock)
    way = race.counted(planner.grow(ends, race.budget(SETTINGS.ball_budget), 0, True)).path
    if way is None:
        return by_trees(1.0, race)
    share = SETTINGS.threading_samples / (question.budget or 1)
    # Trees that have entered an opening the wrong way round are slow to try another.
    for targets in threading_targets(race.check, way.states, SAMPLE_CAPACITY, race.clock):
        found = by_trees(share, race, targets)
        if not found or found.path or not race.budget() or not found.summary.samples:
            break
    return found


def _piece_by_piece(race: Race) -> Found | None:
    """One band has too few motions to follow a long path through a tight place."""
    assert race.best
    planner, states, length, found = (
        race.planner(race.recipe.method),
        race.best.states,
        race.best.price,
        None,
    )
    for turn in range(SETTINGS.most_rounds):
        paths = [race.counted(planner.follow(x, True)).path for x in _pieces(race, states, turn)]
        shorter = [path for path in paths if path]
        if len(shorter) < len(paths) or sum(x.price for x in shorter) > length * (
            1 - SETTINGS.least_gain
        ):
            break
        states = np.vstack([states[:1], *(path.states[1:] for path in shorter)])
        if len(states) > ROOM or not (whole := race.counted(planner.follow(states, True))).path:
            break
        found, states, length = whole, whole.path.states, whole.path.price
    return found and found._replace(summary=found.summary._replace(checked_in_shortening=0))


def _pieces(race: Race, states: HostStates, turn: int) -> list[HostStates]:
    """Cut a path evenly, and at other places in each turn."""
    check = race.check
    motions = check.steer(states[:-1], states[1:])
    marks = np.append(0, np.cumsum(motions.length, dtype=float))
    wanted = math.ceil(marks[-1] / (SETTINGS.piece * float(check.space.body.unit)))
    count = min(max(wanted, 2), SETTINGS.most_pieces) + turn % 2
    places = np.interp(np.arange(1, count) / count * marks[-1], marks, range(len(marks)))
    which = places.astype(int)
    cuts = wrapped(check.system, check.states_along(motions, which, places - which))
    ends, lasts = np.vstack([states[0], cuts, states[-1]]), [0, *which, len(states) - 2]
    return [
        np.vstack([ends[i], states[lasts[i] + 1 : lasts[i + 1] + 1], ends[i + 1]])
        for i in range(count)
    ]


def _has_corners(race: Race) -> bool:
    return race.best is not None and 3 < len(race.best.states) <= ROOM - 2


FIRST_TREES = TREES._replace(run=functools.partial(by_trees, SETTINGS.unguided_budget))
THREADED = Stage("threaded", lambda race: race.budget() > 0, _threaded)
PIECES = Stage("pieces", _has_corners, _piece_by_piece)
