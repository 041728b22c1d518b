"""What the planners need to know of a body."""

from collections.abc import Sequence
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array
from jaxtyping import Float

from dispertio_jax._core import AnyArray, Axes, Frozen, HostState, Number, State, each
from dispertio_jax.systems import System
from dispertio_jax.systems._interface import Steered


class Segments(NamedTuple):
    """A body as k line segments, each thickened by a radius. With no `ends` they are spheres."""

    starts: Axes  # (dim, k)
    ends: Axes | None = None


class Core(NamedTuple):
    """A disc within the body. Its centre is given ahead of and to the left of the pose."""

    centre: HostState
    radius: float


class Robot(Frozen):
    """A body that a state places in the world; by default, a point at its first coordinates.

    A subclass is a frozen dataclass and a pytree. It defines `segments` and `speeds`, for one
    state or motion; the rest is optional. See docs/extending.md.
    """

    def segments(self, state: State, dim: int) -> Segments:
        """Where the body is, in a world of `dim` axes."""
        return Segments([state[axis][None] for axis in range(dim)])

    def speeds(self, system: System, motion: Steered, dim: int) -> Array:
        """For each segment or for all, the most that any of its points moves per unit of t."""
        return system.position_speed(motion, dim)

    @property
    def radii(self) -> Number:
        """How far the body extends around each segment, or around all."""
        return 0.0

    def axes(self, system: System, dim: int) -> tuple[Sequence[int], Sequence[int]]:
        """Which axes of a state are positions and which are angles; an error if it cannot fit."""
        if system.dim < dim:
            raise ValueError(f"a {dim}-D world needs states of {dim} or more numbers")
        return range(dim), range(0)

    def axis_names(self, system: System) -> tuple[str, ...]:
        """For the columns of files. An axis named "heading" is the way that the robot faces."""
        return system.axis_names

    @property
    def outline(self) -> Float[AnyArray, "corners 2"] | None:
        """For a solid planar body whose segments are its sides: its corners, seen from its pose."""
        return None

    @property
    def core(self) -> Core | None:
        """A disc within a planar body, by which routes are found and lengths bounded."""
        return None

    def self_gaps(self, state: State) -> Array | None:
        """The gaps between those parts of the body that must not touch each other."""
        return None

    def self_speeds(self, system: System, motion: Steered) -> Array:
        """For each of `self_gaps` or for all, the most that it changes per unit of t."""
        raise NotImplementedError(f"{type(self).__name__} has self_gaps but no self_speeds")

    def at_states(self, states: Axes, dim: int) -> tuple[Segments, Array | None]:
        """`segments` and `self_gaps` for many states, whose axes come last. Redefine for speed."""

        def one(axes: Axes) -> tuple[Segments, Array | None]:
            state = jnp.stack(axes)
            return self.segments(state, dim), self.self_gaps(state)

        return each(one, list(states), states[0].ndim)

    def part_name(self, segment: int) -> str:
        """For messages."""
        return "the robot"

    def pair_names(self, gap: int) -> tuple[str, str]:
        """The two parts that one of `self_gaps` lies between."""
        return "the robot", "itself"
