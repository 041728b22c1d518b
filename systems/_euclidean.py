"""Boxes, cylinders and tori with the 2-norm."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from dispertio_jax._core import norm, static
from dispertio_jax.systems._interface import System


class Euclidean(System):
    """Straight-line motion between `lower` and `upper`, in any dimension.

    `periodic` is one bool, or one for each axis; such an axis wraps and has no border.
    """

    periodic: Any = static(default=False)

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

    def distance(self, a: Any, b: Any) -> Array:
        return Euclidean._distance_by_axis(self, *self._states(a, b))

    def interpolate(self, a: Any, b: Any, t: Any) -> Array:
        a, b = self._states(a, b)
        step = self.difference(a, b)
        return self.normalize(a + jnp.asarray(t, a.dtype) * step)

    def distance_to_border(self, x: Any) -> Array:
        (x,) = self._states(x)
        lower, upper = (jnp.asarray(corner, x.dtype) for corner in self.box)
        nearest = jnp.asarray(jnp.inf, x.dtype)
        for axis in np.flatnonzero(~np.array(self.wraps)):
            inset = jnp.minimum(x[axis] - lower[axis], upper[axis] - x[axis])
            nearest = jnp.minimum(nearest, inset)
        return jnp.maximum(nearest, 0)

    def distance_at_least(self, gap: Any) -> Array:
        return norm(gap)

    def distance_at_most(self, gap: Any) -> Array:
        return norm(gap)

    def speed_limits(self, motion: Any) -> Array:
        return abs(self.difference(motion.start, motion.goal))

    def _distance_by_axis(self, a: Any, b: Any) -> Array:
        return norm(self._differences(a, b))

    def _least_by_axis(self, gaps: list[Array]) -> Array:
        return norm(gaps)
