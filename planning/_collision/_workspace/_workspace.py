"""One system, robot, world and margin, checked against each other and ready for JAX."""

import functools
import math
from collections.abc import Sequence
from typing import TypeAlias

import jax.numpy as jnp
import numpy as np
from jax import Array

from dispertio_jax._core import (
    Frozen,
    Number,
    array_module,
    checks,
    current_device,
    has_float64,
    is_traced,
    static,
    trusted_epsilon,
    working_dtype,
)
from dispertio_jax.planning._robots import Point, Robot
from dispertio_jax.planning._robots._arms import Body, SphereRobot
from dispertio_jax.planning._worlds import Field, World
from dispertio_jax.systems import Euclidean, System
from dispertio_jax.systems._interface import (
    Constraint,
    WithinBounds,
    host_box,
    require_system,
)

from ._joint_space import JointSpace
from ._obstacles import Obstacles, obstacles_of

FLOOR = 1 / 16  # of the margin: what every accepted motion keeps
_FINEST = 1 / 2  # of the margin: a stretch this short is not cut again
_ROUNDING_EPSILONS, _MOST_ROUNDING = 16, 1 / 5


Keep: TypeAlias = Constraint | Sequence[Constraint]


class Workspace(Frozen):
    """All that compiled code knows of a robot in its world. Ours have no names there."""

    system: System
    robot: Robot  # For an arm or a solid it is its `Body`,
    field: Field  # and this is its `Obstacles`.
    constraints: tuple[Constraint, ...]
    margin: Number  # A constraint's tolerance counts as this long.
    floor: Number  # the gap that counts as touching; it absorbs rounding
    finest: Number  # A stretch of time whose gaps are known to within this is not cut again.
    dim: int = static()  # of the world
    is_dense: bool | None = static(default=None)  # None leaves the choice to the platform.

    @staticmethod
    def of(
        system: System, world: World, robot: Robot | None, margin: Number | None, keep: Keep = ()
    ) -> "Workspace":
        world, robot, margin = checked_parts(system, world, robot, margin)
        field = field_for(system, world, robot, margin)
        floor = margin * FLOOR + checked_rounding(system, world, margin)
        constraints = compact_constraints(system, robot, world.dim, keep)
        finest = margin * _FINEST
        return Workspace(
            system, robot._compact(), field, constraints, margin, floor, finest, world.dim
        )

    @property
    def has_spheres(self) -> bool:
        return isinstance(self.robot, Body)

    @property
    def body(self) -> Body:
        assert isinstance(self.robot, Body)
        return self.robot

    @property
    def obstacles(self) -> Obstacles:
        assert isinstance(self.field, Obstacles)
        return self.field

    @property
    def unwraps(self) -> bool:
        """Whether rows must not jump, since motors would take a wrapped angle for a whole turn."""
        return self.has_spheres and self.system.straight

    @property
    def has_users_speeds(self) -> bool:
        """Whether soundness rests on a bound that a user's system or constraint gives."""
        ours = (_is_ours(one.speeds) for one in self.constraints)
        return not (_is_ours(type(self.system)) and all(ours))

    @property
    def takes_any_system(self) -> bool:
        """A user's own robot and constraints must see the system as it was given."""
        return _is_ours(type(self.robot)) and not self.has_users_speeds

    @functools.cached_property
    def shared(self) -> "Workspace":
        """The same, in a form whose compiled code serves whichever axes wrap."""
        if isinstance(self.system, Euclidean) and self.takes_any_system:
            return self._with(system=JointSpace.like(self.system))
        return self

    def as_length(self, constraint: Constraint, values: Array) -> Array:
        """Scale a constraint's gaps or speeds so that its tolerance is the margin."""
        return values * jnp.asarray(self.margin / constraint.tolerance, values.dtype)

    def for_checked_motions(self) -> "Workspace":
        """Return one that accepts whatever any planner with this margin has accepted."""
        return self._with(floor=self.floor / 2, finest=self.floor / 4)


def _is_ours(definition: object) -> bool:
    return definition.__module__.startswith("dispertio_jax.")


def field_for(
    system: System, world: World, robot: Robot, exact_to: Number, differentiable: bool = False
) -> Field:
    """Return the world's tables for a robot, whose gaps are then exact up to `exact_to`."""
    world = seamless(system, world, robot)
    if isinstance(robot, SphereRobot):
        return obstacles_of(world, robot, robot._thickest + exact_to, differentiable)
    reach = array_module(robot).max(robot.radii) + exact_to
    return world.field(reach, differentiable=True) if differentiable else world.field(reach)


def checked_parts(
    system: System, world: World, robot: Robot | None, margin: Number | None
) -> tuple[World, Robot, float | Array]:
    """The world and the robot once they have met, and the margin; with their defaults."""
    require_system(system)
    checks.instance("world", world, World)
    robot = checks.instance("robot", Point() if robot is None else robot, Robot)
    robot, world = robot._meeting(world)
    margin = world.default_margin if margin is None else margin
    if is_traced(margin):
        return world, robot, jnp.asarray(checks.positive("margin", margin))
    return world, robot, checks.host_number("margin", margin)


def constraints_of(system: System, robot: Robot, dim: int, keep: Keep) -> tuple[Constraint, ...]:
    given = [*system.constraints, *(keep if isinstance(keep, list | tuple) else [keep])]
    found = [checks.instance("keep", one, Constraint).for_robot(robot) for one in given]
    for constraint in found:
        checks.positive(f"{type(constraint).__name__}.tolerance", constraint.tolerance)
    if boxed := system._may_leave_the_box(robot.axes(system, dim)[0]):
        found.append(WithinBounds(*system.box, tuple(boxed)))
    return tuple(found)


def compact_constraints(
    system: System, robot: Robot, dim: int, keep: Keep
) -> tuple[Constraint, ...]:
    return tuple(one._compact(system) for one in constraints_of(system, robot, dim, keep))


def _largest_length(system: System, world: World) -> float | Array:
    (lower, upper), turning = world.box, system.turning_length
    if is_traced((lower, upper, turning)):
        return jnp.maximum(abs(jnp.asarray([lower, upper])).max(), turning)
    return float(max(*map(abs, (*np.asarray(lower), *np.asarray(upper))), turning))


def rounding(system: System, world: World) -> float | Array:
    """A generous bound on how far a computed point of the body is from the true one."""
    return _ROUNDING_EPSILONS * trusted_epsilon(working_dtype()) * _largest_length(system, world)


def is_precise_enough(system: System, world: World, margin: float | Array) -> bool | Array:
    return rounding(system, world) <= margin * _MOST_ROUNDING


def checked_rounding(system: System, world: World, margin: float | Array) -> float | Array:
    error = rounding(system, world)
    if not is_traced((error, margin)) and not error <= margin * _MOST_ROUNDING:
        can_rise = working_dtype() == np.float32 and has_float64(current_device())
        raise ValueError(
            f"margin {margin:.3g} is too small for {working_dtype()} with lengths as large as "
            f"{_largest_length(system, world):.3g}: {'enable jax_enable_x64, or ' * can_rise}"
            f"raise the margin to {error / _MOST_ROUNDING:.2g} or more"
        )
    return error


def seamless(system: System, world: World, robot: Robot) -> World:
    """The world as a wrapping system sees it. Wrapping must not make the body jump."""
    positions, angles = robot.axes(system, world.dim)
    wraps = tuple(axis in positions and system.wraps[axis] for axis in range(world.dim))
    if any(system.wraps) and not is_traced((system.box, world.box)):
        (lower, upper), (world_lower, world_upper) = host_box(system), world.box
        span = upper - lower
        for axis in angles:
            if system.wraps[axis] and not math.isclose(span[axis], 2 * math.pi, rel_tol=1e-6):
                raise ValueError(
                    f"axis {axis} is an angle, so it must wrap after 2 pi, not {span[axis]}"
                )
        for axis in np.flatnonzero(wraps).tolist():
            ends, world_ends = (lower[axis], upper[axis]), (world_lower[axis], world_upper[axis])
            if not np.allclose(ends, world_ends, rtol=0, atol=1e-6 * span[axis]):
                raise ValueError(
                    f"axis {axis} wraps from {ends[1]:g} to {ends[0]:g}, so the world must end "
                    f"there too, but it spans {world_ends[0]:g} to {world_ends[1]:g}"
                )
    return world.repeated(wraps) if any(wraps) else world
