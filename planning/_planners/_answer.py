"""From a question and a recipe to a plan."""

import dataclasses
import math
from collections.abc import Sequence

import numpy as np

from dispertio_jax._core import Alongside, Clock, HostState, HostStates, OutOfTime
from dispertio_jax.planning._collision import MotionCheck
from dispertio_jax.planning._costs import Costs
from dispertio_jax.planning._plans import (
    Goal,
    Plan,
    Question,
    Region,
    Report,
    Status,
    failure,
    regions_of,
    success,
)
from dispertio_jax.systems._interface import confine, forwards_only

from ._planner import Path, Planner
from ._race import Race, Recipe
from ._rehearsal import Rehearsal
from ._search import BY_DETOURS
from ._vias import best_to_pass

_CUTS_A_PART = 4
_FINISH_SECONDS = 0.03  # to cut motions that keep to one gear into optimal ones


def answer(
    question: Question,
    recipe: Recipe,
    shortens: bool,
    *,
    vias: Sequence[list[Region]] = (),
    given: HostStates | None = None,
    samples: HostStates | None = None,
    shows_progress: bool = False,
) -> Plan:
    asked = forwards(question) if question.costs.reverse == math.inf else question
    legs = [
        dataclasses.replace(asked, regions=via, goal_name=f"via point {i}")
        for i, via in enumerate(vias, 1)
    ]
    legs.append(asked)
    asked.check.test_speed_bounds()
    if question.costs != Costs():
        question.clock.set_aside(_FINISH_SECONDS)
    for leg in legs if vias else ():
        if leg.fault:
            return failure(leg, leg.fault)

    if question.clock.is_up:  # Some of its goals were never looked at.
        return failure(question, Status.NO_ROUTE)

    race = last = Race(
        asked, recipe, shortens, given=given, samples=samples, shows_progress=shows_progress
    )
    with Alongside(lambda: Rehearsal(asked, recipe).usual(shortens)):
        if vias:
            last = _leg_by_leg(race, legs)
        else:
            race.run()
    path = race.best and _with_optimal_motions(question, race, legs)
    if path:
        plan = success(
            question, _right_at_its_goals(path, legs), added=race.spent, motions=path.motions
        )
        return dataclasses.replace(plan, report=Report(race.rows), _vias=path.vias)
    if asked.fault:
        return failure(asked, asked.fault)
    status = Status.DISCONNECTED if _is_cut_off(last) else Status.NO_ROUTE
    return dataclasses.replace(
        failure(question, status, added=race.spent), report=Report(race.rows)
    )


def _is_cut_off(race: Race) -> bool:
    try:
        return not race.best and race.aims.are_cut_off
    except OutOfTime:
        return False


def forwards(question: Question) -> Question:
    """Return the same question of a system that has no reverse gear."""
    check = question.check
    if (system := forwards_only(check.system)) is check.system:
        return question
    forwards = MotionCheck(system, check.world, check.robot, check.margin, check.keep)
    return dataclasses.replace(
        question, check=forwards, costs=dataclasses.replace(question.costs, reverse=1.0)
    )


def _leg_by_leg(whole: Race, legs: Sequence[Question]) -> Race:
    """Give the whole its path. Return the race of the last leg that was tried."""
    start, paths = whole.question.start, []
    for number, (leg, state) in enumerate(
        zip(legs, [*best_to_pass(whole, legs), None], strict=True), 1
    ):
        whole.clock.begin_lap(1 / (len(legs) + 2 - number))
        for regions in _aimed_at(leg, state):
            budget = whole.budget() // (1 if regions is leg.regions else 4)
            own = dataclasses.replace(leg, start=start, regions=regions, budget=budget)
            race = Race(
                own,
                whole.recipe,
                whole.shortens,
                samples=whole.samples,
                shows_progress=whole.shows_progress,
            )
            race.run()
            whole.spent += race.spent
            whole.rows += [row._replace(stage=f"leg {number}: {row.stage}") for row in race.rows]
            if race.best:
                break
        else:
            return race
        paths.append(race.best.states)
        start = paths[-1][-1]

    states = np.vstack([paths[0][:1], *(path[1:] for path in paths)])
    vias = tuple(np.cumsum([len(path) - 1 for path in paths[:-1]]).tolist())
    objective = whole.objective(legs)
    joined = Planner(whole.check, BY_DETOURS, objective, Clock()).follow
    if whole.shortens and not all(leg.has_one_goal for leg in legs):
        whole.clock.begin_lap(1.0)
        found = Planner(whole.check, BY_DETOURS, objective, whole.clock).follow(
            states, True, vias=vias
        )
        if found.path or not whole.clock.is_up:
            whole.take("all legs", whole.counted(found))
            return race
    whole.take("all legs", whole.counted(joined(states, False, vias=vias)))
    return race


def _aimed_at(leg: Question, state: HostState | None) -> list[list[Region]]:
    """Aim at the state that seems best for the whole path; and if that fails, at any."""
    if state is None or leg.has_one_goal:
        return [leg.regions]
    return [regions_of(leg.check, Goal(state), state), leg.regions]


def _with_optimal_motions(question: Question, race: Race, legs: Sequence[Question]) -> Path | None:
    """A plan's waypoints are joined by optimal motions, and the search may have kept to one gear.

    A short enough piece of such a motion is an optimal one, so this cuts them up.
    """
    path, check = race.best, race.check
    assert path
    if (
        not path.motions
        or path.kept_gears is None
        or (check is question.check and not path.kept_gears.any())
    ):
        return path
    parts = np.asarray(check.parts(path.motions).lengths, float)
    shares = parts / np.maximum(parts.sum(axis=1, keepdims=True), 1e-300)
    cuts = (shares.cumsum(axis=1) - shares)[..., None] + shares[..., None] * np.arange(
        _CUTS_A_PART
    ) / _CUTS_A_PART
    is_cut = ((path.kept_gears != 0) | (check is not question.check))[:, None, None] & (
        shares[..., None] > 0
    )
    is_cut = is_cut & (cuts > 0)
    which = np.nonzero(is_cut)[0]
    between = confine(check.system, check.states_along(path.motions, which, cuts[is_cut]))
    states = np.insert(path.states, which + 1, between, axis=0)
    vias = tuple(via + int((which < via).sum()) for via in path.vias)

    objective = Race(question, race.recipe, False).objective(legs)
    objective = objective._replace(prices=objective.prices._with(tries_one_gear=np.array(False)))
    found = race.counted(
        Planner(question.check, BY_DETOURS, objective, Clock()).follow(states, False, vias=vias)
    )
    race.take("finish", found, replaces=True)
    return found.path


def _right_at_its_goals(path: Path, legs: Sequence[Question]) -> HostStates:
    """The search rounds its states, but a goal's position is to be met with all its digits."""
    states = path.states.copy()
    for waypoint, leg in zip([*path.vias, -1], legs, strict=True):
        if waypoint < 0 and (leg.has_one_goal or not path.motions):  # It has its digits already.
            continue
        state = states[waypoint]
        exact = min(leg.valid_regions, key=lambda region: region.apart(state)).nearest(state[None])[
            0
        ]
        noise = 4 * np.finfo(leg.check.dtype).eps * np.maximum(abs(state), 1)
        states[waypoint] = np.where(abs(exact - state) <= noise, exact, state)
    return states
