"""Axes that go from one state of motion to another, with bounded speed, acceleration and jerk.

Each changes its speed as quickly as it can, cruises, and changes it again. The speed at which it
cruises is the one unknown, and is chosen so that all axes arrive together.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from dispertio_jax._core import HostStates, Values
from dispertio_jax.planning._timing import TERMS, Spans

_CRUISES = np.linspace(-1, 1, 33) * abs(np.linspace(-1, 1, 33))  # shares of the top speed
_DELAYS = np.array([1 + 1e-9, 1.03, 1.12, 1.4])  # Some axes cannot arrive at just any time.
_REFINEMENTS, _SPANS = 12, 24


class Moment(NamedTuple):
    """The states, rates and accelerations of some axes, which come last."""

    states: np.ndarray
    rates: np.ndarray
    accelerations: np.ndarray


class Profile(NamedTuple):
    """The acceleration of each axis changes evenly between its times."""

    times: Float[np.ndarray, "knots dim"]
    accelerations: Float[np.ndarray, "knots dim"]

    @property
    def duration(self) -> float:
        return float(self.times.max())

    def spans(self, start: Moment) -> Spans:
        times = np.union1d(self.times, np.linspace(0, self.duration, _SPANS + 1))
        times = times[np.append(np.diff(times) > 1e-12 * self.duration, True)]
        steps = np.diff(times)[:, None]
        pushes = np.column_stack(
            [np.interp(times, *own) for own in zip(self.times.T, self.accelerations.T, strict=True)]
        )
        early, late = pushes[:-1], pushes[1:]
        gains = steps * (early + late) / 2
        terms = np.zeros((len(steps), TERMS, len(start.states)))
        terms[:, 1] = (start.rates + gains.cumsum(axis=0) - gains) * steps
        terms[:, 2], terms[:, 3] = early * steps**2 / 2, (late - early) * steps**2 / 6
        moves = terms.sum(axis=1)
        terms[:, 0] = start.states + moves.cumsum(axis=0) - moves
        return Spans(steps[:, 0], terms)


def states_along(
    profiles: Sequence[Profile], start: Moment, shares: Values
) -> Float[np.ndarray, "profiles shares dim"]:
    """Return the states of profiles with equally many knots, at shares of their durations."""
    knots, pushes = (np.array(x)[:, None] for x in zip(*profiles, strict=True))
    times, lengths = (
        shares[:, None, None] * knots.max(axis=(2, 3), keepdims=True),
        np.diff(knots, axis=2),
    )
    early, jerks = pushes[:, :, :-1], np.diff(pushes, axis=2) / np.where(lengths > 0, lengths, 1)
    # Each phase moves an axis while it lasts, and afterwards by the speed that it has added.
    during, after = (
        np.clip(times - knots[:, :, :-1], 0, lengths),
        np.maximum(times - knots[:, :, 1:], 0),
    )
    gains = during * (early + jerks * during / 2)
    moves = during**2 * (early / 2 + jerks * during / 6) + gains * after
    return start.states + start.rates * times[:, :, 0] + moves.sum(axis=2)


class _Ramp(NamedTuple):
    """The quickest change of a speed: the acceleration goes to a peak, stays, and goes to zero."""

    phases: tuple[np.ndarray, np.ndarray, np.ndarray]
    peak: np.ndarray
    distance: np.ndarray

    @staticmethod
    def of(
        speed: np.ndarray,
        push: np.ndarray,
        wanted: np.ndarray | float,
        most: np.ndarray,
        jerk: np.ndarray,
    ) -> "_Ramp":
        way = np.where(wanted >= speed + push * abs(push) / (2 * jerk), 1.0, -1.0)
        peak = way * np.minimum(
            most, np.sqrt(np.maximum(way * jerk * (wanted - speed) + push**2 / 2, 0))
        )
        rise, fall = abs(peak - push) / jerk, abs(peak) / jerk
        risen = speed + rise * (push + peak) / 2
        stay = np.maximum((wanted - risen - fall * peak / 2) / np.where(peak == 0, 1, peak), 0)
        distance = rise * (speed + rise * (2 * push + peak) / 6) + stay * (risen + stay * peak / 2)
        return _Ramp((rise, stay, fall), peak, distance + fall * (wanted - fall * peak / 6))

    @property
    def duration(self) -> np.ndarray:
        return self.phases[0] + self.phases[1] + self.phases[2]


def braking(start: Moment, accelerations: Values, jerks: Values) -> Profile:
    """Each axis comes to rest as soon as these limits let it."""
    ramp, zero = (
        _Ramp.of(start.rates, start.accelerations, 0.0, accelerations, jerks),
        0 * start.rates,
    )
    return Profile(
        np.cumsum([zero, *ramp.phases], axis=0),
        np.array([start.accelerations, ramp.peak, ramp.peak, zero]),
    )


def connections(start: Moment, targets: Moment, rates: np.ndarray) -> list[Profile | None]:
    """Return about the quickest way to each target, or None where none was found."""
    speeds, accelerations, jerks = rates
    shifts = targets.states - start.states

    # The ramps at the two ends are worked out together, the second backwards in time.
    end_rates = np.array(np.broadcast_arrays(start.rates, targets.rates))
    end_pushes = np.array(np.broadcast_arrays(start.accelerations, -targets.accelerations))

    def ramps(cruise: np.ndarray) -> _Ramp:
        return _Ramp.of(end_rates, end_pushes, cruise[..., None, :, :], accelerations, jerks)

    def ramping(cruise: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the time that the ramps take, and the distance that they leave."""
        both = ramps(cruise)
        return both.duration.sum(axis=-3), shifts - both.distance.sum(axis=-3)

    cruises = np.broadcast_to(_CRUISES[:, None, None] * speeds, (len(_CRUISES), *shifts.shape))
    taken, left = ramping(cruises)
    least = (taken + _cruising(left, cruises)).min(axis=0).max(axis=-1)
    durations, low, high = _brackets(least, taken, left, cruises)

    def miss(cruise: np.ndarray) -> np.ndarray:
        taken, left = ramping(cruise)
        return cruise * (durations[:, None] - taken) - left

    cruise, misses = _root(miss, low, high)
    both, zero = ramps(cruise), 0 * cruise
    coasts = durations[:, None] - both.duration.sum(axis=0)
    are_found = ((abs(misses) <= 1e-10 * speeds * durations[:, None]) & (coasts >= 0)).all(axis=1)
    (first, last), (early, late) = zip(*both.phases, strict=True), both.peak
    times = np.cumsum([zero, *first, coasts, *last[::-1]], axis=0)
    pushes = np.array([end_pushes[0], early, early, zero, zero, -late, -late, -end_pushes[1]])
    return [
        Profile(times[:, row], pushes[:, row]) if is_found else None
        for row, is_found in enumerate(are_found)
    ]


def _cruising(left: np.ndarray, cruises: np.ndarray) -> np.ndarray:
    """Return the time to cover what is left at each speed; infinite if that leads away."""
    is_towards = left * cruises > 0
    return np.where(
        is_towards, left / np.where(is_towards, cruises, 1), np.where(left == 0, 0, np.inf)
    )


def _brackets(
    least: Values, taken: np.ndarray, left: np.ndarray, cruises: np.ndarray
) -> tuple[Values, HostStates, HostStates]:
    """Return for each target a duration that all axes can meet, and speeds around each one's."""
    durations = np.where(np.isfinite(least), least, 0) * _DELAYS[:, None]
    spare = durations[:, None, :, None] - taken
    misses = cruises * spare - left
    holds_a_root = (misses[:, 1:] * misses[:, :-1] <= 0) & (
        (spare[:, 1:] >= 0) | (spare[:, :-1] >= 0)
    )
    is_sure = holds_a_root & (spare[:, 1:] >= 0) & (spare[:, :-1] >= 0)
    delay, targets = holds_a_root.any(axis=1).all(axis=2).argmax(axis=0), np.arange(len(least))
    lower = (1 * holds_a_root + is_sure)[delay, :, targets].argmax(axis=1)
    low, high = (np.take_along_axis(cruises, place[None], 0)[0] for place in (lower, lower + 1))
    return durations[delay, targets], low, high


def _root(
    function: Callable[[np.ndarray], np.ndarray], old: np.ndarray, new: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return a root between each two numbers, by the Illinois method, and the value there."""
    at_old, at_new = function(np.array([old, new]))
    scale = 1e-12 * abs(at_new - at_old)
    for _ in range(_REFINEMENTS):
        if (abs(at_new) <= scale).all():
            break
        guess = new - at_new * (new - old) / np.where(at_new == at_old, 1, at_new - at_old)
        has_crossed = (at_guess := function(guess)) * at_new < 0
        old, at_old = np.where(has_crossed, new, old), np.where(has_crossed, at_new, at_old / 2)
        new, at_new = guess, at_guess
    return new, at_new
