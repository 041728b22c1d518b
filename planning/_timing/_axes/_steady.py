"""One motion along a tool path, from rest to rest, that never leaves the curve.

A moving average smooths the marks, and not the states, so it cuts no corner. Every limit is met by
slowing down where it binds, and the tool keeps its speed everywhere else.
"""

import math
from typing import NamedTuple

import numpy as np

from dispertio_jax._core import Values
from dispertio_jax.planning._timing import Bounded, Spans, TimeLaw

from ._curve import Curve
from ._loads import Loads
from ._run import at_marks, needs_of, with_landmarks
from ._spline import averaged, polynomials


class SteadySettings(NamedTuple):
    marks_by_time: int = 128
    marks_a_piece: int = 4
    fewest_spans: int = 192
    most_spans: int = 2**15
    span_seconds: float = 0.008
    span_metres: float = 2.5e-4  # For a slow tool, spans may be this long instead.
    small_excess: float = 1.004
    most_corrections: int = 24


SETTINGS = SteadySettings()


def steady_run(curve: Curve, rates: np.ndarray, loads: Loads | None) -> Spans:
    """Return spans with the mark as a further, last axis."""
    (_, accelerations, jerks), pieces = rates, len(curve.knots) - 1
    ranks = np.arange(SETTINGS.marks_a_piece * pieces + 1) / SETTINGS.marks_a_piece
    marks = np.interp(ranks, range(pieces + 1), curve.knots)
    top = _top_speeds(curve, marks, jerks, loads)
    guess = TimeLaw.fastest(marks, curve.tangents(marks), rates, top)

    ramps = marks[[1, -2]] - marks[[0, -1]]
    near_the_ends = marks[[0, -1], None] + ramps[:, None] * np.geomspace(1 / 256, 1 / 2, 8)
    more = guess.marks_at_even_times(SETTINGS.marks_by_time), near_the_ends.ravel()
    marks = with_landmarks(curve, np.sort(np.concatenate([marks, *more])))
    tangents, top = curve.tangents(marks), _top_speeds(curve, marks, jerks, loads)
    slopes, bends = TimeLaw.by_step(marks, tangents)

    # The average spreads each change of acceleration over this time.
    fastest = (abs(curve.tangents(guess.marks)) * guess.speeds[:, None]).max(axis=0)
    window = np.minimum(accelerations / jerks, np.sqrt(fastest / jerks)).max()
    bounded = loads.along(curve.at((marks[1:] + marks[:-1]) / 2), slopes, bends) if loads else []
    if window:
        gentle = np.broadcast_to(jerks * window, slopes.shape)
        bounded.append(Bounded(slopes, 0 * bends, gentle, gentle))

    seconds = max(SETTINGS.span_seconds, SETTINGS.span_metres / guess.speeds.max())
    allowed, best = np.ones((2, len(marks))), None
    for _ in range(1 + SETTINGS.most_corrections):
        law = TimeLaw.fastest(marks, tangents, rates, top, bounded, allowed)
        count = int(np.clip(law.duration / seconds, SETTINGS.fewest_spans, SETTINGS.most_spans))
        places, step = law.marks_at_even_times(count), law.duration / count
        width = math.ceil(min(window / step, 4 * count)) or 1
        smooth = averaged(places[:, None], width).clip(0, marks[-1])
        controls = curve.at(smooth[:, 0])
        controls[:3], controls[-3:] = curve.points[0], curve.points[-1]
        needs = needs_of(controls, rates, loads)
        if best is None or needs.max() / step < best[0]:
            best = needs.max() / step, needs.max(), np.hstack([controls, smooth])
        if best[0] < SETTINGS.small_excess:
            break
        spans = np.arange(needs.shape[1])
        drawn_on = places[np.clip([spans - 1 - width, spans + 1], 0, count)]
        too_fast, too_hard, too_sudden = at_marks(needs / step, drawn_on, marks)
        allowed[0] /= np.maximum(too_fast, too_sudden)
        allowed[1] /= np.maximum(too_hard**2, too_sudden**3)

    assert best is not None
    terms = polynomials(best[2])
    return Spans(np.full(len(terms), best[1] * (1 + 1e-9)), terms)


def _top_speeds(curve: Curve, marks: Values, jerks: Values, loads: Loads | None) -> Values:
    """Return how fast the mark may advance, for the links' speeds and for the curve's own jerk."""
    slowness = np.cbrt((abs(curve.twists(marks)) / jerks).max(axis=1))
    if loads:
        slowness = np.maximum(slowness, loads.speed_shares(curve.at(marks), curve.tangents(marks)))
    return 1 / np.maximum(slowness, 1e-100)
