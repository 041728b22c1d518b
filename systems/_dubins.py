"""A car that drives forwards only."""

from __future__ import annotations

from typing import ClassVar

from jax import Array

from dispertio_jax._core import Axes, Numbers
from dispertio_jax.systems._interface import System

from ._car import Car, CarMotion
from ._dubins_words import forward_length, forward_motion
from ._reeds_shepp import ReedsShepp


class Dubins(Car):
    """A car that drives forwards only, and turns no tighter than its `turning_radius`.

    States are (x, y, heading in [-pi, pi)); `lower` and `upper` bound x and y. The way back is
    another motion, so distance(a, b) != distance(b, a).
    """

    symmetric: ClassVar[bool] = False

    @property
    def symmetrized(self) -> System:
        # Its own distance would pile samples up: the farthest states lie right beside one.
        return ReedsShepp(self.lower, self.upper, self.turning_radius)

    def steer(self, a: Numbers, b: Numbers) -> CarMotion:
        a, b = self._states(a, b)
        return forward_motion(a, b, self._radius(a))

    def _distance_by_axis(self, a: Axes, b: Axes) -> Array:
        return forward_length(a, b, self._radius(a[0]))
