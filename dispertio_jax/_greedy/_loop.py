"""The paper's Algorithm 2, as JAX programs that run on one device or on each of a mesh."""

import functools
import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Float, Int

from dispertio_jax._core import AnyRows, Scalar, State, States, first_peak, host_jit
from dispertio_jax._geometry import border_cells
from dispertio_jax.systems import System
from dispertio_jax.systems._interface import defines

from ._dense_field import DenseField
from ._grid import centres, unravel
from ._mesh import Job, Shares
from ._rim import Rim
from ._tiled_field import TiledField

BARRED = -1  # the value of a cell that may not be picked


class Given(NamedTuple):
    system: System
    states: AnyRows  # those to continue from, then room for the rest
    size: np.int32
    candidates: AnyRows | None


class Picks(NamedTuple):
    """What the loop has found so far; the same on every device."""

    states: States  # given states, then picks, then unused rows
    dispersion: Float[Array, " n"]
    taken: Int[Array, ""]
    given: Int[Array, ""]
    border_points: Float[Array, "rim dim"]
    border_count: Int[Array, ""]
    peak: Scalar
    peak_cell: Int[Array, ""]
    axes: list[Array]  # the cells' centres along each axis, or the candidates' coordinates

    def state_of(self, job: Job, cell: Array) -> State:
        return jnp.stack(job.coordinates(self.axes, cell))


class Fields(NamedTuple):
    grid: DenseField | TiledField  # the paper's D
    rim: Rim | None  # its border cells, if they stand in for distance_to_border


def _take_samples(
    job: Job, inputs: tuple[System, Picks, Array], fields: Fields
) -> tuple[Picks, Fields]:
    """Algorithm 2, lines 3 to 7. `_fill_grid` is line 2."""
    system, first, n = inputs

    def too_few(carry: tuple[Picks, Fields]) -> Array:
        picks = carry[0]
        return (picks.taken < n) & ((picks.peak > 0) | (picks.taken < picks.given))

    def step(carry: tuple[Picks, Fields]) -> tuple[Picks, Fields]:
        picks, (grid, rim) = carry
        # x <- argmax D
        is_given = picks.taken < picks.given
        state = jnp.where(is_given, first.states[picks.taken], first.state_of(job, picks.peak_cell))
        is_sample = None
        if rim is not None:
            state, is_sample, rim, picks = _meet_border(job, system, state, is_given, rim, picks)
        # UpdateDistanceMatrix(D, x)
        if rim is not None and isinstance(grid, DenseField):
            grid = grid.lowered_to(rim.values)
        else:
            grid = grid.lowered(system, state)
        peak, peak_cell = job.agree(*grid.peak())
        # S <- S + {x}
        picks = picks._replace(
            states=_record(picks.states, picks.taken, state, is_sample),
            dispersion=_record(picks.dispersion, picks.taken, jnp.maximum(peak, 0), is_sample),
            taken=picks.taken + (1 if is_sample is None else is_sample.astype(np.int32)),
            peak=peak,
            peak_cell=peak_cell,
        )
        return picks, Fields(grid, rim)

    return lax.while_loop(too_few, step, (first, fields))


def _fill_grid(job: Job, given: Given, shares: Shares) -> tuple[Picks, Fields]:
    """D <- DistanceToBorder"""
    system = given.system
    states, weights = jax.vmap(system.normalize)(given.states), shares.weights
    if given.candidates is None:
        axes = centres(system, job.shape)
    else:
        axes = list(jax.vmap(system.normalize)(given.candidates).T)

    def first_values(coordinates: list[Array]) -> Array:
        rows = jnp.stack(coordinates, axis=-1).reshape(-1, system.dim)
        values = jnp.full(len(rows), jnp.inf, rows.dtype)
        if job.border and defines(system, "distance_to_border"):
            values = jax.vmap(system.distance_to_border)(rows).astype(rows.dtype)
        if job.allows is not None:
            values = jnp.where(jax.vmap(job.allows)(rows), values, BARRED)
        values = values.reshape(coordinates[0].shape)
        values = values if weights is None else jnp.where(weights > 0, values * weights, BARRED)
        return values if shares.mask is None else jnp.where(shares.mask, values, BARRED)

    parts, size = job.own_parts(), math.prod(job.shape)
    own_weights = None if weights is None else jnp.asarray(weights)
    grid: DenseField | TiledField
    if job.tiling is None:
        grid = DenseField.create(
            job.coordinates(axes, parts), parts, size, first_values, own_weights
        )
    else:
        grid = TiledField.create(axes, job.tiling, parts, first_values, own_weights)
    rim = None
    if shares.rim_cells is not None:
        cells = jnp.asarray(shares.rim_cells)
        is_outermost = jnp.zeros(len(cells), bool)
        for index, count, wraps in zip(
            unravel(cells, job.shape), job.shape, system.wraps, strict=True
        ):
            is_outermost |= (not wraps) & ((index == 0) | (index == count - 1))
        unreached = jnp.where(cells < size, jnp.inf, BARRED).astype(states.dtype)
        rim = Rim(unreached, cells, job.coordinates(axes, cells), is_outermost)
    rim_size = 1 if rim is None else len(border_cells(job.shape, system.wraps))
    peak, peak_cell = job.agree(*grid.peak())
    picks = Picks(
        states=states,
        dispersion=jnp.zeros(len(states), states.dtype),
        taken=jnp.int32(0),
        given=jnp.asarray(given.size),
        border_points=jnp.zeros((rim_size, system.dim), states.dtype),
        border_count=jnp.int32(0),
        peak=peak,
        peak_cell=peak_cell,
        axes=axes,
    )
    return picks, Fields(grid, rim)


def _meet_border(
    job: Job, system: System, state: State, is_given: Array, rim: Rim, picks: Picks
) -> tuple[State, Array, Rim, Picks]:
    """If the update would reach a border cell, make it from the nearest such cell instead.

    Returns where to update from, and whether that is a sample.
    """
    distance = rim.nearer(system, state)
    nearness = jnp.where(rim.is_outermost & (distance < jnp.inf), 1 / (1 + distance), BARRED)
    nearest, cell = job.agree(*first_peak(nearness, rim.cells))
    is_sample = is_given | (nearest < 0)
    has_moved = ~is_sample & (cell != picks.peak_cell)
    state = jnp.where(is_sample, state, picks.state_of(job, cell))
    distance = lax.cond(has_moved, lambda: rim.nearer(system, state), lambda: distance)
    distance = jnp.where(~is_sample & (rim.cells == cell), 0, distance)
    rim = rim._with(values=jnp.minimum(rim.values, distance))
    picks = picks._replace(
        border_points=_record(picks.border_points, picks.border_count, state, ~is_sample),
        border_count=picks.border_count + (~is_sample).astype(np.int32),
    )
    return state, is_sample, rim, picks


def _record(rows: Array, index: Array, value: Array, only_if: Array | None) -> Array:
    if only_if is not None:
        value = jnp.where(only_if, value, rows[index])
    return lax.dynamic_update_index_in_dim(rows, value, index, 0, allow_negative_indices=False)


def _start(job: Job, given: Given, shares: Shares) -> tuple[Picks, Fields]:
    return job.on_each_device(functools.partial(_fill_grid, job), stacked=False)(given, shares)


def _advance(job: Job, inputs: tuple[System, Picks, Array], fields: Fields) -> tuple[Picks, Fields]:
    return job.on_each_device(functools.partial(_take_samples, job), stacked=True)(inputs, fields)


traced_start, host_start = jax.jit(_start, static_argnums=0), host_jit(_start, fixed=1)
traced_advance = jax.jit(_advance, static_argnums=0)
host_advance = host_jit(_advance, fixed=1, donate=[2])
