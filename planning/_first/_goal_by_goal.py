"""An arm's goal states, each by a search of its own, the nearest first.

Trees that grow from all of them end at the easiest, and no shortening gets from there to another.
"""

import dataclasses
import math

import numpy as np

from dispertio_jax.planning._loops import Path
from dispertio_jax.planning._plans import Ends, Region
from dispertio_jax.planning._search import Search, Stage

_MOST_TRIES, _BUDGET_SHARE = 3, 1 / 16
_WORTH_A_TRY = 0.9  # of the best price so far: the length of the direct motion
_ALIKE = 0.15  # of that length: how near a goal lies to one that was tried


def _applies(search: Search) -> bool:
    is_choice = search.has_choice and search.has_goal_states and not search.vias
    is_due = search.has_budget and not search.has_run("goal by goal")
    return search.check.setting.has_straight_arm and is_choice and is_due


def _run(search: Search) -> list[Path]:
    paths, goals, lengths = list(search.paths), search.ends.goals, search.direct_lengths.copy()
    for _ in range(_MOST_TRIES):
        best, nearest = min((path.price for path in paths), default=math.inf), lengths.argmin()
        if not lengths[nearest] < _WORTH_A_TRY * best or (paths and not search.means.improve):
            break
        paths += _to_one(search, search.ends.valid_regions[nearest])
        is_alike = np.linalg.norm(goals - goals[nearest], axis=1) <= _ALIKE * lengths[nearest]
        lengths[is_alike] = np.inf
    return sorted(paths, key=lambda path: float(path.price))[:1]


def _to_one(search: Search, region: Region) -> list[Path]:
    question = search.question._replace(regions=[region], budget=int(_BUDGET_SHARE * search.budget))
    means = dataclasses.replace(search.means, roadmap=None, known=None, is_known_clear=False)
    own = Search(Ends(question), means)
    own.find()
    if own.paths:
        own.improve()
    search.tally.update(motions=own.tally["motions"], samples=own.spent or own.tally["samples"])
    return own.paths[:1]


GOAL_BY_GOAL = Stage("goal by goal", _applies, _run)
