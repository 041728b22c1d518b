"""One system, robot, world and margin, checked against each other and ready for JAX."""

import functools
import math
from collections.abc import Sequence
from typing import TypeAlias

import jax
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
from dispertio_jax.planning._robots._arms import Arm, Body
from dispertio_jax.planning._worlds import Field, World
from dispertio_jax.systems import Euclidean, System
from dispertio_jax.systems._interface import (
    Constraint,
    WithinBounds,
    host_box,
    is_built_in,
    require_system,
)

from ._arms import Obstacles, Workspace, obstacles_of
from ._joint_space import JointSpace

FLOOR = 1 / 16  # of the margin: what every accepted motion keeps
_FINEST = 1 / 2  # of the margin: a box this small is not cut again
_ROUNDING_EPSILONS, _MOST_ROUNDING = 16, 1 / 5


Keep: TypeAlias = Constraint | Sequence[Constraint]


class Setting(Frozen):
    system: System
    robot: Robot
    field: Field  # For an arm it is `Obstacles`, and the `robot` is the arm's `Body`.
    floor: Number  # the gap that counts as touching; it absorbs rounding
    finest: Number
    dim: int = static()  # of the world
    finer_at_ends: Number = 1.0  # the finest box at the ends of a motion, as a part of `finest`
    constraints: tuple[Constraint, ...] = ()
    margin: Number = 1.0  # a constraint's tolerance counts as this long
    is_dense: bool | None = static(default=None)  # Tests force an arm's leaves by it.

    @property
    def has_arm(self) -> bool:
        return isinstance(self.robot, Body)

    @property
    def workspace(self) -> Workspace:
        """An arm's view of it."""
        assert isinstance(self.robot, Body) and isinstance(self.field, Obstacles)
        gaps = self.margin, self.floor, self.finest
        return Workspace(
            self.system, self.robot, self.field, self.constraints, *gaps, self.is_dense
        )

    @functools.cached_property
    def shared(self) -> "Setting":
        """The same, in a form whose compiled code serves every arm with as many joints.

        A user's own system and constraints must see the system as it was given.
        """
        is_ours = self.has_arm and _is_plain(self.system) and not has_users_speeds(self)
        return self._with(system=JointSpace.like(self.system)) if is_ours else self

    @property
    def work_a_box(self) -> int:
        """About how dear a box of the check is, beside a point's."""
        if self.has_arm:
            return 1
        state = jax.ShapeDtypeStruct((self.system.dim,), working_dtype())
        starts = jax.eval_shape(lambda one: self.robot.segments(one, self.dim)[0][0], state)
        return starts.size

    @property
    def has_straight_arm(self) -> bool:
        """Whether the robot is an arm whose joints move evenly, as the stages for arms assume."""
        return self.has_arm and self.system.straight

    @property
    def unwraps(self) -> bool:
        """Whether rows must not jump, since motors would take a wrapped angle for a whole turn."""
        return self.has_straight_arm

    def for_checked_motions(self) -> "Setting":
        """One that accepts whatever any setting with this margin has accepted."""
        return self._with(floor=self.floor / 2, finest=self.floor / 4)

    @staticmethod
    def of(
        system: System,
        world: World,
        robot: Robot | None,
        margin: Number | None,
        keep: Keep = (),
    ) -> "Setting":
        world, robot, margin = checked_parts(system, world, robot, margin)
        field = field_for(system, world, robot, margin)
        floor = margin * FLOOR + checked_rounding(system, world, margin)
        constraints = compact_constraints(system, robot, world.dim, keep)
        return Setting(
            system,
            robot._compact(),
            field,
            floor,
            margin * _FINEST,
            world.dim,
            1.0,
            constraints,
            margin,
        )


def field_for(
    system: System, world: World, robot: Robot, exact_to: Number, differentiable: bool = False
) -> Field:
    """Return the world's tables for a robot, whose gaps are then exact up to `exact_to`."""
    world = seamless(system, world, robot)
    if isinstance(robot, Arm):
        return obstacles_of(world, robot, robot._thickest + exact_to, differentiable)
    reach = array_module(robot).max(robot.radii) + exact_to
    return world.field(reach, differentiable=True) if differentiable else world.field(reach)


def _is_plain(system: System) -> bool:
    """Tell whether a system is our own `Euclidean`, perhaps with constraints."""
    return isinstance(system, Euclidean) and type(system).__module__.startswith("dispertio_jax.")


def has_users_speeds(setting: Setting) -> bool:
    ours = (one.speeds.__module__.startswith("dispertio_jax.") for one in setting.constraints)
    return not ((is_built_in(setting.system) or _is_plain(setting.system)) and all(ours))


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
