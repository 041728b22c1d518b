"""A world that is one function."""

from __future__ import annotations

from collections.abc import Callable

import jax
import jax.numpy as jnp

from dispertio_jax._core import Scalar, State, static

from ._world import BoxedWorld


class FunctionWorld(BoxedWorld):
    """A box, in any dimension, whose obstacles are given by a JAX function of one point.

    `clearance(point)` is the distance to the nearest obstacle, and zero or less inside one. Plans
    are collision-free if it never overstates that distance. NaN counts as blocked.
    """

    clearance: Callable[[State], Scalar] = static()  # type: ignore[assignment]

    def __post_init__(self) -> None:
        super().__post_init__()
        if not callable(self.clearance):
            raise TypeError(f"clearance must be a function, got {type(self.clearance).__name__}")
        result = jax.eval_shape(self.clearance, jnp.zeros(self.lower.shape))
        if getattr(result, "shape", None) != () or result.dtype == bool:
            raise ValueError(f"clearance must return one distance for one point, got {result}")
