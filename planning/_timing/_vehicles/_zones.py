"""Keeping a layer of speed limits: the same curve is driven more slowly where it must be."""

import numpy as np

from dispertio_jax._core import Values, ragged
from dispertio_jax.planning._timing import (
    Bounded,
    Course,
    Pace,
    Spans,
    TimeLaw,
    bezier_points,
    derivatives,
    stretches_of,
)
from dispertio_jax.planning._worlds import MapLayer

from ._drive import Model

_STEP = 0.5  # of a cell, in and near a zone
_SPARE, _SPARE_IN_TURNING = 0.995, 0.98  # of a limit
_MOST_CORRECTIONS, _MOST_PARTS = 8, 1024


def driving(spans: Spans) -> tuple[np.ndarray, np.ndarray]:
    """Return a vehicle's speed and turn rate at both ends of each span, and their changes."""
    rows = [spans.at_both_ends(order) for order in range(3)]
    facing = np.exp(-1j * rows[0][..., 2])
    rates, changes = (
        np.dstack([(x[..., :2] @ (1, 1j) * facing).real, x[..., 2]]) for x in rows[1:]
    )
    return rates, changes


def excess(layer: MapLayer, spans: Spans) -> Values:
    """Return a bound on each span's speed, as a share of the least limit under it."""
    velocities = bezier_points(derivatives(spans.terms[..., :2], 1))
    return np.linalg.norm(velocities, axis=2).max(axis=1) / spans.durations / _limits(layer, spans)


def _limits(layer: MapLayer, spans: Spans) -> Values:
    return layer._least_around(bezier_points(spans.terms[..., :2]).swapaxes(0, 1))


def in_fine_steps(layer: MapLayer, spans: Spans, top: float) -> Spans:
    """Cut those spans that pass a zone."""
    metres = np.linalg.norm(np.diff(bezier_points(spans.terms[..., :2]), axis=1), axis=2).sum(1)
    counts = np.ceil(metres / (_STEP * float(layer.cell))).clip(1, _MOST_PARTS).astype(int)
    counts[_limits(layer, spans) >= top] = 1
    which, rank = ragged(counts)
    terms = stretches_of(spans.terms[which], rank / counts[which], 1 / counts[which])
    return Spans(spans.durations[which] / counts[which], terms)


def within_zones(course: Course, model: Model, layer: MapLayer, spans: Spans) -> Spans | None:
    """Return None if the motion begins too fast for that."""
    if not spans.durations.any() or excess(layer, spans).max() <= 1:
        return spans
    fine = in_fine_steps(layer, spans, max(model.speed, model.reverse_speed))
    (rates, changes), marks, steps = driving(fine), fine.knots, fine.durations[:, None]
    speeds, limits = np.abs(np.append(rates[0, :, 0], rates[1, -1, 0])), _limits(layer, fine)
    limits = np.minimum(np.append(limits, np.inf), np.append(np.inf, limits))
    top = np.minimum(_SPARE * limits / speeds.clip(1e-100), 1)
    is_moving = bool(abs(rates[0, 0]).max() > 1e-9 * model.speed)
    top[0] = 1 if is_moving and speeds[0] <= limits[0] else top[0]

    # The acceleration changes evenly within a step, so both its ends are bounded.
    most = np.tile([model.acceleration, min(model.turn_acceleration, 1e100)], (len(steps), 1))
    most = np.maximum(most * (1 - 1e-4, _SPARE_IN_TURNING), abs(changes).max(axis=0))
    bounded = [
        Bounded(own + sign * change * steps, change, most, most)
        for own, change, sign in zip(rates, changes, (-1, 1), strict=True)
    ]
    for _ in range(_MOST_CORRECTIONS):
        no_axes = np.zeros((len(marks), 1)), np.ones((2, 1))
        law = TimeLaw.fastest(marks, *no_axes, top, bounded, ends=np.inf)
        if is_moving and law.speeds[0] < 1 - 1e-9:
            return None
        slowed = Pace.of(np.diff(law.times), law.speeds[:-1], law.speeds[1:]).applied_to(fine)
        shares = excess(layer, slowed)
        if shares.max() <= 1:
            if course.admits(slowed.terms[..., :3]).all():
                return slowed
            break
        step = np.searchsorted(law.times[1:-1], slowed.knots[:-1] + slowed.durations / 2)
        for side in (0, 1):
            lower = law.speeds[step + side] * _SPARE / shares
            np.minimum.at(top, (step + side)[shares > 1], lower[shares > 1])
    return None if is_moving else Spans(spans.durations * excess(layer, fine).max(), spans.terms)
