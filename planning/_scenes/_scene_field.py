"""Distances to the solids of a scene."""

import functools

import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Int

from dispertio_jax._core import (
    AnyArray,
    AnyRows,
    AnyVector,
    Axes,
    gather,
    hypotenuse,
    lesser,
    root,
    stored,
)
from dispertio_jax.planning._worlds import Field, Judge, fold_rows

from ._cloud import CloudField

_WIDTH = 17  # of a solid's row in the table, before its allowances
_ON_THE_SURFACE = 1e-6  # metres


def to_solid(row: Array, point: Axes) -> Array:
    """The signed distance, from a row of `Solids` side by side."""
    offset = [x - centre for x, centre in zip(point, row[:3], strict=True)]
    turn, halves, (around_axis, all_round) = row[3:12].reshape(3, 3), row[12:15], row[15:_WIDTH]
    u, v, w = (
        abs(offset[0] * turn[0, i] + offset[1] * turn[1, i] + offset[2] * turn[2, i]) - halves[i]
        for i in range(3)
    )
    return _beyond_both(_beyond_both(u, v) - around_axis, w) - all_round


def _nearing_solid(row: Array, point: Axes, step: Axes, is_round: bool) -> tuple[Array, Array]:
    """The distance from outside, and how much its tangent falls within a step."""
    turn, halves, (around_axis, all_round) = row[3:12].reshape(3, 3), row[12:15], row[15:_WIDTH]

    def within(vector: Axes) -> list[Array]:
        x, y, z = vector
        return [x * turn[0, i] + y * turn[1, i] + z * turn[2, i] for i in range(3)]

    local = within([x - centre for x, centre in zip(point, row[:3], strict=True)])
    u, v, w = (x + lesser(-lesser(x, half), half) for x, half in zip(local, halves, strict=True))
    if is_round:
        beyond = 1 - lesser(around_axis / hypotenuse(u * u + v * v), jnp.ones_like(u))
        u, v = u * beyond, v * beyond
    distance, along = hypotenuse(u * u + v * v + w * w), within(step)
    return distance - all_round, abs(u * along[0] + v * along[1] + w * along[2]) / distance


def _beyond_both(first: Array, second: Array) -> Array:
    """The signed distance to the quadrant where both are negative."""
    larger, smaller = -lesser(-first, -second), lesser(first, second)
    return jnp.where(smaller > 0, root(first * first + second * second), larger)


class SceneField(Field):
    lower: AnyVector
    upper: AnyVector
    table: AnyRows
    counts: Int[AnyArray, "2"] | None  # of the first rows, and of all; None for `grad`
    cloud: CloudField | None

    def at(self, point: Axes) -> Array:
        plain = self._with(table=self.table[:, :_WIDTH])
        return plain._least_of_pieces(point, None, np.zeros(()), lambda distance, _: distance)

    def _least_of_pieces(
        self, point: Axes, step: Axes | None, parts: AnyArray, judge: Judge
    ) -> Array:
        stride = (
            0 * point[0]
            if step is None
            else hypotenuse(functools.reduce(jnp.add, (x * x for x in step)))
        )

        def add_solid(is_round: bool, row: Array, least: Array) -> Array:
            if step is None:
                distance = to_solid(row, point)
                approach = jnp.zeros_like(distance)
            else:
                distance, approach = _nearing_solid(stored(row), point, step, is_round)
            if len(row) > _WIDTH:
                if step is not None:  # A part that may sink in needs its depth too.
                    signed = to_solid(row, point)
                    is_inside = signed + row[_WIDTH - 1] <= _ON_THE_SURFACE
                    distance = jnp.where(is_inside, signed, distance)
                    approach = jnp.where(is_inside, stride, approach)
                distance += stored(gather(row[_WIDTH:], parts))
            return lesser(least, judge(distance, approach))

        lower, upper = (jnp.asarray(x, point[0].dtype) for x in (self.lower, self.upper))
        walls = [lesser(x - lower[i], upper[i] - x) for i, x in enumerate(point)]
        rest = functools.reduce(
            lesser, walls if self.cloud is None else [*walls, self.cloud.at(list(point))]
        )
        least = judge(rest, stride)
        # The solids that are not round about an axis come first, and take half the work.
        if step is not None and self.counts is not None:
            least = fold_rows(
                self.table, self.counts[0], functools.partial(add_solid, False), least
            )
            return fold_rows(
                self.table,
                self.counts[1],
                functools.partial(add_solid, True),
                least,
                self.counts[0],
            )
        count = None if self.counts is None else self.counts[1]
        return fold_rows(self.table, count, functools.partial(add_solid, True), least)
