"""The bodies that a state places in the world."""

import math
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from dispertio_jax._core import Frozen, checks, is_traced, norm, root, sincos, static, stored
from dispertio_jax.planning._worlds import Clearance, segment_distance_squared, segments_cross
from dispertio_jax.systems import Euclidean, System

Axes = list[Array]  # one array for each coordinate


class Robot(Frozen):
    """A body, described as a patch: points named by coordinates in [-1, 1] on each of its axes."""

    def _half_sizes(self) -> tuple[Any, ...]:
        """The length that one unit stands for on each axis of the patch."""
        return ()

    def _padding(self) -> Any:
        """How far the body extends around the patch."""
        return 0.0

    def _axes(self, system: System, world_dim: int) -> tuple[range, range]:
        """Which axes of a state are positions and which are angles."""
        if system.dim < world_dim:
            raise ValueError(f"a {world_dim}-D world needs states of {world_dim} or more numbers")
        return range(world_dim), range(0)

    def _gap(self, clearance: Clearance, state: Axes, patch: Axes, world_dim: int) -> Array:
        """A lower bound on the free distance around one point of the body."""
        return clearance(state[:world_dim]) - self._padding()

    def _speed(self, system: System, motion: Any, extreme: Axes, world_dim: int) -> Array:
        """A bound on the speed of the body's points up to `extreme`, per unit of motion."""
        return system._position_speed(motion, world_dim)

    def _parts(self) -> tuple["Robot", ...]:
        """What the motion check looks at, one after the other."""
        return (self,)

    def _core(self, state: np.ndarray) -> tuple[np.ndarray, float]:
        """The centre and radius of a disc within the body."""
        return state[:2], float(self._padding())


class Point(Robot):
    """A point at the first coordinates of the state."""


class Disc(Robot):
    """A disc, or in more dimensions a ball, around the first coordinates of the state."""

    radius: Any

    def __post_init__(self) -> None:
        self._set(radius=checks.positive("radius", self.radius))

    def _padding(self) -> Any:
        return self.radius


class Rectangle(Robot):
    """For states (x, y, heading). Its centre lies `offset` ahead of (x, y)."""

    length: Any
    width: Any
    offset: Any = 0.0

    def __post_init__(self) -> None:
        self._set(
            length=checks.positive("length", self.length),
            width=checks.positive("width", self.width),
            offset=checks.one_state("offset", [self.offset], 1)[0],
        )

    def corners(self, state: Any) -> np.ndarray:
        """The four corners at a state, in order, of shape (4, 2)."""
        x, y, heading = checks.finite("state", state)[:3]
        along = self.offset + self.length / 2 * np.array([1, -1, -1, 1])
        across = self.width / 2 * np.array([1, 1, -1, -1])
        sin, cos = math.sin(heading), math.cos(heading)
        return np.column_stack([x + cos * along - sin * across, y + sin * along + cos * across])

    def _half_sizes(self) -> tuple[Any, ...]:
        return self.length / 2, self.width / 2

    def _axes(self, system: System, world_dim: int) -> tuple[range, range]:
        if world_dim != 2 or system.dim < 3:
            raise ValueError("a Rectangle needs a planar world and states of (x, y, heading)")
        return range(2), range(2, 3)

    def _gap(self, clearance: Clearance, state: Axes, patch: Axes, world_dim: int) -> Array:
        along, across = self.offset + patch[0] * self.length / 2, patch[1] * self.width / 2
        sin, cos = sincos(state[2])
        x, y = state[0] + cos * along - sin * across, state[1] + sin * along + cos * across
        return clearance([stored(x), stored(y)])

    def _speed(self, system: System, motion: Any, extreme: Axes, world_dim: int) -> Array:
        farthest = norm([abs(self.offset) + self.length / 2, self.width / 2])
        return system._position_speed(motion, 2) + farthest * system.speed_limits(motion)[2]

    def _core(self, state: np.ndarray) -> tuple[np.ndarray, float]:
        return self.corners(state).mean(axis=0), float(min(self.length, self.width)) / 2


class Chain(Robot):
    """A planar arm on a fixed `base`, for a `Euclidean` system with one axis a link.

    A state holds each joint's angle from the link before; the first is from the x axis. Links
    are segments of the given `lengths`, thickened by `radius`. Neighbouring links never collide.
    """

    lengths: Any
    base: Any = (0.0, 0.0)
    radius: Any = 0.0
    self_collision: bool = static(default=True)

    def __post_init__(self) -> None:
        lengths = checks.finite("lengths", self.lengths)
        if lengths.ndim != 1 or not len(lengths) or (not is_traced(lengths) and lengths.min() <= 0):
            raise ValueError(f"lengths must be one positive number a link, got {self.lengths!r}")
        self._set(
            lengths=lengths,
            base=checks.one_state("base", self.base, 2),
            radius=checks.positive("radius", self.radius, or_zero=True),
        )

    def joints(self, state: Any) -> Array:
        """The base, each joint and the tip at one state, of shape (links + 1, 2)."""
        angles = jnp.asarray(checks.one_state("state", state, len(self.lengths)), float)
        x, y = self._joints(list(angles), list(self.lengths))
        return jnp.column_stack([jnp.stack(x), jnp.stack(y)])

    def _joints(self, state: Axes, lengths: list[Any]) -> tuple[Axes, Axes]:
        heading = jnp.zeros_like(state[0])
        x, y = [heading + self.base[0]], [heading + self.base[1]]
        for angle, length in zip(state, lengths, strict=True):
            heading = heading + angle
            sin, cos = sincos(heading)
            x.append(x[-1] + length * cos)
            y.append(y[-1] + length * sin)
        return x, y

    def _up_to(self, patch: Axes) -> list[Array]:
        """How much of each link lies between the base and a point of the patch."""
        remaining, parts = (patch[0] + 1) / 2 * self.lengths.sum(), []
        for length in self.lengths:
            parts.append(jnp.clip(remaining, 0, length))
            remaining = remaining - length
        return parts

    def _half_sizes(self) -> tuple[Any, ...]:
        return (self.lengths.sum() / 2,)

    def _padding(self) -> Any:
        return self.radius

    def _axes(self, system: System, world_dim: int) -> tuple[range, range]:
        straight = type(system).interpolate is Euclidean.interpolate
        if world_dim != 2 or not straight or system.dim != len(self.lengths):
            raise ValueError(
                f"a Chain of {len(self.lengths)} links needs a planar world and a Euclidean "
                "system with as many axes"
            )
        return range(0), range(system.dim)

    def _gap(self, clearance: Clearance, state: Axes, patch: Axes, world_dim: int) -> Array:
        x, y = self._joints(state, self._up_to(patch))
        return clearance([stored(x[-1]), stored(y[-1])]) - self.radius

    def _speed(self, system: System, motion: Any, extreme: Axes, world_dim: int) -> Array:
        """Each link swings at the sum of the joint speeds before it, which are constant."""
        lengths = self._up_to(extreme) if extreme else list(self.lengths)
        swing: Any = 0.0
        speed: Any = 0.0
        for step, length in zip(
            system._differences(motion.start, motion.goal), lengths, strict=True
        ):
            swing = swing + step
            speed = speed + abs(swing) * length
        return speed

    def _parts(self) -> tuple[Robot, ...]:
        return (
            (_LinkPairs(self), self) if self.self_collision and len(self.lengths) > 2 else (self,)
        )


class _LinkPairs(Robot):
    """A chain against itself. No two links approach faster than the bound on its tip."""

    chain: Chain

    def _gap(self, clearance: Clearance, state: Axes, patch: Axes, world_dim: int) -> Array:
        x, y = (
            stored(jnp.stack([stored(value) for value in axis]))
            for axis in self.chain._joints(state, list(self.chain.lengths))
        )
        nearest = jnp.full_like(state[0], jnp.inf)
        for first in range(len(state) - 2):
            a, b = ((x[i, None], y[i, None]) for i in (first, first + 1))
            c, d = (x[first + 2 : -1], y[first + 2 : -1]), (x[first + 3 :], y[first + 3 :])
            squares = jnp.where(segments_cross(a, b, c, d), 0, jnp.inf).astype(x.dtype)
            for end, segment in ((a, (c, d)), (b, (c, d)), (c, (a, b)), (d, (a, b))):
                squares = jnp.minimum(squares, segment_distance_squared(end, *segment))
            nearest = jnp.minimum(nearest, squares.min(axis=0))
        return root(nearest) - 2 * self.chain.radius

    def _speed(self, system: System, motion: Any, extreme: Axes, world_dim: int) -> Array:
        return self.chain._speed(system, motion, [], world_dim)
