"""Why a state is not valid, in words."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from dispertio_jax._core import HostState, State, Values, readable, short_kernel
from dispertio_jax.systems import Constraint

from ._clearance import Contact, contact_at
from ._motion_check import MotionCheck
from ._workspace import constraints_of


@short_kernel
def _least_gap(constraint: Constraint, state: State) -> Array:
    return jnp.min(constraint.gaps(state))


def nearest_contacts(check: MotionCheck, state: HostState) -> tuple[Contact, list[float]]:
    """Return where the robot comes nearest to anything, and the least gap of each constraint."""
    with check.precision():
        leasts = (_least_gap(one, state.astype(check.dtype)) for one in check.space.constraints)
        return contact_at(check.system, check.world, check.robot, state), list(map(float, leasts))


def why_invalid(check: MotionCheck, state: HostState) -> str:
    """What follows "the start" or "the goal"."""
    system, world, robot = check.system, check.world, check.robot
    lower, upper = (np.asarray(corner) for corner in world.box)
    position = state[list(check.positions)]
    if len(position) == world.dim and (beyond := _beyond(position, lower, upper).max()) > 0:
        spans = " and ".join(map(_span, "xyz" + "?" * world.dim, lower, upper))
        return f"is {beyond:.4g} off the map, which spans {spans}"

    (gap, part, place, point, obstacle), leasts = nearest_contacts(check, state)
    with check.precision():
        at_edge = -_beyond(point, lower, upper).max() <= max(float(gap + np.max(robot.radii)), 0)
        place = place or obstacle or ("the map's edge" if at_edge else world.describe_place(point))
    if gap <= 0 and place == "the map's edge":
        return f"puts {part} {abs(gap):.4g} off the map"
    if gap <= 0:
        return f"collides: {part} is {abs(gap):.4g} deep in {place}"

    low, high, hair, wraps = map(np.asarray, robot._leeway(system))
    beyond_bounds = np.where(wraps, 0, _beyond(state, low, high))
    if (beyond_bounds > hair).any():
        axis = (beyond_bounds - hair).argmax()
        span = _span(check.axis_names[axis], low[axis], high[axis])
        return f"is {beyond_bounds[axis]:.4g} out of the system's bounds, which allow {span}"
    constraints = constraints_of(system, robot, world.dim, check.keep)
    for constraint, least in zip(constraints, leasts, strict=True):
        if not least > 0:
            return f"breaks {constraint!r} by {abs(least):.4g}"
        if least < constraint.tolerance and gap > check.margin / 2:
            return f"keeps {constraint!r} by only {least:.3g}, less than its tolerance"
    return (
        f"leaves only {gap:.3g} between {part} and {place}, less than the margin of "
        f"{check.margin:.3g}"
    )


def _beyond(point: HostState, lower: HostState, upper: HostState) -> Values:
    return np.maximum(lower - point, point - upper)


def _span(name: str, low: float, high: float) -> str:
    return f"{name} from {readable(low)} to {readable(high)}"
