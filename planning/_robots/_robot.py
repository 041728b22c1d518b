"""What the planners need to know of a body."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from dispertio_jax._core import (
    AnyArray,
    AnyVector,
    Axes,
    Frozen,
    HostState,
    Number,
    State,
    array_module,
    each,
    overrides,
)
from dispertio_jax.planning._worlds import World
from dispertio_jax.systems import System
from dispertio_jax.systems._interface import Steered, is_a_free_body

_SPEED_HAIR = 0.025  # of its range: a state at full speed may be measured past it


class Segments(NamedTuple):
    """A body as k line segments, each thickened by a radius.

    Attributes:
        starts: one end of each, as an array of k for each coordinate.
        ends: the other end, likewise; None for spheres.
    """

    starts: Axes
    ends: Axes | None = None


class Core(NamedTuple):
    """A disc within the body.

    Attributes:
        centre: how far ahead of the pose it lies, and how far to its left.
        radius: in metres.
    """

    centre: HostState
    radius: float


class Leeway(NamedTuple):
    """The bounds on the ends of a path. Within a hair beyond them, a start is taken as it is,
    and a goal is moved onto them."""

    lower: AnyVector
    upper: AnyVector
    hair: AnyVector
    wraps: AnyVector

    def admits(self, states: AnyArray) -> AnyArray:
        """Along the last axis. False for a NaN too."""
        xp = array_module((self, states))
        lower, upper, hair, wraps = (xp.broadcast_to(x, states.shape) for x in self)
        within = (states >= lower - hair) & (states <= upper + hair)
        return (xp.isfinite(states) & (within | wraps)).all(axis=-1)

    def as_goal(self, state: AnyVector) -> AnyVector:
        """For a whole state, or its first axes."""
        xp = array_module((self, state))
        lower, upper, hair, wraps = (x[: len(state)] for x in self)
        inside = xp.clip(state, lower, upper)
        return xp.where((abs(inside - state) <= hair) & ~wraps, inside, state)


class Robot(Frozen):
    """A body that a state places in the world; by default, a point at its first coordinates.

    A subclass is a frozen dataclass and a pytree. It defines `segments` and `speeds`, for one
    state or motion; the rest is optional. See docs/extending.md.
    """

    def segments(self, state: State, dim: int) -> Segments:
        """Return where the body is in this state, in a world of `dim` axes."""
        return Segments([state[axis][None] for axis in range(dim)])

    def speeds(self, system: System, motion: Steered, dim: int) -> Array:
        """Bound how far any point moves per unit of t, for each segment or for all at once."""
        return system.position_speed(motion, dim)

    @property
    def radii(self) -> Number:
        """Return how far the body extends around each segment, or around all."""
        return 0.0

    def axes(self, system: System, dim: int) -> tuple[Sequence[int], Sequence[int]]:
        """Tell which axes of a state are positions and which are angles. Raise if none can fit."""
        if is_a_free_body(system) and system.degrees_of_freedom < dim + 3:
            if not overrides(self, Robot, "segments"):
                raise ValueError(
                    f"{system!r:.30} gives a {type(self).__name__} no place; use a Solid"
                )
            return range(0), range(0)
        if system._body_axes < dim:
            besides = ", besides their speeds" * (system._body_axes < system.dim)
            raise ValueError(f"a {dim}-D world needs states of {dim} or more numbers{besides}")
        return range(dim), range(0)

    def axis_names(self, system: System) -> tuple[str, ...]:
        """Name the columns of files. An axis named "heading" is the way that the robot faces."""
        return system.axis_names

    @property
    def outline(self) -> Float[AnyArray, "corners 2"] | None:
        """The corners of a solid planar body whose segments are its sides, seen from its pose."""
        return None

    @property
    def core(self) -> Core | None:
        """A disc within a planar body, by which routes are found and lengths bounded."""
        return None

    def self_gaps(self, state: State) -> Array | None:
        """Return the gaps between those parts of the body that must not touch each other."""
        return None

    def self_speeds(self, system: System, motion: Steered) -> Array:
        """Bound how much each of `self_gaps` changes per unit of t, or all at once."""
        raise NotImplementedError(f"{type(self).__name__} has self_gaps but no self_speeds")

    def at_states(self, states: Axes, dim: int) -> tuple[Segments, Array | None]:
        """Return `segments` and `self_gaps` for many states, whose axes come last.

        Redefine it only for speed.
        """

        def one(axes: Axes) -> tuple[Segments, Array | None]:
            state = jnp.stack(axes)
            return self.segments(state, dim), self.self_gaps(state)

        return each(one, list(states), states[0].ndim)

    def part_name(self, segment: int) -> str:
        """Return the name of a `segment` in messages."""
        return "the robot"

    def pair_names(self, gap: int) -> tuple[str, str]:
        """Name the two parts that a `gap`, an index into `self_gaps`, lies between."""
        return "the robot", "itself"

    def _leeway(self, system: System) -> Leeway:
        (lower, upper), is_a_speed = system.box, np.arange(system.dim) >= system._body_axes
        hair = (upper - lower) * (_SPEED_HAIR * is_a_speed)
        return Leeway(lower, upper, hair, np.array(system.wraps))

    def _fastest(self, system: System, state: State, motion: Steered, dim: int) -> Array:
        """The most that any gap changes per unit of t, along a motion near the state."""
        fastest = jnp.max(jnp.asarray(self.speeds(system, motion, dim), state.dtype))
        if self.self_gaps(state) is None:
            return fastest
        return jnp.maximum(
            fastest, jnp.max(jnp.asarray(self.self_speeds(system, motion), state.dtype))
        )

    def _as_a_box(self) -> tuple[AnyArray, Robot] | None:
        """If it may be a rectangle: whether it is, and a robot of just those four sides."""
        return None

    def _segment_count(self, body: Segments) -> AnyArray | int:
        """How many of its segments are real. Any others only fill a table."""
        return len(body.starts[0])

    def _compact(self) -> Robot:
        """The same body in a form that shares its compiled code with others."""
        return self

    def _meeting(self, world: World) -> tuple[Robot, World]:
        """The two, once each has taken in what the world's file says about the robot."""
        return self, world._with_no_arm()
