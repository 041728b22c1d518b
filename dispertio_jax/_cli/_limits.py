"""From flags to the limits that a path is timed by."""

import dataclasses
from argparse import Namespace

import numpy as np

from dispertio_jax import planning, systems
from dispertio_jax._core import Numbers, Tree
from dispertio_jax.planning._timing import Limits
from dispertio_jax.planning._timing._vehicles import is_a_vehicle, require_fit

from ._layers import speed_layer_from

_OF_VEHICLES = [field.name for field in dataclasses.fields(planning.VehicleLimits)]
_OF_AXES = ["speed", "acceleration", "jerk"]


def limits_from(options: Namespace, system: systems.System, robot: planning.Robot) -> Limits | None:
    """Checked against the robot, before any long work."""
    if isinstance(robot, planning.Solid):
        return _of_a_free_body(options)
    flags = {name: getattr(options, name, None) for name in (*_OF_VEHICLES, *_OF_AXES, "limits")}
    given = {
        name: value[0] if isinstance(value, list) and len(value) == 1 else value
        for name, value in flags.items()
        if value
    }
    zones = speed_layer_from(options, float(np.max(given.get("speed", 1.0))))
    given.update({} if zones is None else {"speed_layer": zones})
    is_timed = bool(given or options.dt or options.duration)
    if isinstance(robot, planning.Arm):
        is_timed |= bool(options.message or options.tool_speed or options.torque is not None)
        return _of_an_arm(options, robot, given) if is_timed else None
    if not is_timed:
        return None
    if missing := [name for name in _OF_AXES[:2] if name not in given]:
        raise ValueError(f"a timed path needs --{' and --'.join(missing)}")
    has_drift = isinstance(system, systems.DoubleIntegrator)
    own = _OF_VEHICLES if is_a_vehicle(system) else _OF_AXES[: 2 if has_drift else 3]
    if strangers := [name for name in given if name not in own]:
        raise ValueError(
            f"--{strangers[0].replace('_', '-')} is no limit of a {type(system).__name__} robot"
        )
    limits = (
        planning.VehicleLimits(**given) if is_a_vehicle(system) else planning.AxisLimits(**given)
    )
    return require_fit(limits, system, robot.axis_names(system)[: system._body_axes])


def _of_a_free_body(options: Namespace) -> Limits | None:
    given = {x.name: getattr(options, x.name) for x in dataclasses.fields(planning.BodyLimits)}
    if not (any(given.values()) or options.dt or options.duration):
        return None
    if missing := [name.replace("_", "-") for name, value in given.items() if not value]:
        raise ValueError(f"a timed path needs --{' and --'.join(missing)}")
    return planning.BodyLimits(**given)


def _of_an_arm(options: Namespace, arm: planning.Arm, rates: dict[str, Tree]) -> Limits:
    torque = options.torque is not None and torque_from(options)
    speeds = {options.link: options.tool_speed} if options.tool_speed else {}
    path = rates.pop("limits", None)
    return planning.load_limits(
        arm, path, request=options.request, torque=torque, tool_speed=speeds, **rates
    )


def torque_from(options: Namespace) -> Numbers | bool:
    """Return what `load_limits` takes for the flag."""
    given = options.torque or [True]
    return given[0] if len(given) == 1 else given
