"""A vehicle's motion as steps of time, within which its speed and its turning change evenly.

A car's turning is its steering; a differential drive's is the rate of its heading.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float
from numpy.polynomial import legendre, polynomial

from dispertio_jax._core import Flags, Values
from dispertio_jax.planning._timing import EXTREME, HERMITE, Spans, VehicleLimits
from dispertio_jax.systems._interface import System

_LOCK_TIME = 0.1  # as a part of the time to full speed, for a car with no steering rate
_AMPLE = 4  # times the speed that the path leaves room to reach
_BRIEF = 0.003  # of the whole time
_INSTANT = 0.01  # of the time for a step at full speed
_MOST_WHEELBASE = 100  # turning radii
_SLICES = 16  # of a step, for bounds that hold at all times
_SPARE = 1.001  # for the polynomials that stand in for the steps
_NODES = (legendre.leggauss(5)[0] + 1) / 2
_INTEGRALS = polynomial.polyint(np.linalg.inv(polynomial.polyvander(_NODES, 4)))


class Model(NamedTuple):
    """A vehicle and its limits. One that is not given is infinite."""

    is_a_car: bool
    wheelbase: float | None
    speed: float
    reverse_speed: float
    acceleration: float
    sideways_acceleration: float
    turn_rate: float
    turn_acceleration: float
    turning: float  # the most
    turning_rate: float  # zero if a car's is left to `in_proportion`

    @staticmethod
    def of(system: System, limits: VehicleLimits) -> "Model":
        name, is_a_car = type(system).__name__, not system._spins
        given = (limits.sideways_acceleration, limits.turn_rate, limits.turn_acceleration)
        sideways, turn_rate, turn_acceleration = (
            min(limit, EXTREME) if limit else math.inf for limit in given
        )
        turning, turning_rate = turn_rate, turn_acceleration
        if is_a_car:
            tightest = 1 / float(system.turning_length)
            turning = math.atan(limits.wheelbase * tightest) if limits.wheelbase else tightest
            turning_rate = limits.steering_rate or 0.0
            if limits.wheelbase and limits.wheelbase * tightest > _MOST_WHEELBASE:
                raise ValueError(
                    f"a wheelbase of {limits.wheelbase:g} cannot steer a radius of "
                    f"{1 / tightest:g}; check its units"
                )
        elif limits.wheelbase:
            raise ValueError(f"a {name} does not steer, so it takes no wheelbase or steering_rate")
        elif not (limits.turn_rate and limits.turn_acceleration):
            raise ValueError(f"a {name} needs turn_rate and turn_acceleration among its limits")
        speed, reverse_speed = (
            min(x, EXTREME) for x in (limits.speed, limits.reverse_speed or limits.speed)
        )
        return Model(
            is_a_car,
            limits.wheelbase,
            speed,
            reverse_speed,
            min(limits.acceleration, EXTREME),
            sideways,
            turn_rate,
            turn_acceleration,
            turning,
            turning_rate,
        )

    def in_proportion(
        self,
        metres: float,
        radians: float,
        step: float,
        speed_now: float = 0.0,
        turning_now: float = 0.0,
    ) -> "Model":
        """Lower the limits that a path of this size has no use for, so that all are of one scale.

        The optimiser's work then follows the path alone.
        """
        metres, radians = max(metres, step), max(radians, 1e-9)
        seconds = max(
            metres / max(self.speed, self.reverse_speed), math.sqrt(metres / self.acceleration)
        )
        seconds = max(
            seconds, radians / self.turn_rate, math.sqrt(radians / self.turn_acceleration)
        )
        ample = min(_AMPLE * math.sqrt(self.acceleration * metres), metres / seconds / _BRIEF)
        ample = max(ample, speed_now)
        speed, reverse_speed = min(self.speed, ample), min(self.reverse_speed, ample)
        instant, turning = _INSTANT * step / max(speed, reverse_speed), self.turning
        if not self.is_a_car:
            radians = max(radians, 1)
            turning = min(
                turning, _AMPLE * math.sqrt(self.turning_rate * radians), radians / seconds / _BRIEF
            )
            turning = min(max(turning, turning_now), self.turning)
        acceleration = min(self.acceleration, max(speed, reverse_speed) / instant)
        turning_rate = self.turning_rate or turning * acceleration / speed / _LOCK_TIME
        turning_rate = min(turning_rate, turning / instant / _LOCK_TIME)
        own = self._replace(speed=speed, reverse_speed=reverse_speed, acceleration=acceleration)
        own = own._replace(turning=turning, turning_rate=turning_rate)
        return (
            own
            if self.is_a_car
            else own._replace(turn_rate=turning, turn_acceleration=turning_rate)
        )

    def slower(self, factor: float) -> "Model":
        """Return the limits of the same vehicle in slow motion."""
        return self._replace(
            speed=self.speed / factor,
            reverse_speed=self.reverse_speed / factor,
            acceleration=self.acceleration / factor**2,
            sideways_acceleration=self.sideways_acceleration / factor**2,
            turn_rate=self.turn_rate / factor,
            turn_acceleration=self.turn_acceleration / factor**2,
            turning=self.turning / (1 if self.is_a_car else factor),
            turning_rate=self.turning_rate / (factor if self.is_a_car else factor**2),
        )

    def steering_for(self, curvature: float) -> float:
        return math.atan(self.wheelbase * curvature) if self.wheelbase else curvature

    def curvature(self, steering: np.ndarray) -> np.ndarray:
        return np.tan(steering) / self.wheelbase if self.wheelbase else steering

    def heading_rate(self, speed: np.ndarray, turning: np.ndarray) -> np.ndarray:
        return speed * self.curvature(turning) if self.is_a_car else turning

    def heading_acceleration(
        self, speed: np.ndarray, turning: np.ndarray, speeding: np.ndarray, change: np.ndarray
    ) -> np.ndarray:
        """`speeding` and `change` are the rates of the first two."""
        if not self.is_a_car:
            return change + 0 * turning
        slope = 1 / (self.wheelbase * np.cos(turning) ** 2) if self.wheelbase else 1
        return speeding * self.curvature(turning) + speed * slope * change


class Drive(NamedTuple):
    nodes: Float[np.ndarray, "nodes 5"]  # x, y, heading, speed, turning
    steps: Values  # seconds
    gears: Values  # of each step
    is_via: Flags  # of each node

    @property
    def rows(self) -> Float[np.ndarray, "11 steps"]:
        """For each step: its first node, its duration, and its last node."""
        return np.vstack([self.nodes[:-1].T, self.steps, self.nodes[1:].T])

    def part(self, first: int, last: int) -> "Drive":
        """From one of its nodes to another."""
        nodes, steps = slice(first, last + 1), slice(first, last)
        return Drive(self.nodes[nodes], self.steps[steps], self.gears[steps], self.is_via[nodes])


def joined(drives: Sequence[Drive]) -> Drive:
    nodes = np.vstack([drives[0].nodes[:1], *(drive.nodes[1:] for drive in drives)])
    steps, gears = (
        np.concatenate([getattr(drive, name) for drive in drives]) for name in ("steps", "gears")
    )
    return Drive(
        nodes, steps, gears, np.concatenate([[False], *(drive.is_via[1:] for drive in drives)])
    )


def within(first: np.ndarray, last: np.ndarray, shares: Values) -> np.ndarray:
    return first[..., None] + (last - first)[..., None] * shares


def poses_after(
    model: Model, rows: np.ndarray, shares: Values
) -> Float[np.ndarray, "3 *steps shares"]:
    """Where the controls lead from each step's first node; by Gauss's collocation."""
    speed, turning, duration = (
        within(rows[3], rows[9], _NODES),
        within(rows[4], rows[10], _NODES),
        rows[5][..., None],
    )
    turns = model.heading_rate(speed, turning) * duration
    headings = rows[2][..., None] + turns @ polynomial.polyval(_NODES, _INTEGRALS)
    changes = np.array(
        [speed * duration * np.cos(headings), speed * duration * np.sin(headings), turns]
    )
    return rows[:3, ..., None] + changes @ polynomial.polyval(shares, _INTEGRALS)


def defects(model: Model, rows: np.ndarray) -> Float[np.ndarray, "3 ..."]:
    """How far the controls lead past each step's last node."""
    return poses_after(model, rows, np.ones(1))[..., 0] - rows[6:9]


def slowness_needed(model: Model, drive: Drive) -> Values:
    """For each step, a factor for its duration by which it surely keeps every limit."""
    rows, shares = drive.rows, np.linspace(0, 1, _SLICES + 1)
    speed, turning = within(rows[3], rows[9], shares), within(rows[4], rows[10], shares)
    speeding, change = (((rows[last] - rows[last - 6]) / drive.steps)[:, None] for last in (9, 10))
    # The polynomial takes up a defect with a speed of 1.9 and an acceleration of 5.8 times it.
    x, y, heading = abs(defects(model, rows))[:, :, None] / drive.steps[:, None]
    slip, jolt = np.hypot(x, y), 5.8 / drive.steps[:, None]

    def largest(values: np.ndarray) -> np.ndarray:
        return np.maximum(abs(values[:, 1:]), abs(values[:, :-1]))

    fastest, turn_rate = largest(speed), model.heading_rate(largest(speed), largest(turning))
    top = np.where(rows[3] + rows[9] < 0, model.reverse_speed, model.speed)[:, None]
    rates = [(fastest + 1.9 * slip) / top, (turn_rate + 1.9 * heading) / model.turn_rate]
    rates += [abs(change) / model.turning_rate] * model.is_a_car
    accelerations = [
        (abs(speeding) + jolt * slip) / model.acceleration,
        (fastest * turn_rate + jolt * slip) / model.sideways_acceleration,
        (
            1.002 * largest(model.heading_acceleration(speed, turning, speeding, change))
            + jolt * heading
        )
        / model.turn_acceleration,
    ]
    return _SPARE * np.max(
        [ratios.max(axis=1) for ratios in (*rates, *map(np.sqrt, accelerations))], axis=0
    )


def within_limits(model: Model, drive: Drive) -> Drive:
    """The same curve. Each stretch from rest to rest is slowed as a whole, by what it needs."""
    is_still = _is_still(model, drive)
    stretch = np.cumsum(is_still[:-1]) - 1
    factors = np.maximum.reduceat(slowness_needed(model, drive), np.flatnonzero(is_still[:-1]))
    factors = np.maximum(factors, 1)[stretch]
    nodes = drive.nodes.copy()
    nodes[:-1, 3 : 4 if model.is_a_car else 5] /= factors[:, None]
    return drive._replace(nodes=nodes, steps=drive.steps * factors)


def kept_in_motion(model: Model, drive: Drive, at_first: float) -> Drive | None:
    """For a drive that begins in motion: slow the later stretches, if the first keeps its limits.

    Its start may need the slowness `at_first` already, and its first steps may then need as much.
    """
    first_stop = 1 + int(_is_still(model, drive)[1:].argmax())
    moving, rest = drive.part(0, first_stop), drive.part(first_stop, len(drive.steps))
    allowed = np.where(np.arange(first_stop) < 2, max(at_first, _SPARE) + 2e-4, 1)
    if (slowness_needed(model, moving) > allowed).any():
        return None
    return joined([moving, within_limits(model, rest)]) if len(rest.steps) else moving


def _is_still(model: Model, drive: Drive) -> Flags:
    return (drive.nodes[:, 3] == 0) & (model.is_a_car | (drive.nodes[:, 4] == 0))


def spans_of(model: Model, drive: Drive) -> Spans:
    """Quintics with each node's pose, rates and accelerations. The turning is a fourth axis."""
    durations, known = drive.steps[:, None], []
    speeding, change = (np.diff(drive.nodes[:, 3:], axis=0) / durations).T
    for node in (drive.nodes[:-1], drive.nodes[1:]):
        heading, speed, turning = node[:, 2:].T
        facing, turn_rate = np.exp(1j * heading), model.heading_rate(speed, turning)
        velocity, push = speed * facing, (speeding + 1j * speed * turn_rate) * facing
        swing = model.heading_acceleration(speed, turning, speeding, change)
        known += [
            (node - drive.nodes[:-1])[:, [0, 1, 2, 4]],
            np.column_stack([velocity.real, velocity.imag, turn_rate, change]) * durations,
            np.column_stack([push.real, push.imag, swing, 0 * change]) * durations**2,
        ]
    terms = HERMITE @ np.stack(known, axis=1)
    terms[:, 0] = drive.nodes[:-1, [0, 1, 2, 4]]
    return Spans(drive.steps, terms)
