"""What `find_path`, `solve` and `shorten` do for an arm whose joints move evenly."""

import dataclasses
import functools

import numpy as np

from dispertio_jax._core import Indices
from dispertio_jax.planning._first import mending
from dispertio_jax.planning._improve import DETOURS, SHORTCUTS
from dispertio_jax.planning._loops import Path
from dispertio_jax.planning._plans import Plan, Question, Report, Status, failure, success
from dispertio_jax.planning._search import Graph, Means, Search, Stage, skipping
from dispertio_jax.systems._interface import contains, has_plain_norm

from ._arm_planner import END_CAPACITY, ArmPlanner

_HEADS = 4  # beyond a gap in a given path: the waypoints at which a bridge may end


def is_by_length(question: Question) -> bool:
    """Tell whether the arm's own search sees all that matters: the 2-norm, and whole states."""
    has_states = all(region.is_one_state for region in question.regions)
    return has_states and not question.costs.keep_away and has_plain_norm(question.check.system)


def plan_by_length(question: Question, means: Means, shortens: bool) -> Plan:
    """Answer with the arm's search alone, which also finds out whether the ends are valid."""
    check, start, regions = question[:3]
    ends = np.concatenate([start[None], *(region.some_states(start) for region in regions)])
    are_wanted = contains(check.system, ends)
    if not are_wanted.all():
        are_wanted |= check.robot._leeway(check.system).admits(ends)
    are_wanted[1:] &= [not region.is_empty for region in regions]
    found = ArmPlanner(check, means.progress).plan(
        ends, question.budget or 0, shortens, means.samples, are_wanted
    )
    if not found.is_start_valid:
        return failure(question, Status.START_INVALID)
    if not found.is_any_goal_valid:
        return failure(question, Status.GOAL_INVALID)
    if found.states is None:
        plan = failure(question, Status.NO_ROUTE, added=found.samples)
    else:
        plan = success(question, found.states, added=found.samples)
    return dataclasses.replace(plan, report=Report(found.rows))


def _grow_trees(search: Search) -> list[Path]:
    goals = search.ends.some_goals(max(END_CAPACITY // len(search.ends.valid_regions) - 1, 1))
    ends, budget = (
        np.vstack([search.question.start, goals]),
        search.budget - search.tally["samples"],
    )
    planner = ArmPlanner(search.check, search.means.progress)
    found = planner.plan(ends, max(budget, 0), bool(search.means.improve), search.means.samples)
    search.tally.update(samples=found.samples, motions=sum(row.checked for row in found.rows))
    return [] if found.states is None else [search.pricing.through(found.states)]


def _bridge(search: Search, graph: Graph, tails: Indices, heads: Indices, budget: int) -> bool:
    nodes = np.append(tails[0], heads[:_HEADS])
    found = ArmPlanner(search.check).plan(graph.states[nodes], max(budget, 0), shortens=False)
    search.tally.update(samples=found.samples, motions=found.rows[0].checked)
    if found.states is None:
        return False
    head = nodes[1:][(graph.states[nodes[1:]] == found.states[-1]).all(axis=1).argmax()]
    chain = np.concatenate([nodes[:1], graph.add(found.states[1:-1]), [head]])
    graph.take(skipping(chain, chain, (1,)), False)
    return True


def _shorten_each_leg(search: Search) -> list[Path]:
    """The band knows only of length, so the path as it was stays in the race."""
    planner, legs = ArmPlanner(search.check), []
    for leg in search.pricing.legs(search.paths[0]):
        states, checked = planner.shorten(np.asarray(leg.states, float))
        search.tally.update(motions=checked)
        legs.append(search.pricing.through(states))
    return [min(search.pricing.joined(legs), search.paths[0], key=lambda path: float(path.price))]


def _needs_more_than_length(stage: Stage, search: Search) -> bool:
    questions = (ends.question for ends in (*search.vias, search.ends))
    has_a_choice_of_vias = bool(search.vias) and search.has_choice
    return (has_a_choice_of_vias or not all(map(is_by_length, questions))) and stage.applies(search)


def _beyond_length(stage: Stage) -> Stage:
    return stage._replace(applies=functools.partial(_needs_more_than_length, stage))


def _is_not_taut(search: Search) -> bool:
    """The trees' path has been shortened already, unless another stage has moved it since."""
    is_taut = search.was_found_by(TREES.name) or bool(search.vias)
    return search.can_improve and (not is_taut or search.has_run(SHORTCUTS.name))


TREES = Stage("tree", lambda search: True, _grow_trees)
MEND = mending(_bridge)
FIRST = (TREES,)
IMPROVE = (
    _beyond_length(SHORTCUTS),
    Stage("shortening", _is_not_taut, _shorten_each_leg),
    _beyond_length(DETOURS),
)
