"""When a motion first meets something. It is the proof of a timed curve, run until that fails."""

import math

import numpy as np

from dispertio_jax.planning._collision import MotionCheck
from dispertio_jax.systems._interface import wrapped

from ._course import Course
from ._spans import Spans, stretches_of

_PARTS = 8
_THIN = 1 / 8  # of the floor. With such a tube, all that a planner accepts is accepted again.
_BRIEF = 1e-3  # seconds


def first_contact(check: MotionCheck, spans: Spans) -> float:
    """Return a time up to which the spans are proved clear; infinite if they are all along."""
    terms, course = (
        spans.terms[:, :, : check.system.dim],
        Course.standing(check, spans.terms[0, 0, : check.system.dim]),
    )
    if check.engulfs(wrapped(check.system, terms[:1, 0]))[0]:
        return 0.0

    def search(begins: np.ndarray, durations: np.ndarray, terms: np.ndarray) -> float:
        are_clear, tubes = course.admits_whole(terms)
        for span in np.flatnonzero(~are_clear):
            if tubes[span] <= _THIN * check.floor and durations[span] <= _BRIEF:
                return float(begins[span])
            shares, width = np.arange(_PARTS) / _PARTS, np.full(_PARTS, 1 / _PARTS)
            parts = stretches_of(terms[[span] * _PARTS], shares, width)
            found = search(begins[span] + shares * durations[span], width * durations[span], parts)
            if found < math.inf:
                return found
        return math.inf

    return search(spans.knots[:-1], spans.durations, terms)
