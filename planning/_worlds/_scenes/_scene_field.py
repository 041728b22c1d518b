"""Distances to the solids of a scene."""

import functools

import jax.numpy as jnp
from jax import Array
from jaxtyping import Int

from dispertio_jax._core import (
    AnyArray,
    AnyRows,
    AnyVector,
    Axes,
    lesser,
)
from dispertio_jax.planning._worlds import Field, fold_rows
from dispertio_jax.planning._worlds._clouds import CloudField

from ._mesh_field import MeshField
from ._solid import to_solid


class SceneField(Field):
    lower: AnyVector
    upper: AnyVector
    table: AnyRows
    count: Int[AnyArray, ""] | None  # of the rows that are solids; None for `grad`
    cloud: CloudField | None
    meshes: MeshField | None

    def at(self, point: Axes) -> Array:
        lower, upper = (jnp.asarray(x, point[0].dtype) for x in (self.lower, self.upper))
        gaps = [lesser(x - lower[i], upper[i] - x) for i, x in enumerate(point)]
        gaps += [field.at(list(point)) for field in (self.cloud, self.meshes) if field is not None]

        def add_solid(row: Array, least: Array) -> Array:
            return lesser(least, to_solid(row, point))

        return fold_rows(self.table, self.count, add_solid, functools.reduce(lesser, gaps))
