"""What the loops know of a query beside the world and the robot, for which they never compile."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from dispertio_jax._core import AnyRows, Frozen, Number, array_module, room_for
from dispertio_jax.planning._collision import Setting
from dispertio_jax.planning._plans import GoalSets
from dispertio_jax.systems import System
from dispertio_jax.systems._interface import Constraint

from ._metric import Metric
from ._prices import Prices

_LEAST_GOALS = 16
_EASED = 0.999  # Rounding can put the end of a tightest arc out of reach.


class Problem(Frozen):
    system: System
    margin: Number
    prices: Prices
    metric: Metric
    goals: GoalSets  # repeated to fill a table
    controls: AnyRows
    constraints: tuple[Constraint, ...]  # that the ends of straight moves are projected into

    @staticmethod
    def of(setting: Setting, prices: Prices, metric: Metric, goals: GoalSets) -> "Problem":
        system, count = setting.system, len(goals.middles)
        rows = np.arange(room_for(count, _LEAST_GOALS)) % count
        return Problem(
            system,
            setting.margin,
            prices,
            metric,
            jax.tree.map(lambda column: array_module(goals).asarray(column)[rows], goals),
            _controls(system) * np.array([[1, _EASED]]),
            setting.constraints if system.straight else (),
        )

    def distances(self, a: AnyRows, b: AnyRows) -> Array:
        return self.system._distance_by_axis(list(jnp.asarray(a).T), list(jnp.asarray(b).T))


def _controls(system: System) -> AnyRows:
    try:
        return array_module(system).asarray(system.controls(), float)
    except (jax.errors.ConcretizationTypeError, jax.errors.TracerArrayConversionError):
        return np.zeros((0, 2))  # a user's own, written for concrete values
