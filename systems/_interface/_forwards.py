"""A vehicle that may not reverse."""

from typing import ClassVar

import numpy as np
from jax import Array

from dispertio_jax._core import AnyArray, AnyVector, Axes, Number, Numbers, Scalar, State, Tree

from ._constraint import Constraint
from ._system import Parts, Steered, System, defines


class Forwards(System):
    """Another system's states, joined by its `steer_forwards`."""

    inner: System

    symmetric: ClassVar[bool] = False

    @property
    def wraps(self) -> tuple[bool, ...]:
        return self.inner.wraps

    @property
    def box(self) -> tuple[AnyVector, AnyVector]:
        return self.inner.box

    @property
    def axis_names(self) -> tuple[str, ...]:
        return self.inner.axis_names

    @property
    def turning_length(self) -> Number:
        return self.inner.turning_length

    @property
    def constraints(self) -> tuple[Constraint, ...]:
        return self.inner.constraints

    @property
    def _spins(self) -> bool:
        return self.inner._spins

    def distance(self, a: Numbers, b: Numbers) -> Scalar:
        return self.steer(a, b).length

    def interpolate(self, a: Numbers, b: Numbers, t: Number) -> State:
        return self.follow(self.steer(a, b), t)

    def steer(self, a: Numbers, b: Numbers) -> Steered:
        return self.inner.steer_forwards(a, b)

    def follow(self, motion: Tree, t: Number) -> State:
        return self.inner.follow(motion, t)

    def _unfolded(self, motion: Tree) -> Tree:
        return self.inner._unfolded(motion)

    def _follow_unfolded(self, unfolded: Tree, t: Array) -> State:
        return self.inner._follow_unfolded(unfolded, t)

    def parts(self, motion: Tree) -> Parts:
        return self.inner.parts(motion)

    def controls(self) -> AnyArray:
        """Those that reverse go forwards instead."""
        controls = self.inner.controls()
        return abs(controls) * np.array([[1.0, 0.0]]) + controls * np.array([[0.0, 1.0]])

    def distance_at_least(self, gap: Axes) -> Scalar:
        return self.inner.distance_at_least(gap)

    def speed_limits(self, motion: Tree) -> State:
        return self.inner.speed_limits(motion)

    def position_speed(self, motion: Tree, axes: int) -> Scalar:
        return self.inner.position_speed(motion, axes)


def forwards_only(system: System) -> System:
    return (
        Forwards(system.lower, system.upper, system)
        if defines(system, "steer_forwards")
        else system
    )
