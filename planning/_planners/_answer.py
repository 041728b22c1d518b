"""From a question and some stages to a plan."""

import dataclasses
import math
from collections.abc import Sequence

import numpy as np

from dispertio_jax._core import HostState
from dispertio_jax.planning._collision import MotionCheck
from dispertio_jax.planning._loops import Path
from dispertio_jax.planning._plans import (
    Ends,
    Goal,
    Plan,
    Question,
    Region,
    Report,
    StageReport,
    Status,
    failure,
    regions_of,
    success,
)
from dispertio_jax.planning._search import Means, Pricing, Search, finished, goals_passed
from dispertio_jax.systems._interface import forwards_only

from ._vias import best_to_pass


def answer(
    question: Question, means: Means, shorten: bool, vias: Sequence[list[Region]] = ()
) -> Plan:
    asked = _forwards(question) if question.costs.reverse == math.inf else question
    named = (
        asked._replace(regions=via, goal_name=f"via point {i}")
        for i, via in enumerate(vias, start=1)
    )
    *passed, ends = [Ends(one) for one in (*named, asked)]
    for one in (*passed, ends):
        if one.fault:
            return failure(one.question, one.fault)

    search = Search(ends, means if shorten else dataclasses.replace(means, improve=()), passed)
    if passed:
        stuck = _leg_by_leg(search)
    else:
        search.find()
        stuck = None if search.paths else search
    if stuck:
        status = Status.DISCONNECTED if stuck.aims.are_cut_off else Status.NO_ROUTE
        return dataclasses.replace(
            failure(question, status, added=search.spent), report=Report(search.rows)
        )
    search.improve()
    return _plan(question, search)


def _forwards(question: Question) -> Question:
    """The same, of a system that has no reverse gear."""
    check = question.check
    if (system := forwards_only(check.system)) is check.system:
        return question
    forwards = MotionCheck(system, check.world, check.robot, check.margin, check.keep)
    return question._replace(check=forwards, costs=dataclasses.replace(question.costs, reverse=1.0))


def _leg_by_leg(whole: Search) -> Search | None:
    """Give the whole its first path. Returns the search of a leg that has none."""
    start, legs = whole.question.start, []
    chosen = [*best_to_pass(whole), None]
    for number, (ends, state) in enumerate(
        zip([*whole.vias, whole.ends], chosen, strict=True), start=1
    ):
        for regions in _aimed_at(ends, state):
            budget = whole.budget - whole.spent
            budget //= 1 if regions is ends.question.regions else 4
            leg = Search(
                Ends(ends.question._replace(start=start, regions=regions, budget=budget)),
                whole.means,
            )
            leg.find()
            if leg.paths:
                leg.improve()
            whole.spent += leg.spent
            whole.rows += [row._replace(stage=f"leg {number}: {row.stage}") for row in leg.rows]
            if leg.paths:
                break
        else:
            return leg
        legs.append(leg.paths[0])
        start = np.asarray(legs[-1].states[-1])
    whole.paths = [whole.pricing.joined(legs)]
    whole.bests = [*whole.paths]
    return None


def _aimed_at(ends: Ends, state: HostState | None) -> list[list[Region]]:
    """The state that seems best for the whole path; and if that fails, any."""
    if state is None or ends.question.has_one_goal:
        return [ends.question.regions]
    return [regions_of(ends.question.check, Goal(state), state), ends.question.regions]


def _right_at_its_goals(search: Search, path: Path) -> Path:
    """The loops round their states, but a goal's position is to be met with all its digits."""
    states = np.array(path.states, float)
    for waypoint, ends in zip(goals_passed(path), [*search.vias, search.ends], strict=True):
        if ends.question.has_one_goal:
            continue
        state = states[waypoint]
        exact = min(ends.valid_regions, key=lambda region: region.apart(state)).nearest(
            state[None]
        )[0]
        is_rounded = abs(exact - state) <= 4 * np.finfo(search.check.dtype).eps * np.maximum(
            abs(state), 1
        )
        states[waypoint] = np.where(is_rounded, exact, state)
    return path._replace(states=states)


def _plan(question: Question, search: Search) -> Plan:
    """From the latest path that passes the last check."""
    pricing, paths = search.pricing, (_right_at_its_goals(search, x) for x in search.bests[::-1])
    if search.system is not question.check.system:
        check = question.check.counting()
        pricing = Pricing(
            check.finer_at_ends() if search.ends.is_cramped else check, question.costs
        )
        paths = (path._replace(is_optimal=np.zeros(len(path.is_optimal), bool)) for path in paths)
    tally = pricing.check.tally
    assert tally is not None
    before = tally["motions"]
    if (path := next(filter(None, (finished(pricing, one) for one in paths)), None)) is None:
        return failure(question, Status.NO_ROUTE, added=search.spent)
    last = StageReport("finish", tally["motions"] - before, 0, pricing.cost(path))
    plan = success(question, np.asarray(path.states), added=search.spent)
    return dataclasses.replace(
        plan, report=Report([*search.rows, last]), _vias=tuple(goals_passed(path)[:-1])
    )
