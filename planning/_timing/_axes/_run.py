"""One motion from rest to rest: time the rounded curve, and smooth its jerk by a moving average."""

import math
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from dispertio_jax._core import HostStates, Values
from dispertio_jax.planning._timing import Spans, TimeLaw

from ._body_loads import BodyLoads
from ._curve import Curve
from ._loads import Loads
from ._spline import averaged, pinned, polynomials, spans_needed


class RunSettings(NamedTuple):
    first_marks: int = 48  # for a first guess at the times, by which the real marks are spread
    most_marks: int = 1024
    marks_a_piece: int = 4
    fewest_spans: int = 192
    most_spans: int = 2**14
    spans_to_full_speed: int = 10
    widths: int = 6  # of the moving average, that are tried
    # The curve is slowed where the spline breaks a limit, until the rest costs less than this.
    small_excess: float = 1.01
    most_corrections: int = 3


SETTINGS = RunSettings()


class Run(NamedTuple):
    spans: Spans
    drawn_on: Float[np.ndarray, "2 spans"]  # the marks between which each span draws on the curve
    # How much the whole was slowed for each span's sake; infinite if that misses a via point.
    excess: Values


class _Smoothed(NamedTuple):
    controls: HostStates
    needs: Float[np.ndarray, "3 spans"]
    width: int
    missed: Values  # the places of the via points that it misses

    @property
    def duration(self) -> float:
        return self.needs.max() * self.needs.shape[1]


def timed_run(
    curve: Curve, rates: np.ndarray, loads: Loads | BodyLoads | None, pushes: Values
) -> Run:
    """The average cuts each corner, and the spline is pushed back by so many times that cut."""
    line, length = curve.line, curve.line.marks[-1]
    speeds, accelerations, jerks = rates
    window = 2 * (accelerations / jerks).max()

    marks = with_landmarks(curve, np.linspace(0, length, SETTINGS.first_marks))
    guess = TimeLaw.fastest(marks, curve.tangents(marks), rates)
    to_full_speed = np.median(speeds / accelerations)
    count = guess.duration / to_full_speed * SETTINGS.spans_to_full_speed
    count = math.ceil(np.clip(count, SETTINGS.fewest_spans, SETTINGS.most_spans))
    marks = with_landmarks(curve, guess.marks_at_even_times(min(count // 2, SETTINGS.most_marks)))
    tangents, allowed = curve.tangents(marks), np.ones((2, len(marks)))
    top, further = np.full(len(marks), np.inf), []
    if loads:
        top = 1 / loads.speed_shares(curve.at(marks), tangents).clip(1e-100)
        middles = curve.at((marks[1:] + marks[:-1]) / 2)
        further = loads.along(middles, *TimeLaw.by_step(marks, tangents))

    best, widths = None, None
    for _ in range(1 + SETTINGS.most_corrections):
        law = TimeLaw.fastest(marks, tangents, rates, top, further, allowed)
        places, step = law.marks_at_even_times(count), law.duration / count
        samples = curve.at(places)
        samples[[0, -1]] = line.points[[0, -1]]

        def smoothed(width: int, law: TimeLaw = law, samples: HostStates = samples) -> _Smoothed:
            return _smoothed(curve, rates, loads, law, samples, pushes, width)

        widths = widths or _widths(min(window / step, 4 * count))
        found = min(map(smoothed, widths), key=lambda one: one.duration)
        widths, spans = [found.width], np.arange(found.needs.shape[1])
        drawn_on = places[np.clip(spans + np.array([[-1 - found.width], [1]]), 0, count)]
        excesses = found.needs[:2] / max(step, found.needs[2].max())
        if best is None or found.duration < best[0].duration:
            best = found, drawn_on, excesses.max(axis=0)
        if excesses.max() < SETTINGS.small_excess:
            break
        allowed /= at_marks(excesses, drawn_on, marks) ** np.array([[1], [2]])

    assert best is not None
    found, drawn_on, excess = best
    excess[found.missed.astype(int).clip(0, len(excess) - 1)] = math.inf
    terms = polynomials(found.controls)
    return Run(Spans(np.full(len(terms), found.needs.max() * (1 + 1e-9)), terms), drawn_on, excess)


def _widths(widest: float) -> list[int]:
    return np.unique(np.linspace(1, widest + 1.5, SETTINGS.widths).astype(int)).tolist()


def _smoothed(
    curve: Curve,
    rates: np.ndarray,
    loads: Loads | BodyLoads | None,
    law: TimeLaw,
    samples: HostStates,
    pushes: Values,
    width: int,
) -> _Smoothed:
    line, controls = curve.line, averaged(samples, width)

    def places_of(marks: Values) -> Values:
        return (
            np.interp(marks, law.marks, law.times) / law.duration * (len(samples) - 1)
            + (width + 1) / 2
        )

    corners, gains = line.marks[1:-1][pushes > 0], pushes[pushes > 0]
    controls, _ = pinned(controls, places_of(corners), line.at(corners), width, 0.05, gains)
    controls = controls.clip(*curve.box)
    vias = line.vias if len(line.points) > 2 else np.zeros(0)  # On one line it cannot miss them.
    controls, misses = pinned(controls, places_of(vias), line.at(vias), width, 1e-9)
    missed = places_of(vias)[misses > 1e-8 * line.marks[-1]]
    return _Smoothed(controls, needs_of(controls, rates, loads), width, missed)


def needs_of(
    controls: HostStates, rates: np.ndarray, loads: Loads | BodyLoads | None
) -> np.ndarray:
    """Return `spans_needed`, with links' speeds among the speeds and torques as accelerations."""
    needs = spans_needed(controls, rates)
    if loads:
        needs[:2] = np.maximum(needs[:2], loads.spans_needed(polynomials(controls)))
    return needs


def with_landmarks(curve: Curve, marks: Values) -> Values:
    """Return the marks with some between each two knots, and none twice."""
    length, pieces = marks[-1], len(curve.knots) - 1
    each = max(min(SETTINGS.marks_a_piece, SETTINGS.most_marks // pieces), 1)
    ranks = np.arange(each * pieces) / each
    marks = np.sort(np.append(marks, np.interp(ranks, range(len(curve.knots)), curve.knots)))
    is_apart = (np.diff(marks, prepend=0) > 1e-7 * length) & (marks < length * (1 - 1e-7))
    return np.concatenate([[0], marks[is_apart], [length]])


def at_marks(excesses: np.ndarray, drawn_on: np.ndarray, marks: Values) -> np.ndarray:
    """Return for each mark the greatest excess of the spans that draw on it, or else 1."""
    found = np.ones((len(excesses), len(marks)))
    firsts, lasts = np.searchsorted(marks, drawn_on)
    for span in np.flatnonzero(excesses.max(axis=0) > 1.002):
        near = found[:, max(firsts[span] - 1, 0) : lasts[span] + 1]
        np.maximum(near, excesses[:, span, None], out=near)
    return found
