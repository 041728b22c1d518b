"""A plan that is a timed motion from the first."""

from __future__ import annotations

import dataclasses
import functools
from dataclasses import dataclass, field

import numpy as np

from dispertio_jax._core import HostStates, Values
from dispertio_jax.planning._collision import MotionCheck
from dispertio_jax.planning._plans import Plan, Question, Route, Trajectory, success
from dispertio_jax.planning._timing import Limits, Timed
from dispertio_jax.systems._interface import wrapped

_FIRST_CHORDS, _MOST_CUTS, _FINE = 32, 8, 4096


@dataclass(frozen=True, eq=False, repr=False)
class TimedPlan(Plan):
    """Its waypoints lie on the motion. A vehicle's are not joined by its optimal motions."""

    _motion: Timed = field(kw_only=True)
    _limits: Limits = field(kw_only=True)

    @staticmethod
    def of(
        question: Question, motion: Timed, limits: Limits, rest: Plan | None = None
    ) -> TimedPlan:
        check = question.check
        states = _on_the_curve(check, motion)
        states[0] = question.start
        if rest is not None:
            states[-1] = rest._wrapped[-1]
        plan = success(question, states, added=rest.added_samples if rest else 0)
        found = plan._as(TimedPlan, report=(rest or plan).report, _motion=motion, _limits=limits)
        return (
            dataclasses.replace(found, cost=float(found._fine[1][-1]))
            if motion._is_a_vehicle
            else found
        )

    def timed(self, limits: Limits | None = None, duration: float | None = None) -> Timed:
        """Return the motion. It has the limits that it was planned with."""
        given, own = (None if x is None else repr(x) for x in (limits, self._limits))
        if given not in (None, own):
            raise ValueError(
                "this plan is timed already; call timed() with no limits, or plan with others"
            )
        return self._motion._lasting(duration)

    @functools.cached_property
    def _outcome(self) -> str:
        unfinished = " before the time limit" * bool(self._question.clock.stops)
        return (
            f"found a motion of {float(self._motion.duration):.6g} s{unfinished}{self._escape_note}"
        )

    @functools.cached_property
    def _fine(self) -> tuple[Values, Values, Values]:
        """For a vehicle: many times, the length up to each, and the metres forwards between."""
        times = np.linspace(0, self._motion.duration, _FINE)
        x, y, heading = np.asarray(self._motion._derivative(times, 0)).T[:3]
        ahead = (np.diff(x + 1j * y) * np.exp(-0.5j * (heading[1:] + heading[:-1]))).real
        system = self._question.check.system
        spun = abs(np.diff(heading)) * float(system.turning_length) * system._spins
        return times, np.append(0, np.cumsum(abs(ahead) + spun)), ahead

    @property
    def cusps(self) -> int:
        if not self._motion._is_a_vehicle:
            return 0
        ahead = self._fine[2]
        return int(np.count_nonzero(np.diff(np.sign(ahead[abs(ahead) > 1e-6 * abs(ahead).max()]))))

    @property
    def reversed_length(self) -> float:
        return float(-self._fine[2].clip(max=0).sum()) if self._motion._is_a_vehicle else 0.0

    @functools.cached_property
    def clearance(self) -> float:
        """The least gap at many states of the motion."""
        states = self._motion.at(np.linspace(0, self._motion.duration, _FINE))
        check = self._question.check
        return max(float(check.gaps(wrapped(check.system, np.asarray(states))).min()), 0.0)

    @functools.cached_property
    def route(self) -> Route:
        if self._motion._is_a_vehicle:
            raise ValueError("a vehicle's timed motion is no route; plan.timed() is a pytree too")
        return super().route

    def _sampled(self, step: float) -> tuple[Trajectory, Values, Values]:
        if not self._motion._is_a_vehicle:
            return super()._sampled(step)
        step = self._checked_step(step)
        times, lengths, _ = self._fine
        marks = np.linspace(0, self.cost, int(1.01 * self.cost / step) + 2)
        own = np.concatenate([[0], np.interp(marks[1:-1], lengths, times), times[-1:]])
        rates = np.asarray(self._motion._derivative(own.clip(times[1], times[-2]), 1))
        states = np.asarray(self._motion.at(own))
        speeds = (rates[:, :2] @ (1, 1j) * np.exp(-1j * states[:, 2])).real
        with np.errstate(divide="ignore", invalid="ignore"):
            curvatures = np.where(rates[:, 2] == 0, 0, rates[:, 2] / speeds)
        return Trajectory(states, np.where(speeds < 0, -1, 1)), marks, curvatures


def _on_the_curve(check: MotionCheck, motion: Timed) -> HostStates:
    """Return wrapped states of the motion. For axes, the lines between them are clear."""

    def states_at(times: Values) -> HostStates:
        return wrapped(check.system, np.asarray(motion.at(times)))

    if motion._is_a_vehicle:
        return states_at(motion._spans.knots)
    lenient = check.for_checked_motions()
    times = np.linspace(0, motion.duration, _FIRST_CHORDS + 1)
    begins, ends = times[:-1], times[1:]
    for _ in range(_MOST_CUTS):
        are_blocked = ~lenient.clear(lenient.steer(states_at(begins), states_at(ends)))
        if not are_blocked.any():
            break
        cuts = np.linspace(begins[are_blocked], ends[are_blocked], 5)
        times, begins, ends = np.union1d(times, cuts), cuts[:-1].ravel(), cuts[1:].ravel()
    return states_at(times)
