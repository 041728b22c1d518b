"""How fast a robot may move."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from jaxtyping import Float

from dispertio_jax._core import Numbers, Values, checks
from dispertio_jax.planning._robots._arms import checked_range, checked_torques
from dispertio_jax.planning._worlds import MapLayer

EXTREME = 1e30  # Beyond this factor, the powers of a limit would overflow.


@dataclass(frozen=True, eq=False)
class AxisLimits:
    """The limits of an arm or a holonomic robot. Each is one number, or one for each axis.

    Attributes:
        speed: in radians or metres a second.
        acceleration: the same, a second squared.
        jerk: a second cubed; None for no limit.
        bounds: the lowest and the highest position of some axes, by name. A plan that leaves them
            is not timed.
        torque: the most of each joint of an arm, such as `arm.efforts`; None for no limit.
        tool_speed: the most metres a second of the origins of some links, by name. A link that
            `follow` takes along a path keeps this speed wherever the joints allow.
    """

    speed: Numbers
    acceleration: Numbers
    jerk: Numbers | None = None
    _: dataclasses.KW_ONLY
    bounds: Mapping[str, Numbers] = dataclasses.field(default_factory=dict)
    torque: Numbers | None = None
    tool_speed: Mapping[str, float] = dataclasses.field(default_factory=dict)

    def __post_init__(self) -> None:
        for name in ("speed", "acceleration", "jerk")[: 2 + (self.jerk is not None)]:
            if getattr(self, name) is None:
                raise ValueError(f"{name} is missing: give one number, or one for each axis")
            values = checks.untraced(name, checks.finite(name, getattr(self, name)))
            if values.ndim > 1 or not values.size or (values <= 0).any():
                raise ValueError(
                    f"{name} must be positive, one number or one an axis, got {values}"
                )
            _refuse_too_small(name, values.min())
            vars(self)[name] = values
        vars(self)["bounds"] = {
            x: tuple(checked_range(x, ends).tolist()) for x, ends in self.bounds.items()
        }
        if self.torque is not None:
            vars(self)["torque"] = checks.untraced("torque", checked_torques(self.torque))
        if not isinstance(speeds := self.tool_speed or {}, Mapping):
            raise TypeError(f'tool_speed must name its link, as in {{"tool0": 0.25}}; got {speeds}')
        vars(self)["tool_speed"] = {
            link: checks.host_number(f"the tool_speed of {link}", x) for link, x in speeds.items()
        }
        _refuse_too_small("tool_speed", min(self.tool_speed.values(), default=1.0))

    def _torques(self, names: Sequence[str]) -> Values:
        return _for_each_axis("torque", self.torque, names)

    def _box(self, names: Sequence[str]) -> Float[np.ndarray, "2 dim"]:
        if unknown := [name for name in self.bounds if name not in names]:
            raise ValueError(f"bounds names {unknown[0]}, which is none of {', '.join(names)}")
        return np.array([self.bounds.get(name, (-np.inf, np.inf)) for name in names]).T

    def _by_axis(self, names: Sequence[str]) -> Float[np.ndarray, "3 dim"]:
        given = {
            "speed": self.speed,
            "acceleration": self.acceleration,
            "jerk": np.inf if self.jerk is None else self.jerk,
        }
        return np.array([_for_each_axis(name, values, names) for name, values in given.items()])


def _for_each_axis(name: str, values: Numbers | None, axes: Sequence[str]) -> Values:
    if (given := np.asarray(values)).shape not in ((), (len(axes),)):
        raise ValueError(
            f"{name} has {given.size} numbers, but the robot has "
            f"{len(axes)} axes: {', '.join(axes)}"
        )
    return np.broadcast_to(given, len(axes))


@dataclass(frozen=True)
class VehicleLimits:
    """The limits of a car or a differential drive, in metres, radians and seconds.

    None means no limit.

    Attributes:
        speed: forwards.
        acceleration: along the way, in braking too.
        reverse_speed: by default `speed`.
        sideways_acceleration: speed times the rate of turning.
        turn_rate: of the heading. A differential drive needs it.
        turn_acceleration: of the heading. A differential drive needs it too.
        wheelbase: of a car. It makes the steering an angle; without it, that is the curvature.
        steering_rate: of that angle. By default full lock takes a tenth as long as full speed.
        speed_layer: a limit for each place, on the speed of the pose. The robot slows before it.
    """

    speed: float
    acceleration: float
    _: dataclasses.KW_ONLY
    reverse_speed: float | None = None
    sideways_acceleration: float | None = None
    turn_rate: float | None = None
    turn_acceleration: float | None = None
    wheelbase: float | None = None
    steering_rate: float | None = None
    speed_layer: MapLayer | None = None

    def __post_init__(self) -> None:
        numbers = dict(vars(self))
        if (layer := numbers.pop("speed_layer")) is not None:
            speeds = checks.untraced(
                "speed_layer", checks.instance("speed_layer", layer, MapLayer).values
            )
            if speeds.min() <= 0:
                raise ValueError("speed_layer must be positive; infinity stands for no limit")
        for name, value in numbers.items():
            if value is None and name in ("speed", "acceleration"):
                raise ValueError(f"{name} is missing: give it in metres and seconds")
            vars(self)[name] = None if value is None else checks.host_number(name, value)
            _refuse_too_small(name, vars(self)[name] or 1.0)
        if self.steering_rate and not self.wheelbase:
            raise ValueError(
                "steering_rate needs the wheelbase too, which turns a curvature into an angle"
            )


@dataclass(frozen=True)
class BodyLimits:
    """The limits of a `RigidBody` or of `Rotations`. They hold in every direction alike.

    Attributes:
        speed: of the body's origin, in metres a second. `Rotations` need none.
        acceleration: the same, a second squared.
        turn_rate: in radians a second.
        turn_acceleration: the same, a second squared.
    """

    speed: float | None = None
    acceleration: float | None = None
    _: dataclasses.KW_ONLY
    turn_rate: float
    turn_acceleration: float

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if value is None and name.startswith("turn"):
                raise ValueError(f"{name} is missing: give it in radians and seconds")
            vars(self)[name] = None if value is None else checks.host_number(name, value)
            _refuse_too_small(name, vars(self)[name] or 1.0)

    def _box(self, names: Sequence[str]) -> Float[np.ndarray, "2 dim"]:
        return np.tile([[-np.inf], [np.inf]], len(names))

    def _by_axis(self, names: Sequence[str]) -> Float[np.ndarray, "3 dim"]:
        """Return limits for each axis that follow from these. A quaternion turns half as far."""
        if len(names) > 4 and not (self.speed and self.acceleration):
            raise ValueError("the limits of a body that shifts need a speed and an acceleration")
        rate, change = (min(x, EXTREME) / 2 for x in (self.turn_rate, self.turn_acceleration))
        shifting = [(self.speed, self.acceleration, np.inf)] * (len(names) - 4)
        return np.array([*shifting, *[(rate, change + rate**2, np.inf)] * 4], float).T


def _refuse_too_small(name: str, value: float) -> None:
    if value < 1 / EXTREME:
        raise ValueError(f"{name} must be at least {1 / EXTREME:g}, got {value:g}; check its units")


Limits: TypeAlias = AxisLimits | BodyLimits | VehicleLimits
