"""Bodies that look the same from every side."""

from __future__ import annotations

import numpy as np

from dispertio_jax._core import Number, ScalarField, checks

from ._robot import Core, Robot


class Point(Robot):
    """A point at the first coordinates of the state."""

    @property
    def core(self) -> Core:
        return Core(np.zeros(2), 0.0)

    def _compact(self) -> Robot:
        return _Ball(0.0) if type(self) is Point else self


class Disc(Robot):
    """A disc of this `radius`, or in more dimensions a ball, around the first axes of a state."""

    radius: ScalarField

    def __post_init__(self) -> None:
        self._set(radius=checks.positive("radius", self.radius))

    @property
    def radii(self) -> Number:
        return self.radius

    @property
    def core(self) -> Core:
        return Core(np.zeros(2), float(self.radius))

    def _compact(self) -> Robot:
        return _Ball(self.radius) if type(self) is Disc else self


class _Ball(Robot):
    """A point or a disc, as compiled code sees both."""

    radius: Number

    @property
    def radii(self) -> Number:
        return self.radius
