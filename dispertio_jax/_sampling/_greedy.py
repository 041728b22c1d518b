"""Dispertio: each sample goes to the grid cell that is farthest from all the others."""

import math
import time
from collections.abc import Callable
from typing import Any, Literal

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from dispertio_jax._core import border_cells, checks, is_traced, progress_bar, working_dtype
from dispertio_jax.systems import System
from dispertio_jax.systems._interface import border_is_unknown, contains, defines, require_system

from . import _greedy_loop as loop
from . import _grid
from ._dense_field import NO_CELL
from ._samples import SampleSet

_SECONDS_A_CALL = 0.25  # Python sees Ctrl-C only between calls of the compiled loop.
_REPORTS = 50
_LEAST_ROOM = 2**13  # The loop has room for a power of two of samples, so most n share its code.


def dispertio(
    system: System,
    n: int,
    *,
    resolution: int | tuple[int, ...] | None = None,
    border: bool = True,
    method: Literal["auto", "dense"] = "auto",
    initial: Any = None,
    mask: Any = None,
    mesh: Mesh | None = None,
    progress: bool = False,
) -> SampleSet:
    """Place n samples greedily (Algorithm 2 of the paper). Works under `jit` and `vmap`.

    Args:
        resolution: cells along each axis; by default chosen from the system and n.
        border: keep samples from the border as from each other; False for classical dispersion.
        method: "dense" updates every cell; "auto" on a CPU only those that can change.
        initial: states to continue from. They are the first of the n.
        mask: where samples may go: bools of the grid's shape, or a function of one state.
        mesh: devices to shard the grid over.
        progress: show a bar if standard error is a terminal.

    Traced values cannot be checked: if they leave too few cells, the missing states are NaN.
    """
    require_system(system)
    n = checks.count("n", n)
    if method not in ("auto", "dense"):
        raise ValueError(f'method must be "auto" or "dense", got {method!r}')
    if mesh is not None and not isinstance(mesh, Mesh):
        raise TypeError(f"mesh must be a jax.sharding.Mesh, got {type(mesh).__name__}")
    allows, cell_mask = (mask, None) if callable(mask) else (None, mask)
    if resolution is None:
        resolution = _grid.default_resolution(system, n) if cell_mask is None else np.shape(mask)
    shape = _grid.parse_resolution(resolution, system.dim)
    tiled = method == "auto" and defines(system, "distance_at_least") and _platform(mesh) == "cpu"
    job = loop.Job(
        shape, _grid.Tiling.of(system, shape) if tiled else None, bool(border), allows, mesh
    )
    _grid.require_room(shape, 4 if tiled else system.dim + 5, job.shards)

    states, given = _first_states(system, n, initial)
    cell_mask = _checked_mask(cell_mask, shape, n - given)
    fallback = border and border_is_unknown(system)
    rim_cells = border_cells(shape, system.wraps) if fallback else None
    inputs = (system, states, np.int32(given))
    picks = _run(job, n, inputs, _share_out(job, cell_mask, rim_cells), progress)

    if not is_traced(picks) and (found := int(picks.taken)) < n:
        raise ValueError(_too_few_cells(n - given, found - given))
    states, dispersion = _head(picks.states, n), _head(picks.dispersion, n)
    border_points = picks.border_points if fallback else None
    if fallback and not is_traced(picks):
        border_points = _head(picks.border_points, int(picks.border_count))
    settings = {
        "resolution": shape,
        "border": job.border,
        "given": given,
        "masked": mask is not None,
    }
    return SampleSet(
        system, states, "dispertio", tuple(settings.items()), dispersion, border_points
    )


def _head(rows: Array, count: int) -> Array:
    """The first rows. Slicing on the device would compile for every count."""
    if is_traced(rows):
        return rows[:count]
    return jax.device_put(np.asarray(rows)[:count], rows.sharding if rows.committed else None)


def _platform(mesh: Mesh | None) -> str:
    return jax.default_backend() if mesh is None else mesh.devices.flat[0].platform


def _too_few_cells(wanted: int, usable: int) -> str:
    return (
        f"more samples than usable cells: {wanted:,} are wanted and the grid has {usable:,}; "
        "raise the resolution or widen the mask"
    )


def _first_states(system: System, n: int, initial: Any) -> tuple[Any, int]:
    states = np.zeros((0, system.dim))
    if initial is not None:
        states = checks.many_states("initial", initial, system.dim)
    if len(states) > n:
        raise ValueError(f"n counts the initial states, but n = {n} and there are {len(states)}")
    if not is_traced((system, states)) and not contains(system, states).all():
        raise ValueError("initial has states outside the system's bounds")
    join = jnp.concatenate if is_traced(states) else np.concatenate
    room = max(_LEAST_ROOM, 1 << (n - 1).bit_length())
    rest = np.full((room - len(states), system.dim), np.nan)
    return join([states, rest]).astype(working_dtype()), len(states)


def _checked_mask(mask: Any, shape: _grid.Shape, wanted: int) -> Any:
    usable = math.prod(shape)
    if mask is not None:
        mask = mask if is_traced(mask) else np.asarray(mask)
        if mask.shape != shape or mask.dtype != bool:
            raise ValueError(f"mask must be bools of shape {shape}, got {mask.dtype} {mask.shape}")
        usable = usable if is_traced(mask) else int(mask.sum())
    if wanted > usable:
        raise ValueError(_too_few_cells(wanted, usable))
    return mask


def _share_out(job: loop.Job, mask: Any, rim_cells: np.ndarray | None) -> tuple[Any, Any]:
    """Lay the mask and the border cells out so that each device gets only its part."""
    if mask is not None:
        mask = job.tiling.arrange(mask) if job.tiling else mask.ravel()
        padding = [(0, job.share * job.shards - len(mask))] + [(0, 0)] * (mask.ndim - 1)
        mask = jnp.pad(mask, padding) if is_traced(mask) else np.pad(mask, padding)
    if rim_cells is not None:
        padding = [(0, -len(rim_cells) % (32 * job.shards))]
        rim_cells = np.pad(rim_cells, padding, constant_values=NO_CELL)
    if job.mesh is None:
        return mask, rim_cells
    split = NamedSharding(job.mesh, PartitionSpec(job.mesh.axis_names))
    return jax.device_put((mask, rim_cells), split)


def _run(job: loop.Job, n: int, inputs: Any, shared_out: Any, progress: bool) -> loop.Picks:
    def whole(inputs: Any, shared_out: Any) -> loop.Picks:
        picks, fields = loop.compiled_start(job, inputs, shared_out)
        finish = _finish_traced if is_traced(picks) else _finish_on_host
        return finish(job, n, inputs[0], picks, fields, progress)

    if not is_traced((inputs, shared_out)):
        return whole(inputs, shared_out)
    # A batched while_loop would copy the whole grid on every visit to a tile.
    run: Callable[..., loop.Picks] = jax.custom_batching.sequential_vmap(whole)
    return run(jax.lax.stop_gradient(inputs), shared_out)


def _finish_on_host(
    job: loop.Job, n: int, system: System, picks: loop.Picks, fields: Any, progress: bool
) -> loop.Picks:
    done = 0
    # Processes must make the same calls, which their clocks would not.
    stride = n if jax.process_count() > 1 else 16
    with progress_bar(progress, "sampling", n, "samples") as bar:
        while done < n:
            began, stop = time.perf_counter(), min(done + stride, n)
            picks, fields = loop.tuned_advance(job, (system, picks, np.int32(stop)), fields)
            if int(picks.taken) < stop:
                break
            bar.update(stop - done)
            done, pace = stop, _SECONDS_A_CALL / (time.perf_counter() - began)
            stride = max(1, int(stride * min(pace, 16)))
    return picks


def _finish_traced(
    job: loop.Job, n: int, system: System, picks: loop.Picks, fields: Any, progress: bool
) -> loop.Picks:
    if not progress:
        return loop.compiled_advance(job, (system, picks, np.int32(n)), fields)[0]
    bars: list[Any] = []

    def report(count: np.ndarray, last: np.ndarray) -> None:
        if not bars:
            bars.append(progress_bar(True, "sampling", n, "samples"))
        bars[0].update(int(count) - bars[0].n)
        if last:
            bars.pop().close()

    def stage(carry: Any, stop: Array) -> tuple[Any, None]:
        picks, fields = loop.compiled_advance(job, (system, carry[0], stop), carry[1])
        jax.debug.callback(report, picks.taken, stop == n)
        return (picks, fields), None

    stops = np.unique(np.linspace(1, n, _REPORTS).astype(np.int32))
    return jax.lax.scan(stage, (picks, fields), jnp.asarray(stops))[0][0]
