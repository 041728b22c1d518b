"""Starts that no search can begin from: in contact, or a hair too fast. A few motions mend that."""

import dataclasses
from collections.abc import Callable

import numpy as np

from dispertio_jax._core import HostState, HostStates, join_rows
from dispertio_jax.planning._guided import way_out
from dispertio_jax.planning._plans import Plan, Question, Status, failure, success
from dispertio_jax.systems import DoubleIntegrator


def with_lead_in(question: Question, escape: float, search: Callable[[Question], Plan]) -> Plan:
    """Answer by the search, from the first state that it can take."""
    if escape and question.fault is Status.START_INVALID:
        lead, why = way_out(question.check, question.start, escape)
        if lead is None:
            return dataclasses.replace(failure(question, Status.START_INVALID), _why=why)
        plan = _after(question, lead, search)
        return dataclasses.replace(plan, _escapes=(len(lead) - 1) * plan.solved)
    if (slower := _within_its_speeds(question)) is not None:
        return _after(question, np.array([question.start, slower]), search)
    return search(question)


def _after(question: Question, lead: HostStates, search: Callable[[Question], Plan]) -> Plan:
    rest = search(dataclasses.replace(question, start=lead[-1], given_start=lead[-1]))
    if not rest.solved:
        return rest
    first = question.check.steer(lead[:-1], lead[1:])
    states, motions = np.vstack([lead[:-1], rest._wrapped]), join_rows(first, rest._motions)
    whole = success(question, states, added=rest.added_samples, motions=motions)
    vias = tuple(via + len(lead) - 1 for via in rest._vias)
    return dataclasses.replace(whole, report=rest.report, _vias=vias)


def _within_its_speeds(question: Question) -> HostState | None:
    """For a start that was measured a hair too fast, return where it has braked to its limits."""
    check, start = question.check, question.start
    if not isinstance(check.system, DoubleIntegrator):
        return None
    slower, seconds = check.system._braked(start)
    if np.allclose(slower, start, 1e-5, 0) or question.fault:
        return None
    is_clear = (
        check.valid(slower[None])[0] and check.lengths(start[None], slower[None])[0] < 2 * seconds
    )
    return slower if is_clear else None
