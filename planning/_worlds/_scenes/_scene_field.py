"""Distances to the solids of a scene."""

import functools

import jax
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
    stored,
)
from dispertio_jax.planning._worlds import Field, Judge, Step, fold_rows

from ._cloud import CloudField
from ._mesh_field import MeshField
from ._solid import WIDTH, nearing_solid, to_solid

_ON_THE_SURFACE = 1e-6  # metres


class SceneField(Field):
    lower: AnyVector
    upper: AnyVector
    table: AnyRows
    counts: Int[AnyArray, "2"] | None  # of the first rows, and of all; None for `grad`
    cloud: CloudField | None
    meshes: MeshField | None

    def at(self, point: Axes) -> Array:
        meshes = self.meshes and self.meshes.without_allowances()
        plain = self._with(table=self.table[:, :WIDTH], meshes=meshes)
        return plain._least_of_pieces(point, None, np.zeros(()), lambda distance, _: distance)

    def _roughly(self) -> "SceneField":
        return self._with(meshes=self.meshes and self.meshes._with(is_rough=True))

    def _with_slopes(self, point: Axes, parts: AnyArray) -> tuple[Array, Axes]:
        others = Field._with_slopes(self._with(meshes=None), point, parts)
        if self.meshes is None:
            return others
        own = self.meshes.with_slopes(point, parts)
        return jax.tree.map(functools.partial(jnp.where, own[0] < others[0]), own, others)

    def _least_of_pieces(
        self, point: Axes, step: Step | None, parts: AnyArray, judge: Judge
    ) -> Array:
        least = self._least_of_solids(point, step and step.half, parts, judge)
        if self.meshes is None:
            return least
        if step is None:
            distance = self.meshes.at(point, parts)
            return lesser(least, judge(distance, jnp.zeros_like(distance)))
        return lesser(least, judge(*self.meshes.nearing(point, step, parts)))

    def _least_of_solids(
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
                distance, approach = nearing_solid(stored(row), point, step, is_round)
            if len(row) > WIDTH:
                if step is not None:  # A part that may sink in needs its depth too.
                    signed = to_solid(row, point)
                    is_inside = signed + row[WIDTH - 1] <= _ON_THE_SURFACE
                    distance = jnp.where(is_inside, signed, distance)
                    approach = jnp.where(is_inside, stride, approach)
                distance += stored(gather(row[WIDTH:], parts))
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
