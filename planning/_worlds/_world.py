"""What the motion check needs to know of a map."""

from typing import TYPE_CHECKING, Any, Protocol

import jax.numpy as jnp
import numpy as np
from jax import Array

from dispertio_jax._core import Frozen, checks, is_traced

if TYPE_CHECKING:
    from ._grid_world import GridWorld


class Clearance(Protocol):
    """A pytree that bounds from below the distance from points to the nearest blocked place."""

    def __call__(self, point: list[Array]) -> Array: ...


class World(Frozen):
    """Obstacles within a boundary. Everything outside the boundary is blocked."""

    @property
    def box(self) -> tuple[Any, Any]:
        """The lowest and highest corner of the box around the whole world."""
        raise NotImplementedError

    @property
    def free_box(self) -> tuple[Any, Any]:
        """A box around all free space: the natural bounds for a system."""
        return self.box

    @property
    def dim(self) -> int:
        return len(self.box[0])

    @property
    def default_margin(self) -> float:
        """The motion check's margin unless one is given."""
        lower, upper = self.box
        return float(np.max(upper - lower)) / 1024

    def is_free(self, xy: Any) -> Array:
        """Whether points of shape (..., dim) are free. Works under `jit` and `vmap`."""
        if not is_traced(xy):
            xy = checks.finite("xy", xy)
        points = jnp.asarray(xy, float)
        if points.shape[-1:] != (self.dim,):
            raise ValueError(f"xy must have shape (..., {self.dim}), got {points.shape}")
        return self._is_free(list(jnp.moveaxis(points, -1, 0)))

    def _is_free(self, point: list[Array]) -> Array:
        return self._clearance(0.0)(point) > 0

    def _clearance(self, exact_to: float) -> Clearance:
        """A clearance that is exact, not only a bound, wherever it is below `exact_to`."""
        raise NotImplementedError

    def _repeated(self, axes: np.ndarray) -> "World":
        """This world with a copy of itself on either side, along the axes marked True."""
        raise NotImplementedError

    def _outline(self) -> "GridWorld":
        """A planar grid whose blocked cells are wholly blocked in this world."""
        raise NotImplementedError
