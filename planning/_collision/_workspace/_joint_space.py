"""A `Euclidean` system as compiled code sees it."""

import jax.numpy as jnp
from jax import Array

from dispertio_jax._core import AnyVector, Axes, Numbers, State, leaf
from dispertio_jax.systems import Euclidean
from dispertio_jax.systems._interface import System, short_way


class JointSpace(Euclidean):
    """Which axes wrap is an array here, so that all with as many axes share their code.

    Its `wraps` says nothing, so it is only for code that goes by `_periods`.
    """

    periods: AnyVector = leaf(default=(), kw_only=True)

    _plain_norm = True

    @staticmethod
    def like(system: System) -> "JointSpace":
        space = object.__new__(JointSpace)
        space._set(lower=system.box[0], upper=system.box[1], periods=system._periods)
        space._set(periodic=(False,) * system.dim)
        return space

    @property
    def _periods(self) -> AnyVector:
        return self.periods

    def difference(self, a: Numbers, b: Numbers) -> State:
        a, b = self._states(a, b)
        return short_way(self, b - a)

    def _differences(self, a: Axes, b: Axes) -> list[Array]:
        return list(short_way(self, jnp.stack([y - x for x, y in zip(a, b, strict=True)])))

    def normalize(self, x: Numbers) -> State:
        (x,) = self._states(x)
        lower, upper, periods = (jnp.asarray(one, x.dtype) for one in (*self.box, self.periods))
        inside = x - periods * jnp.floor((x - lower) / (upper - lower))
        return jnp.where((periods > 0) & ((inside >= upper) | (inside < lower)), lower, inside)
