"""From flags to the limits that a path is timed by."""

import dataclasses
from argparse import Namespace

from dispertio_jax import planning, systems
from dispertio_jax.planning._timing import Limits
from dispertio_jax.planning._timing._vehicles import is_a_vehicle, require_fit

_OF_VEHICLES = [field.name for field in dataclasses.fields(planning.VehicleLimits)]
_OF_AXES = ["speed", "acceleration", "jerk"]


def limits_from(options: Namespace, system: systems.System, robot: planning.Robot) -> Limits | None:
    """Checked against the robot, before any long work."""
    flags = {name: getattr(options, name, None) for name in (*_OF_VEHICLES, *_OF_AXES, "limits")}
    given = {
        name: value[0] if isinstance(value, list) and len(value) == 1 else value
        for name, value in flags.items()
        if value
    }
    is_an_arm = isinstance(robot, planning.Arm)
    if not (given or options.dt or (is_an_arm and options.message)):
        return None
    if isinstance(robot, planning.Arm):
        return planning.load_limits(
            robot, given.pop("limits", None), request=options.request, **given
        )
    if missing := [name for name in _OF_AXES[:2] if name not in given]:
        raise ValueError(f"a timed path needs --{' and --'.join(missing)}")
    is_timed = isinstance(system, systems.DoubleIntegrator)
    own = _OF_VEHICLES if is_a_vehicle(system) else _OF_AXES[: 2 if is_timed else 3]
    if strangers := [name for name in given if name not in own]:
        raise ValueError(
            f"--{strangers[0].replace('_', '-')} is no limit of a {type(system).__name__} robot"
        )
    limits = (
        planning.VehicleLimits(**given) if is_a_vehicle(system) else planning.AxisLimits(**given)
    )
    return require_fit(limits, system, robot.axis_names(system)[: system._body_axes])
