"""Which state of each via point to pass, judged over the whole path."""

import itertools
from collections.abc import Sequence

import numpy as np

from dispertio_jax._core import Flags, HostState, HostStates
from dispertio_jax.planning._costs import driven
from dispertio_jax.planning._manipulation import PoseGoal
from dispertio_jax.planning._plans import Goal, Goals, Question, Region, regions_of

from ._race import Race

_STATES = 64  # of each goal
_BLOCKED = 1.3  # times its price: a guess at the way round, for a motion that collides


def via_regions(question: Question, through: Sequence[Goals]) -> list[list[Region]]:
    """A via point may give a position only."""
    if isinstance(through, Goal | PoseGoal) or any(np.isscalar(via) for via in through):
        raise TypeError(f"through must be a list of states or goals, got {through!r:.60}")

    def as_goal(via: Goals) -> Goals:
        is_numbers = isinstance(via, list | tuple) and all(map(np.isscalar, via))
        return Goal(np.asarray(via)) if is_numbers or getattr(via, "ndim", 0) == 1 else via

    return [regions_of(question.check, as_goal(via), question.start) for via in through]


def best_to_pass(race: Race, legs: Sequence[Question]) -> list[HostState]:
    """By dynamic programming over the direct motions between some states of each."""
    layers = [
        race.question.start[None],
        *(leg.some_goals(_STATES) for leg in legs),
    ]
    own = race.question.costs._prices(race.check.system, race.check.margin)
    totals, pointers = np.zeros(1), []
    for number, (tails, heads) in enumerate(itertools.pairwise(layers)):
        motions = race.check.steer(
            np.repeat(tails, len(heads), axis=0), np.tile(heads, (len(tails), 1))
        )
        prices = own.of_motions(motions) * np.where(race.check.clear(motions), 1, _BLOCKED)
        options = totals[:, None] + prices.reshape(len(tails), -1)
        pointers.append(options.argmin(axis=0))
        totals = options.min(axis=0)
        if number < len(legs) - 1:
            totals += np.where(_can_be_passed(race, heads), 0, 4 * float(race.metric.extent))
    chosen = [totals.argmin()]
    for pointer in pointers[:0:-1]:
        chosen.insert(0, pointer[chosen[0]])
    return [states[index] for states, index in zip(layers[1:-1], chosen, strict=False)]


def _can_be_passed(race: Race, states: HostStates) -> Flags:
    """A vehicle that cannot reverse needs room to come, and room to go on."""
    controls = np.asarray(race.check.system.controls())
    if race.check.system.symmetric or not len(controls):
        return np.ones(len(states), bool)
    poses, steered = (
        np.repeat(states, len(controls), axis=0),
        np.tile(controls * (1, 0.999), (len(states), 1)),
    )
    before, after = (
        driven(poses.T, sign * steered.T, 2 * float(race.check.system.turning_length)).T
        for sign in (-1, 1)
    )
    ways = [np.isfinite(race.check.lengths(*ends)) for ends in ((before, poses), (poses, after))]
    comes, goes = np.reshape(ways, (2, len(states), -1)).sum(axis=2)
    return (comes > 0) & (goes > 0)
