"""The shape of one greedy run, and what it takes to spread that over devices."""

import math
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from dispertio_jax._core import NO_CELL, AnyArray, Indices, State, Tree, array_module, gather

from ._grid import GridShape, Tiling, cell_coordinates

_LANES = 32  # a count that is a multiple of this reduces fast


class Job(NamedTuple):
    """Everything that shapes the compiled loop."""

    shape: GridShape
    tiling: Tiling | None  # None for the dense method
    border: bool
    allows: Callable[[State], Array] | None
    mesh: Mesh | None
    is_cloud: bool  # the cells are a list of candidates

    def coordinates(self, axes: list[Array], cells: Array) -> list[Array]:
        if self.is_cloud:
            return [gather(axis, cells) for axis in axes]
        return cell_coordinates(axes, cells)

    @property
    def shards(self) -> int:
        return 1 if self.mesh is None else self.mesh.size

    @property
    def share(self) -> int:
        """The tiles or cells that each device holds."""
        whole = math.prod(self.tiling.counts if self.tiling else self.shape)
        return _LANES * -(-whole // (_LANES * self.shards))

    def own_parts(self) -> Array:
        """The indices of this device's tiles or cells."""
        shard = 0 if self.mesh is None else lax.axis_index(self.mesh.axis_names)
        return jnp.arange(self.share, dtype=np.int32) + shard * self.share

    def agree(self, peak: Array, cell: Array) -> tuple[Array, Array]:
        """The first of the highest peaks on all devices."""
        if self.mesh is None:
            return peak, cell
        highest = lax.pmax(peak, self.mesh.axis_names)
        return highest, lax.pmin(jnp.where(peak == highest, cell, NO_CELL), self.mesh.axis_names)

    def on_each_device(
        self, body: Callable[[Tree, Tree], tuple[Tree, Tree]], *, stacked: bool
    ) -> Callable[[Tree, Tree], tuple[Tree, Tree]]:
        """For a function from and to (what all devices share, what is each one's own).

        Between calls, each leaf of the second has a leading axis with one entry a device.
        `stacked` says whether it comes in that way.
        """
        if self.mesh is None:
            return body

        def local(shared: Tree, own: Tree) -> tuple[Tree, Tree]:
            shared, own = body(shared, jax.tree.map(lambda x: x[0], own) if stacked else own)
            return shared, jax.tree.map(lambda x: x[None], own)

        specs = (PartitionSpec(), PartitionSpec(self.mesh.axis_names))
        return jax.shard_map(
            local, mesh=self.mesh, in_specs=specs, out_specs=specs, check_vma=False
        )


class Shares(NamedTuple):
    """The inputs that are split among the devices."""

    mask: AnyArray | None
    weights: AnyArray | None
    rim_cells: AnyArray | None  # they stand in for a missing distance_to_border

    @staticmethod
    def lay_out(
        job: Job, mask: AnyArray | None, weights: AnyArray | None, rim_cells: Indices | None
    ) -> "Shares":
        def arranged(grid: AnyArray) -> AnyArray:
            grid = job.tiling.arrange(grid) if job.tiling else grid.ravel()
            padding = [(0, job.share * job.shards - len(grid))] + [(0, 0)] * (grid.ndim - 1)
            return array_module(grid).pad(grid, padding)

        if rim_cells is not None:
            padding = [(0, -len(rim_cells) % (_LANES * job.shards))]
            rim_cells = np.pad(rim_cells, padding, constant_values=NO_CELL)
        mask, weights = jax.tree.map(arranged, (mask, weights))
        if job.mesh is None:
            return Shares(mask, weights, rim_cells)
        split = NamedSharding(job.mesh, PartitionSpec(job.mesh.axis_names))
        return jax.device_put(Shares(mask, weights, rim_cells), split)
