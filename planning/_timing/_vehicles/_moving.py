"""A vehicle that is in motion already: ways to stop, and a drive that goes on from there."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from dispertio_jax._core import HostState
from dispertio_jax.planning._timing import Course, Spans, Timed, VehicleLimits

from ._drive import Drive, Model, poses_after, slowness_needed, spans_of
from ._vehicles import as_timed, timed_vehicle
from ._zones import excess, in_fine_steps

_STEPS, _WIDEST_TURN = 8, 0.1  # radians of a step
_SWERVES = (0.15, 0.4, 1.0)  # shares of the most turning, that are added to the present one
_BRAKINGS = (1.0, 0.9, 0.7, 0.5, 0.3)  # shares of the acceleration; the turning may need some
_NOISE = 0.02  # of the top speed
_STANDING = 1e-9  # of the same


class MovingVehicle:
    def __init__(
        self,
        course: Course,
        limits: VehicleLimits,
        rates: HostState,
        accelerations: HostState,
        steering: float | None,
    ) -> None:
        self._course, self._limits, self._pose = course, limits, course.waypoints[0]
        self._model = model = Model.of(course.check.system, limits)
        velocity, push = (
            complex(*x[:2]) * np.exp(-1j * self._pose[2]) for x in (rates, accelerations)
        )
        self._speed = velocity.real * (abs(velocity.real) > _STANDING * model.speed)
        self._slip, self._turn_rate = velocity.imag, rates[2]
        if not model.is_a_car:
            self._turning = self._turn_rate
        else:
            if steering is None:  # A car that starts from rest shows it by its accelerations.
                turn, way = (
                    (self._turn_rate, self._speed) if self._speed else (accelerations[2], push.real)
                )
                steering = model.steering_for(turn / way) if way else 0.0
            self._turning = float(np.clip(steering, -model.turning, model.turning))

    @property
    def is_at_rest(self) -> bool:
        """A car's wheels must be straight too."""
        return not (self._speed or self._turning or abs(self._slip) > _NOISE * self._model.speed)

    def too_fast(self, leeway: float) -> str | None:
        """Say which limit the start breaks by more than this factor, if any."""
        model, speed, noise = self._model, abs(self._speed), _NOISE * self._model.speed
        top = model.reverse_speed if self._speed < 0 else model.speed
        if speed > leeway * top:
            return f"its speed is {speed:.4g}, but its limit is {top:g}"
        if abs(self._slip) > (leeway - 1) * speed + noise:
            return f"it slips sideways at {abs(self._slip):.3g}; give its rates in the world's axes"
        most = float(model.heading_rate(np.array(speed + noise), np.array(model.turning)))
        if abs(self._turn_rate) > leeway * min(most, model.turn_rate):
            return f"it turns at {abs(self._turn_rate):.3g}, too fast for its limits at that speed"
        if (layer := self._limits.speed_layer) is not None and speed:
            share = excess(layer, in_fine_steps(layer, self.quickest_stop, speed)).max()
            if share > leeway:
                return f"even if it brakes, it has {share:.3g} times the limit of the speed_layer"
        return None

    @property
    def quickest_stop(self) -> Spans:
        return self._in_the_world(next(self._stops()))

    def clear_stops(self) -> Iterator[Spans]:
        """Yield those that are proved clear, the quickest first."""
        for drive in self._stops():
            if self._course.admits((spans := self._in_the_world(drive)).terms[:, :, :3]).all():
                yield spans

    def driven_on(self, stop: Spans, course: Course) -> Timed:
        """Return the quickest proved drive along a course from where the stop ends."""
        lead = next(
            drive
            for drive in self._stops()
            if np.array_equal(self._in_the_world(drive).terms, stop.terms)
        )
        nodes = lead.nodes.copy()
        nodes[:, :3] += np.append(0 * self._pose[:2], course.waypoints[0, 2]) - nodes[-1, :3]
        return timed_vehicle(course, self._limits, lead._replace(nodes=nodes))

    def as_timed(self, stop: Spans) -> Timed:
        return as_timed(stop, self._course.check, self._model)

    def _in_the_world(self, drive: Drive) -> Spans:
        return spans_of(self._model, drive).shifted(self._pose[:2])

    def _stops(self) -> Iterator[Drive]:
        """Yield ways to stop that keep the limits, or break them by no more than the start does."""
        model = self._model
        if not model.turning_rate:
            model = model._replace(
                turning_rate=model.turning * model.acceleration / model.speed * 10
            )
        swerves = (
            self._turning + sign * share * model.turning for share in _SWERVES for sign in (1, -1)
        )
        aims = dict.fromkeys(np.clip([self._turning, 0, *swerves], -model.turning, model.turning))
        coasting = self._stop(model, _BRAKINGS[-1], self._turning)
        allowed = max(slowness_needed(model, coasting).max(), 1.001) + 1e-6
        for braking, aim in itertools.product(_BRAKINGS, aims):
            if slowness_needed(model, drive := self._stop(model, braking, aim)).max() <= allowed:
                yield drive

    def _stop(self, model: Model, braking: float, aim: float) -> Drive:
        """Brake evenly while the turning goes to an aim, and a drive's then to zero."""
        speed, turning, rate = self._speed, self._turning, model.turning_rate / 1.002
        duration = abs(speed) / (braking * model.acceleration / 1.002)
        if model.is_a_car:
            aim = turning + np.clip(aim - turning, -rate * duration, rate * duration)
            corners = [0, abs(aim - turning) / rate, duration], [turning, aim, aim]
        elif aim == turning:  # It stays on its arc.
            duration = max(duration, abs(turning) / rate)
            corners = [0, duration], [turning, 0]
        else:
            duration = max(duration, abs(turning) / rate)
            aim = np.clip(aim, (turning - rate * duration) / 2, (turning + rate * duration) / 2)
            corners = (
                [0, abs(aim - turning) / rate, duration - abs(aim) / rate, duration],
                [turning, aim, aim, 0],
            )
        fastest_turn = abs(model.heading_rate(np.array(speed), np.array(corners[1]))).max()
        count = max(_STEPS, math.ceil(duration * fastest_turn / _WIDEST_TURN))
        times = np.union1d(np.linspace(0, duration, count + 1), np.clip(corners[0], 0, duration))
        times = (
            times[np.append(np.diff(times) > 1e-6 * duration, True)]
            if duration
            else np.array([0, 1e-9])
        )
        times[0] = 0
        nodes = np.zeros((len(times), 5))
        nodes[:, 3], nodes[:, 4] = speed * (1 - times / times[-1]), np.interp(times, *corners)
        drive = Drive(
            nodes,
            np.diff(times),
            np.full(len(times) - 1, np.sign(speed) or 1),
            np.zeros(len(times), bool),
        )

        # Each step is driven from the origin, and then put where the one before has ended.
        x, y, turns = poses_after(model, drive.rows, np.ones(1))[..., 0]
        nodes[:, 2] = self._pose[2] + np.append(0, turns.cumsum())
        places = np.append(0, ((x + 1j * y) * np.exp(1j * nodes[:-1, 2])).cumsum())
        nodes[:, 0], nodes[:, 1] = places.real, places.imag
        return drive
