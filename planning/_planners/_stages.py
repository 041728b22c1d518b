"""The stages that may give a query its path."""

import functools
import math
from typing import NamedTuple

import numpy as np

from dispertio_jax._core import HostStates
from dispertio_jax.planning._costs import driven
from dispertio_jax.planning._guided import in_easy_reach
from dispertio_jax.planning._shortening import ROOM, band_knows_the_length

from ._planner import END_CAPACITY, Found, Planner
from ._race import Race, Stage
from ._search import BY_DETOURS


class StageSettings(NamedTuple):
    """Budgets are shares of the query's."""

    near: float = 5.0  # Trees come before a guide within so many lengths of the body and its turn.
    near_budget: float = 1 / 40
    roundabout: float = 1.5  # A path so much longer than the distance gets a rival by a guide.
    rival_budget: float = 1 / 64
    gap_budget: float = 1 / 20  # for each gap in a chain
    roots: int = 24  # on either side of a gap


SETTINGS = StageSettings()


def mended(race: Race, states: HostStates, ends: int, shortens: bool) -> Found:
    """Follow a chain of valid states, and have the trees bridge each gap in it."""
    while not (found := race.counted(race.planner().follow(states, shortens, ends))).path:
        if race.clock.is_up:
            break
        assert found.are_reached is not None
        tails = np.flatnonzero(found.are_reached)[: -SETTINGS.roots - 1 : -1]
        heads = np.arange(tails[0] + 1, len(states))[: SETTINGS.roots]
        if not (budget := race.budget(SETTINGS.gap_budget)):
            break
        roots = np.append(tails, heads)
        bridge = race.counted(
            race.planner(race.recipe.method).grow(
                states[roots], budget, budget, False, starts=len(tails)
            )
        )
        if not bridge.path:
            break
        race.sampled += 1  # A bridge may take no samples, and yet be refused.
        tail, head = (
            own[abs(states[own] - bridge.path.states[end]).sum(axis=1).argmin()]
            for own, end in ((tails, 0), (heads, -1))
        )
        states = np.vstack(
            [states[: tail + 1], bridge.path.states[1:-1], states[min(head, len(states) - ends) :]]
        )
    return found


def _valid_part(race: Race) -> HostStates:
    assert race.given is not None
    inner = race.given[1:-1]
    return np.vstack([race.given[:1], inner[race.check.valid(inner)], race.given[-1:]])


def _given(race: Race) -> Found:
    return mended(race, _valid_part(race), 1, race.shortens)


def _given_to_an_arm(race: Race) -> Found:
    """The band takes a path only if that is clear, and not too long."""
    states = _valid_part(race)
    if len(states) > ROOM or not np.isfinite(race.check.lengths(states[:-1], states[1:])).all():
        found = mended(race, states, 1, shortens=False)
        if not found.path or len(states := found.path.states) > ROOM:
            return found
    return race.counted(race.planner(race.recipe.method).follow(states, race.shortens))


def _direct(race: Race) -> Found:
    question = race.question
    near = [in_easy_reach(question, race.metric, region) for region in question.valid_regions]
    goals = np.vstack([question.some_goals(END_CAPACITY // 2), *near])
    return race.counted(
        race.planner().follow(np.vstack([question.start, goals]), race.shortens, len(goals))
    )


def by_trees(share: float, race: Race, samples: HostStates | None = None) -> Found | None:
    """The trees check their roots. For single states that spares two calls, of some four in all."""
    check, question = race.check, race.question
    if all(region.is_one_state for region in question.regions):
        goals = (region.some_states(question.start) for region in question.regions)
        ends = np.concatenate([question.start[None], *goals])
        are_wanted = check.are_within_bounds(ends)
        are_wanted[1:] &= [not region.is_empty for region in question.regions]
    elif question.fault:
        return None
    else:
        most = max(END_CAPACITY // len(question.valid_regions) - 1, 1)
        ends, are_wanted = np.vstack([question.start, question.some_goals(most)]), None
    budgets = race.budget(SETTINGS.rival_budget if race.best else share), race.budget()
    planner = race.planner(race.recipe.method)
    return race.counted(
        planner.grow(
            ends,
            *budgets,
            race.shortens,
            samples=race.samples if samples is None else samples,
            are_wanted=are_wanted,
        )
    )


def _wants_more_than_length(race: Race) -> bool:
    """The band sees only the 2-norm, and only whole states as goals."""
    has_states = all(region.is_one_state for region in race.question.regions)
    return not (
        has_states and not race.question.costs._room and band_knows_the_length(race.check.system)
    )


def _detoured(race: Race) -> Found:
    assert race.best
    states, goals = race.best.states, race.question.some_goals(END_CAPACITY // 2)
    ends = np.vstack([states[-1:], goals[: END_CAPACITY * (not race.question.has_one_goal)]])
    return race.counted(
        race.planner(to_beat=math.inf).follow(np.vstack([states[:-1], ends]), True, len(ends))
    )


def _distance(race: Race) -> float:
    return min(
        region.distance_in_the_plane(race.question.start) for region in race.question.regions
    )


def _turning_room(race: Race) -> float:
    outline = race.check.robot.outline
    size = 0.0 if outline is None else float(np.ptp(np.asarray(outline), axis=0).max())
    return size + float(race.check.system.turning_length)


def _is_near(race: Race) -> bool:
    return race.budget() > 0 and _distance(race) < SETTINGS.near * _turning_room(race)


def _trees_come_later(race: Race) -> bool:
    """The first move of the trees is the direct motion."""
    return not race.best and not (race.question.has_one_goal and _is_near(race))


def _wants_a_guide(race: Race) -> bool:
    is_graded = race.question.costs._corridor < math.inf  # A cheap lane may lie anywhere.
    if race.best and race.question.has_one_goal and _is_near(race) and not is_graded:
        return race.best.price > SETTINGS.roundabout * _distance(race) + math.pi * _turning_room(
            race
        )
    return race.budget() > 0


def _guided(race: Race, as_the_goal: bool = False) -> Found | None:
    paths = (
        mended(race, *guide.chain(race.check, as_the_goal), race.shortens)
        for guide in race.guides
        if not race.clock.is_up
    )
    return min((one for one in paths if one.path), key=lambda one: one.summary.price, default=None)


def _may_have_faced_wrongly(race: Race) -> bool:
    """A chain is mended from the start on, and so may enter an aisle the wrong way round."""
    is_due = not race.best and race.metric.can_back_up(race.check.system) and race.budget() > 0
    return is_due and not race.question.fault and bool(race.guides)


def _can_shuffle(race: Race) -> bool:
    """That takes a robot that can turn on the spot, or as nearly so as it likes."""
    system = race.check.system
    can_turn = system.symmetric or system._spins
    is_due = not race.best and can_turn and bool(race.question.budget)
    return is_due and not race.question.fault and bool(race.guides)


def _shuffled(race: Race) -> Found | None:
    chains = (guide.follow_closely(race.check, race.clock) for guide in race.guides)
    states = next((one for one in chains if one is not None), None)
    return None if states is None else race.counted(race.planner().follow(states, race.shortens))


def _reverses_directly(race: Race) -> bool:
    best = race.best
    reverses = bool(best and best.motions and best.motions.reversed_length.any())
    return reverses and not race.can_improve and len(race.metric.controls) > 0


def _mirrored(race: Race) -> Found:
    """An optimal motion's mirror image may be as short and reverse less. No tie is then a price."""
    assert race.best and race.best.motions
    (start, goal), length = race.best.states, float(race.best.motions.length[0])
    controls = np.tile(race.check.system.controls(), (2, 1)).T
    starts = np.tile(start[:, None], controls.shape[1])
    vias = race.metric.confined(
        driven(starts, controls, length * np.repeat([0.25, 0.5], controls.shape[1] // 2))
    )
    objective = race.own_objective
    prices = objective.prices._with(reverse=1e-4, cusp=0.0, turn=0.0, waypoint=1e-5 * length)
    planner = Planner(race.check, BY_DETOURS, objective._replace(prices=prices), race.clock)
    found = race.counted(planner.follow(np.vstack([start, vias.T, goal]), False))
    return found._replace(path=found.path if found.path and len(found.path.states) > 2 else None)


def _has_hope(race: Race) -> bool:
    if race.best or not race.budget() or race.question.fault:
        return False
    return bool(race.guides) or not race.aims.are_cut_off


def _always(race: Race) -> bool:
    return True


GIVEN = Stage("mend", _always, _given)
GIVEN_TO_AN_ARM = Stage("mend", _always, _given_to_an_arm)
DIRECT = Stage("direct", lambda race: not race.best, _direct, is_thorough=False)
DIRECT_UNLESS_NEAR = DIRECT._replace(applies=_trees_come_later)
TREES = Stage("tree", _always, functools.partial(by_trees, 1.0), checks_the_ends=True)
NEAR_TREES = TREES._replace(
    applies=_is_near, run=functools.partial(by_trees, SETTINGS.near_budget), is_thorough=False
)
LATE_TREES = TREES._replace(applies=lambda race: race.budget() > 0)
TREES_UNLESS_CUT_OFF = TREES._replace(applies=_has_hope)
GUIDED = Stage("guided", _wants_a_guide, _guided)
ONE_WAY = Stage("one way", _may_have_faced_wrongly, functools.partial(_guided, as_the_goal=True))
SHUFFLE = Stage("shuffle", _can_shuffle, _shuffled)
MIRROR = Stage("mirror", _reverses_directly, _mirrored)
DETOURS = Stage("costs", _wants_more_than_length, _detoured)
