"""The paper's Algorithm 2, as JAX programs that run on one device or on each of a mesh."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.sharding import Mesh, PartitionSpec

from dispertio_jax._core import host_jit
from dispertio_jax.systems import System
from dispertio_jax.systems._interface import defines

from ._dense_field import NO_CELL, DenseField, first_peak
from ._grid import Shape, Tiling, cell_coordinates, centres
from ._tiled_field import TiledField


class Job(NamedTuple):
    """Everything that shapes the compiled loop."""

    shape: Shape
    tiling: Tiling | None  # None for the dense method
    border: bool
    allows: Callable[[Array], Array] | None
    mesh: Mesh | None

    @property
    def shards(self) -> int:
        return 1 if self.mesh is None else self.mesh.size

    @property
    def share(self) -> int:
        """The tiles or cells that each device holds, padded to a count that reduces fast."""
        whole = math.prod(self.tiling.counts if self.tiling else self.shape)
        return 32 * -(-whole // (32 * self.shards))


class Picks(NamedTuple):
    """What the loop has found so far; the same on every device."""

    states: Array  # (n or more, dim): given states, then picks, then NaN
    dispersion: Array  # (n or more,)
    taken: Array
    given: Array
    border_points: Array  # (border cells, dim), padded with NaN
    border_count: Array
    peak: Array
    peak_cell: Array
    axes: list[Array]


# The grid, and its border cells if they stand in for a missing distance_to_border.
Fields = tuple[DenseField | TiledField, DenseField | None]


def _agree(job: Job, peak: Array, cell: Array) -> tuple[Array, Array]:
    """The first of the highest peaks on all devices."""
    if job.mesh is None:
        return peak, cell
    highest = lax.pmax(peak, job.mesh.axis_names)
    return highest, lax.pmin(jnp.where(peak == highest, cell, NO_CELL), job.mesh.axis_names)


def _start(job: Job, inputs: Any, mine: Any) -> tuple[Picks, Fields]:
    (system, states, given), (mask, rim_cells) = inputs, mine
    axes, states = centres(system, job.shape), jax.vmap(system.normalize)(states)

    def first_values(coordinates: list[Array]) -> Array:
        rows = jnp.stack(coordinates, axis=-1).reshape(-1, system.dim)
        values = jnp.full(len(rows), jnp.inf, rows.dtype)
        if job.border and defines(system, "distance_to_border"):
            values = jax.vmap(system.distance_to_border)(rows).astype(rows.dtype)
        if job.allows is not None:
            values = jnp.where(jax.vmap(job.allows)(rows), values, -1)
        values = values.reshape(coordinates[0].shape)
        return values if mask is None else jnp.where(mask, values, -1)

    shard = 0 if job.mesh is None else lax.axis_index(job.mesh.axis_names)
    ids = jnp.arange(job.share, dtype=np.int32) + shard * job.share
    field: DenseField | TiledField
    if job.tiling is None:
        field = DenseField.create(axes, ids, first_values)
    else:
        field = TiledField.create(axes, job.tiling, ids, first_values)
    rim = None
    if rim_cells is not None:
        rim = DenseField.create(axes, rim_cells, lambda at: jnp.full_like(at[0], jnp.inf))
    room = 1 if rim is None else len(rim_cells) * job.shards
    peak, peak_cell = _agree(job, *field.peak())
    picks = Picks(
        states=states,
        dispersion=jnp.full(len(states), jnp.nan, states.dtype),
        taken=jnp.int32(0),
        given=given,
        border_points=jnp.full((room, system.dim), jnp.nan, states.dtype),
        border_count=jnp.int32(0),
        peak=peak,
        peak_cell=peak_cell,
        axes=axes,
    )
    return picks, (field, rim)


def _advance(job: Job, inputs: Any, fields: Fields) -> tuple[Picks, Fields]:
    system, first, stop = inputs

    def state_of(cell: Array) -> Array:
        return jnp.stack(cell_coordinates(first.axes, cell))

    def unfinished(carry: tuple[Picks, Fields]) -> Array:
        picks = carry[0]
        return (picks.taken < stop) & ((picks.peak > 0) | (picks.taken < picks.given))

    def step(carry: tuple[Picks, Fields]) -> tuple[Picks, Fields]:
        picks, (field, rim) = carry
        is_given = picks.taken < picks.given
        state = jnp.where(is_given, first.states[picks.taken], state_of(picks.peak_cell))
        added: Any = True
        if rim is not None:
            # If the update would reach a border cell, make it from the nearest such cell instead.
            distance = rim.distances(system, state)
            nearness = jnp.where(distance < rim.values, 1 / (1 + distance), -1)
            nearest, cell = _agree(job, *first_peak(nearness, rim.cells))
            added = is_given | (nearest < 0)
            state = jnp.where(added, state, state_of(cell))
            rim = rim.lowered(system, state)
            rim = rim._with(values=jnp.where(~added & (rim.cells == cell), 0, rim.values))
            picks = picks._replace(
                border_points=_record(picks.border_points, picks.border_count, state, ~added),
                border_count=picks.border_count + (~added).astype(np.int32),
            )
        field = field.lowered(system, state)
        peak, peak_cell = _agree(job, *field.peak())
        picks = picks._replace(
            states=_record(picks.states, picks.taken, state, added),
            dispersion=_record(picks.dispersion, picks.taken, jnp.maximum(peak, 0), added),
            taken=picks.taken + jnp.asarray(added, np.int32),
            peak=peak,
            peak_cell=peak_cell,
        )
        return picks, (field, rim)

    return lax.while_loop(unfinished, step, (first, fields))


def _record(rows: Array, index: Array, value: Array, really: Any) -> Array:
    if really is not True:
        value = jnp.where(really, value, rows[index])
    return lax.dynamic_update_index_in_dim(rows, value, index, 0, allow_negative_indices=False)


def start(job: Job, inputs: tuple[System, Any, Any], shared_out: Any) -> tuple[Picks, Any]:
    """Fill the grid. `shared_out` is the mask and the border cells, split among the devices."""
    if job.mesh is None:
        return _start(job, inputs, shared_out)
    return _on_mesh(job, lambda inputs, mine: _start(job, inputs, mine))(inputs, shared_out)


def advance(job: Job, inputs: tuple[System, Picks, Any], fields: Any) -> tuple[Picks, Any]:
    """Take greedy steps until there are as many samples as the last input says."""
    if job.mesh is None:
        return _advance(job, inputs, fields)

    def body(inputs: Any, mine: Any) -> tuple[Picks, Fields]:
        return _advance(job, inputs, jax.tree.map(lambda leaf: leaf[0], mine))

    return _on_mesh(job, body)(inputs, fields)


def _on_mesh(job: Job, body: Callable[..., tuple[Picks, Fields]]) -> Callable[..., Any]:
    """Between calls, each leaf of the fields has a leading axis with one entry a device."""
    assert job.mesh is not None

    def stacked(inputs: Any, mine: Any) -> tuple[Picks, Any]:
        picks, fields = body(inputs, mine)
        return picks, jax.tree.map(lambda leaf: leaf[None], fields)

    specs = (PartitionSpec(), PartitionSpec(job.mesh.axis_names))
    return jax.shard_map(stacked, mesh=job.mesh, in_specs=specs, out_specs=specs, check_vma=False)


compiled_start = jax.jit(start, static_argnums=0)
compiled_advance = jax.jit(advance, static_argnums=0)
tuned_advance = host_jit(advance, static_argnums=0, donate_argnums=2)
