"""For `find_motion` among moving bodies: a goal where the robot can stay, and why it fails."""

import dataclasses
import math
from collections.abc import Callable

import numpy as np

from dispertio_jax._core import HostStates
from dispertio_jax.planning._plans import Plan, Question, Status, failure, regions_of
from dispertio_jax.planning._timing import Spans, Timed
from dispertio_jax.planning._traffic import Traffic

_GOALS = 32  # states of each goal that are looked at


def refusal(question: Question, status: Status, why: str) -> Plan:
    return dataclasses.replace(failure(question, status), _why=why)


def start_in_contact(question: Question, traffic: Traffic) -> Plan | None:
    time, name = traffic.first_meeting(Spans.standing(question.start), end=1e-9)
    if time == math.inf:
        return None
    return refusal(question, Status.START_INVALID, f"the start collides with {name} at 0 s")


def to_a_lasting_goal(path: Plan, traffic: Traffic, search: Callable[[Question], Plan]) -> Plan:
    """Return this path, or if a body comes to stay on its end, one to another state of the goal."""
    question = path._question
    if _can_stay(traffic, path._wrapped[-1:])[0]:
        return path
    states = question.some_goals(_GOALS)
    if (are_free := _can_stay(traffic, states)).any():
        regions = regions_of(question.check, states[are_free], question.start)
        return search(dataclasses.replace(question, regions=regions))
    standing = Spans.standing(path._wrapped[-1])
    name = traffic.first_meeting(standing, begin=traffic.last_time).name
    blocked = traffic.blocked(path._wrapped[-1:], np.zeros(1))
    since = blocked.begins[blocked.ends == np.inf].min(initial=traffic.last_time)
    why = f"{name} comes to stay on the goal, from about {since:.3g} s on"
    return refusal(question, Status.GOAL_INVALID, why)


def _can_stay(traffic: Traffic, states: HostStates) -> np.ndarray:
    meetings = (
        traffic.first_meeting(Spans.standing(x), traffic.last_time, is_exact=False) for x in states
    )
    return np.array([meeting.time == math.inf for meeting in meetings])


def no_way_past(path: Plan, traffic: Traffic, first: Timed) -> Plan:
    question, (time, name) = path._question, traffic.first_meeting(first._spans)
    why = (
        "no way past the moving bodies was found" + " within the time limit" * question.clock.is_up
    )
    if time < math.inf:
        why += f": on the quickest way the robot meets {name} at {time:.3g} s"
    time, name = traffic.first_meeting(Spans.standing(first._spans.terms[0, 0]))
    if time < math.inf:
        why += f", and if it stays it meets {name} at {time:.3g} s"
    why += "; no other way is tried while it must escape from a contact" * path.escaped
    return refusal(question, Status.NO_ROUTE, why)
