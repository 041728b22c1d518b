"""A motion in time, as a pytree."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np
from jaxtyping import Float

from dispertio_jax._core import (
    AnyArray,
    AnyRows,
    AnyScalar,
    AnyVector,
    Frozen,
    HostStates,
    Numbers,
    Tree,
    Values,
    array_module,
    brief,
    checks,
    join_rows,
    note,
    padded,
    room_for,
    static,
    take_rows,
)
from dispertio_jax.planning._collision import MotionCheck, precise_check, require_float64
from dispertio_jax.planning._robots import Robot
from dispertio_jax.planning._worlds import World
from dispertio_jax.systems import Euclidean, System
from dispertio_jax.systems._interface import host_box, is_a_free_body

from ._contact import first_contact
from ._free_bodies import angular_rates, unit_rates
from ._spans import TERMS, Spans

_RESOLUTION = 1e-12  # of the duration
_AT_REST = 1e-6  # of the top speed
STEADY = 0.98  # of a tool's speed
_LEAST_SPANS, _MOST_SAMPLES = 256, 10**7


class Samples(NamedTuple):
    """A timed motion with a row for each time, from `Timed.sample`.

    Attributes:
        times: in seconds.
        rates: how fast each axis of the state changes.
        accelerations: how fast each rate changes.
        steering: None unless the robot is a car; see `VehicleLimits.wheelbase`.
    """

    times: Values
    states: HostStates
    rates: HostStates
    accelerations: HostStates
    steering: Values | None


class Slowdown(NamedTuple):
    """A part of a tool path in which the link is more than 2% slower than its `tool_speed`.

    Attributes:
        begins, ends: in seconds.
        speed: the link's least, in metres a second.
        cause: the start, the end, a sharp corner, or a limit of a joint; in words.
    """

    begins: float
    ends: float
    speed: float
    cause: str


class MovingBody(Protocol):
    """A `planning.Moving`."""

    def _meets(
        self, others: Sequence[Tree], setup: Setup, spans: Spans, times: tuple[float, float]
    ) -> float: ...


class Setup(NamedTuple):
    """Who moves among what, from a time on."""

    begins: float
    world: World
    robot: Robot
    system: System
    margin: float
    moving: tuple[MovingBody, ...] = ()  # whose times count from its beginning


class Timed(Frozen):
    """A smooth motion from `Plan.timed`. Before and after, it holds its first and last state.

    Attributes:
        axis_names: the name of each axis of a state.
    """

    _knots: Float[AnyArray, " spans+1"]  # the last again, to fill the shape
    _terms: Float[AnyArray, "spans 6 channels"]  # the axes, and perhaps the steering
    _lower: AnyVector
    _periods: AnyVector  # zero for an axis that is not wrapped
    axis_names: tuple[str, ...] = static()
    _steering_name: str = static()  # "" for none
    _is_a_vehicle: bool = static()
    _body_axes: int = static()  # any further axes are their speeds
    _setups: tuple[Setup, ...] = note(default=())  # for `view`
    _needs_float64: bool = static(default=False)
    _is_a_free_body: bool = static(default=False)  # Its last four axes are then normalised.
    _final_heading: float | None = note(default=None)  # of a robot that has none of its own
    _slowdowns: tuple[Slowdown, ...] = note(default=())

    @staticmethod
    def _of(
        spans: Spans, check: MotionCheck, steering_name: str = "", is_a_vehicle: bool = False
    ) -> Timed:
        is_lost = spans.durations < _RESOLUTION * spans.durations.sum()
        if abs(spans.terms[is_lost, 1:].sum(axis=1)).max(initial=0) > check.margin:
            raise ValueError(
                f"the motion would take {spans.durations.sum():.3g} s, and yet parts of it only an "
                "instant; check the units of its limits"
            )
        lower, upper = host_box(check.system)
        periods = (upper - lower) * check.system.wraps * (not check.space.unwraps)
        setups = (Setup(0.0, check.world, check.robot, check.system, check.margin),)
        (knots, terms), names, axes = _tables(spans), check.axis_names, check.system._body_axes
        timed = Timed(
            knots, terms, lower, periods, names, steering_name, is_a_vehicle, axes, setups
        )
        return timed._with(
            _needs_float64=check.needs_float64(spans.terms[:, 0]),
            _is_a_free_body=is_a_free_body(check.system),
        )

    @property
    def duration(self) -> AnyScalar:
        """How long the motion takes, in seconds."""
        return self._knots.T[-1]

    @property
    def slowdowns(self) -> tuple[Slowdown, ...]:
        """Where a link that follows a tool path falls short of its `tool_speed`, and why."""
        return self._slowdowns or ()

    def _lasting(self, duration: float | None) -> Timed:
        """Return the same motion, evenly slowed so that it takes this long."""
        if duration is None:
            return self
        duration, least = (
            checks.host_number("duration", duration, or_zero=True),
            float(self.duration),
        )
        if duration < least * (1 - 1e-9):
            shown = math.ceil(least * 1e4) / 1e4
            raise ValueError(f"duration is {duration:g} s, but the least is {shown:.10g} s")
        if duration > least * (1 + 1e-9) and any(setup.moving for setup in self._setups):
            raise ValueError("a motion among moving bodies cannot be given a duration")
        if not least:
            return self._with(_knots=np.where(np.arange(len(self._knots)), duration, 0.0))
        share, knots = least / duration, np.asarray(self._knots)
        rates = np.abs(self._derivative(knots, 1)[:, : self._body_axes])
        if share < 1 - 1e-9 and rates[[0, -1]].max() > _AT_REST * rates.max():
            raise ValueError("a motion that begins or ends moving cannot be given a duration")
        terms = np.array(self._terms)
        terms[:, :, self._body_axes : len(self.axis_names)] *= share  # Those axes are speeds.
        slowdowns = self.slowdowns
        if slowdowns and share < STEADY:
            slowdowns = (Slowdown(0.0, least, 0.0, "the duration"),)
        return self._with(
            _knots=knots / least * duration,
            _terms=terms,
            _setups=tuple(x._replace(begins=x.begins / share) for x in self._setups),
            _slowdowns=tuple(
                Slowdown(x.begins / share, x.ends / share, x.speed * share, x.cause)
                for x in slowdowns
            ),
        )

    def at(self, seconds: Numbers) -> Float[AnyArray, "*seconds dim"]:
        """Return the state after one or many `seconds`. It works under `jit`, `vmap` and `grad`."""
        if self._knots.ndim != 1:
            raise ValueError("this is a batch of motions; use jax.vmap(lambda m: m.at(t))(motions)")
        times = checks.finite("seconds", seconds)
        return self._wrapped(self._derivative(times.ravel(), 0)).reshape(
            *times.shape, len(self.axis_names)
        )

    def sample(self, dt: float) -> Samples:
        """Return the motion every `dt` seconds from zero, and at its end, as NumPy arrays."""
        times = self._times(dt)
        values, rates, accelerations = (
            np.array(self._derivative(times, order)) for order in range(3)
        )
        if self._is_a_free_body:
            rates[:, -4:], accelerations[:, -4:] = unit_rates(
                values[:, -4:], rates[:, -4:], accelerations[:, -4:]
            )
        dim = len(self.axis_names)
        steering = values[:, dim] if self._steering_name else None
        return Samples(
            times,
            np.asarray(self._wrapped(values)),
            rates[:, :dim],
            accelerations[:, :dim],
            steering,
        )

    def _times(self, dt: float) -> Values:
        dt = checks.host_number("dt", dt)
        duration = float(checks.untraced("the motion", self.duration))
        if duration / dt > _MOST_SAMPLES:
            raise ValueError(f"dt {dt:g} would give more than {_MOST_SAMPLES:,} samples")
        return np.append(np.arange(math.ceil(duration / dt - 1e-6)) * dt, duration)

    def then(self, other: Timed) -> Timed:
        """Return this motion followed by the `other`, which must begin where this one ends."""
        if (
            checks.instance("other", other, Timed).axis_names != self.axis_names
            or other._steering_name != self._steering_name
        ):
            raise ValueError(
                f"the motions are of different robots: {self.axis_names} and {other.axis_names}"
            )
        first, second, dim = self._spans, other._spans, len(self.axis_names)
        if self._is_a_free_body and first.end[-4:] @ second.terms[0, 0, -4:] < 0:
            second.terms[:, :, -4:] *= -1
        jump, periods = (
            second.terms[0, 0, :dim] - first.terms[-1, :, :dim].sum(axis=0),
            np.asarray(self._periods),
        )
        turns = periods * np.round(jump / np.where(periods > 0, periods, 1))
        if abs(jump - turns).max() > 1e-5:
            axis = abs(jump - turns).argmax()
            raise ValueError(
                f"the second motion begins {abs(jump - turns)[axis]:.3g} from where the "
                f"first ends, in {self.axis_names[axis]}"
            )
        second.terms[:, 0, :dim] -= turns
        knots, terms = _tables(join_rows(first, second))
        later = (x._replace(begins=x.begins + float(self.duration)) for x in other._setups or ())
        setups = (*self._setups, *later) if self._setups and other._setups else ()
        needs_float64 = self._needs_float64 or other._needs_float64
        delay = float(self.duration)
        delayed = (
            x._replace(begins=x.begins + delay, ends=x.ends + delay) for x in other.slowdowns
        )
        return other._with(
            _knots=knots,
            _terms=terms,
            _setups=setups,
            _needs_float64=needs_float64,
            _slowdowns=(*self.slowdowns, *delayed),
        )

    @checks.concrete("use planning.check_motions between its states")
    def first_contact(
        self, world: World, after: float = 0.0, moving: Sequence[MovingBody] = ()
    ) -> float:
        """Return the time from the motion's start at which it first meets this world, or infinity.

        It is never late, and early by about a millisecond where the robot runs into something.

        Args:
            after: the seconds of the motion that have passed, and are not looked at.
            moving: bodies whose times count from the motion's start. They may meet the robot after
                its end too, where it stays.
        """
        after, spans = checks.host_number("after", after, or_zero=True), self._spans
        if not self._setups:
            raise ValueError(
                "this motion has lost its robot in jit; use the one that plan.timed gave"
            )
        ends = [setup.begins for setup in self._setups[1:]] + [math.inf]
        for setup, end in zip(self._setups, ends, strict=True):
            if end <= after:
                continue
            begin, system = max(setup.begins, after), setup.system
            if self._body_axes < system.dim:  # Speeds move no body.
                system = Euclidean(system.lower, system.upper)
            margin = min(setup.margin, float(checks.instance("world", world, World).default_margin))
            with precise_check(system, world, setup.robot, margin, ()) as check:
                found = begin + first_contact(check, spans.between(begin, end))
            if bodies := checked_bodies(moving):
                found = min(found, bodies[0]._meets(bodies, setup, spans, (begin, min(end, found))))
            if found < math.inf:
                return found
        return math.inf

    def _with_spans(self, spans: Spans) -> Timed:
        knots, terms = _tables(spans)
        return self._with(_knots=knots, _terms=terms)

    def _profiles(self, samples: Samples) -> dict[str, Values]:
        """What its drives do, by name."""
        if self._is_a_free_body:
            turning = angular_rates(*(rows[:, -4:] for rows in samples[1:4]))
            vectors = samples.rates[:, :-4], samples.accelerations[:, :-4], *turning
            names = "speed", "acceleration", "turn_rate", "turn_acceleration"
            return {
                f"{axis}_{kind}": column
                for kind, rows in zip(names, vectors, strict=True)
                for axis, column in zip("xyz", rows.T, strict=False)
            }
        if not self._is_a_vehicle:
            kinds = {"speed": samples.rates, "acceleration": samples.accelerations}
            return {
                f"{name}_{kind}": rows[:, axis]
                for kind, rows in kinds.items()
                for axis, name in enumerate(self.axis_names[: self._body_axes])
            }
        velocity, push = (
            rows[:, :2] @ (1, 1j) * np.exp(-1j * samples.states[:, 2]) for rows in samples[2:4]
        )
        profiles = {"speed": velocity.real, "turn_rate": samples.rates[:, 2]}
        profiles |= {"acceleration": push.real, "sideways_acceleration": push.imag}
        return (
            profiles
            if samples.steering is None
            else profiles | {self._steering_name: samples.steering}
        )

    @property
    def _spans(self) -> Spans:
        durations = np.diff(np.asarray(self._knots, float))
        count = max(np.count_nonzero(durations), 1)
        return Spans(durations[:count], np.array(self._terms[:count], float))

    def _derivative(self, times: AnyArray, order: int) -> AnyRows:
        xp = array_module((self, times))
        knots, terms = xp.asarray(self._knots, float), xp.asarray(self._terms, float)
        if self._needs_float64:
            require_float64("motion", self._terms.dtype, terms.dtype)
        times = xp.clip(times, 0, knots[-1])
        span = xp.maximum(xp.searchsorted(knots, times) - 1, 0)
        duration = (knots[span + 1] - knots[span])[:, None]
        duration = xp.where(duration > 0, duration, 1)
        share, total = (times - knots[span])[:, None] / duration, 0.0
        for power in range(TERMS - 1, order - 1, -1):
            total = total * share + math.perm(power, order) * terms[span, power]
        return total / duration**order

    def _wrapped(self, values: AnyRows) -> AnyRows:
        xp, states = array_module((self, values)), values[:, : len(self.axis_names)]
        if self._is_a_free_body:
            turns = states[:, -4:]
            return xp.hstack([states[:, :-4], turns / xp.linalg.norm(turns, axis=1, keepdims=True)])
        lower, periods = (xp.asarray(x, states.dtype)[None] for x in (self._lower, self._periods))
        return states - periods * xp.floor((states - lower) / xp.where(periods > 0, periods, 1))

    def __repr__(self) -> str:
        return f"Timed({brief(self.duration)} s, {len(self.axis_names)} axes)"


def checked_bodies(moving: Sequence[MovingBody]) -> tuple[MovingBody, ...]:
    bodies = tuple(moving) if np.iterable(moving) else (moving,)
    if strangers := [body for body in bodies if not hasattr(body, "_meets")]:
        raise TypeError(f"moving must be a list of Moving, but holds {strangers[0]!r:.60}")
    return bodies  # type: ignore[return-value]


def _tables(spans: Spans) -> tuple[Values, np.ndarray]:
    """Padded, so that most motions share compiled code."""
    durations, terms = (
        take_rows(spans, np.flatnonzero(spans.durations)) if spans.durations.any() else spans
    )
    size = room_for(len(durations), _LEAST_SPANS)
    return padded(np.append(0, durations.cumsum()), size + 1), padded(terms, size)
