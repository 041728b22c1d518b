"""Boxes, cylinders and tori with the 2-norm."""

from __future__ import annotations

from collections.abc import Sequence
from typing import ClassVar

import jax.numpy as jnp
import numpy as np
from jax import Array

from dispertio_jax._core import Axes, Converted, Number, Numbers, Scalar, State, norm, static
from dispertio_jax.systems._interface import Motion, System


class Euclidean(System):
    """Straight-line motion between `lower` and `upper`, in any dimension.

    `periodic` is one bool, or one for each axis; such an axis wraps and has no border.
    """

    periodic: Converted[bool | Sequence[bool], tuple[bool, ...]] = static(default=False)

    _plain_norm: ClassVar[bool] = True

    def __post_init__(self) -> None:
        super().__post_init__()
        flags = np.asarray(self.periodic)
        if flags.shape not in ((), self.lower.shape) or not np.isin(flags, (0, 1)).all():
            raise ValueError(
                f"periodic must be one bool or {len(self.lower)} of them, got {self.periodic!r}"
            )
        self._set(periodic=tuple(map(bool, np.broadcast_to(flags, self.lower.shape))))

    @property
    def wraps(self) -> tuple[bool, ...]:
        return self.periodic

    @property
    def straight(self) -> bool:
        return type(self).interpolate is Euclidean.interpolate

    def distance(self, a: Numbers, b: Numbers) -> Scalar:
        return Euclidean._distance_by_axis(self, *self._states(a, b))

    def interpolate(self, a: Numbers, b: Numbers, t: Number) -> State:
        a, b = self._states(a, b)
        step = self.difference(a, b)
        return self.normalize(a + jnp.asarray(t, a.dtype) * step)

    def distance_to_border(self, x: Numbers) -> Scalar:
        (x,) = self._states(x)
        lower, upper = (jnp.asarray(corner, x.dtype) for corner in self.box)
        nearest = jnp.asarray(jnp.inf, x.dtype)
        for axis in np.flatnonzero(~np.array(self.wraps)):
            inset = jnp.minimum(x[axis] - lower[axis], upper[axis] - x[axis])
            nearest = jnp.minimum(nearest, inset)
        return jnp.maximum(nearest, 0)

    def distance_at_least(self, gap: Axes) -> Scalar:
        return norm(gap)

    def distance_at_most(self, gap: State) -> Scalar:
        return norm(gap)

    def speed_limits(self, motion: Motion) -> State:
        return abs(self.difference(motion.start, motion.goal))

    def _distance_by_axis(self, a: Axes, b: Axes) -> Array:
        return norm(self._differences(a, b))

    def _least_by_axis(self, gaps: Axes) -> Array:
        return norm(gaps)
