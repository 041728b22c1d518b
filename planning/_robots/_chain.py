"""A planar arm."""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from dispertio_jax._core import (
    Indices,
    Number,
    Numbers,
    ScalarField,
    State,
    Tree,
    VectorField,
    checks,
    is_traced,
    leaf,
    root,
    sincos,
    static,
    stored,
)
from dispertio_jax._geometry import between_segments_squared
from dispertio_jax.systems._interface import System, can_move_joints

from ._robot import Robot, Segments


class Chain(Robot):
    """A planar arm on a fixed `base`, for a system with one axis a link.

    A state holds each joint's angle from the link before; the first is from the x axis. Links
    are segments of the given `lengths`, thickened by `radius`. Neighbouring links never collide.

    Attributes:
        self_collision: whether its links must keep clear of each other.
    """

    lengths: VectorField
    base: VectorField = leaf(default=(0.0, 0.0))
    radius: ScalarField = leaf(default=0.0)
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

    def joints(self, state: Numbers) -> Float[Array, "links+1 2"]:
        """Return the places of the base, of each joint and of the tip in one state."""
        angles = jnp.asarray(checks.one_state("state", state, len(self.lengths)), float)
        return jnp.column_stack(self._joints(angles))

    def _joints(self, state: State) -> list[Array]:
        heading = jnp.zeros_like(state[0])
        x, y = [heading + self.base[0]], [heading + self.base[1]]
        for angle, length in zip(state[: len(self.lengths)], self.lengths, strict=True):
            heading = heading + angle
            sin, cos = sincos(heading)
            x.append(stored(x[-1] + length * cos))
            y.append(stored(y[-1] + length * sin))
        return [jnp.stack(x), jnp.stack(y)]

    def segments(self, state: State, dim: int) -> Segments:
        x, y = self._joints(state)
        return Segments([x[:-1], y[:-1]], [x[1:], y[1:]])

    def speeds(self, system: System, motion: Tree, dim: int) -> Array:
        """Each link swings at the sum of the joint speeds before it."""
        swings = itertools.accumulate(self._joint_rates(system, motion))
        tips = (abs(swing) * length for swing, length in zip(swings, self.lengths, strict=True))
        return jnp.stack(list(itertools.accumulate(tips)))

    def _joint_rates(self, system: System, motion: Tree) -> Array:
        """With their signs if they are constant, and else the most that they reach."""
        if system.straight:
            return system.difference(motion.start, motion.goal)
        return system.speed_limits(motion)[: len(self.lengths)]

    @property
    def radii(self) -> Number:
        return self.radius

    def axes(self, system: System, dim: int) -> tuple[Sequence[int], Sequence[int]]:
        if dim != 2 or not can_move_joints(system) or system._body_axes != len(self.lengths):
            raise ValueError(
                f"a Chain of {len(self.lengths)} links needs a planar world and a Euclidean "
                "system or a DoubleIntegrator with as many axes"
            )
        return range(0), range(len(self.lengths))

    @property
    def _pairs(self) -> tuple[Indices, Indices]:
        first, second = np.triu_indices(len(self.lengths) * self.self_collision, 2)
        return first, second

    def self_gaps(self, state: State) -> Array | None:
        first, second = self._pairs
        if not len(first):
            return None
        x, y = self._joints(state)
        ends = ([x[joint], y[joint]] for joint in (first, first + 1, second, second + 1))
        return root(jnp.asarray(between_segments_squared(*ends))) - 2 * self.radius

    def self_speeds(self, system: System, motion: Tree) -> Array:
        """Seen from the nearer link, only the joints beyond it move the farther one."""
        steps, links = self._joint_rates(system, motion), np.arange(len(self.lengths))
        first, second = (link[:, None] for link in self._pairs)
        headings = jnp.stack(list(itertools.accumulate(steps)))
        swings = abs(headings[None] - headings[first]) * jnp.asarray(self.lengths)[None]
        return jnp.where((first < links) & (links <= second), swings, 0).sum(axis=1)

    def part_name(self, segment: int) -> str:
        return f"link {segment}"

    def pair_names(self, gap: int) -> tuple[str, str]:
        first, second = self._pairs
        return self.part_name(first[gap]), self.part_name(second[gap])
