"""Dispertio: each sample goes to the grid cell that is farthest from all the others."""

from __future__ import annotations

import math
import time
import warnings
from collections.abc import Callable
from typing import Literal

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.sharding import Mesh

from dispertio_jax._bounds import has_drift
from dispertio_jax._core import (
    AnyArray,
    AnyRows,
    Bar,
    Numbers,
    State,
    array_module,
    checks,
    current_device,
    is_traced,
    progress_bar,
    room_for,
    under_jit,
    working_dtype,
)
from dispertio_jax._geometry import border_cells, spread_points, unit_centres
from dispertio_jax._greedy import (
    Density,
    Fields,
    Given,
    GridShape,
    Job,
    Picks,
    Shares,
    Tiling,
    default_resolution,
    host_advance,
    host_start,
    parse_resolution,
    require_room,
    traced_advance,
    traced_start,
    weights_for,
)
from dispertio_jax.systems import System
from dispertio_jax.systems._interface import (
    border_is_unknown,
    contains,
    defines,
    from_unit,
    is_a_manifold,
    require_system,
)

from ._samples import SampleSet

_SECONDS_A_CALL = 0.25  # Python sees Ctrl-C only between calls of the compiled loop.
_REPORTS = 50
_CANDIDATES = 2**16, 2**19  # on a manifold: the fewest, and the most unless n is very large
_LEAST_ROOM = 2**13  # The loop has room for a power of two of samples, so most n share its code.


def dispertio(
    system: System,
    n: int,
    *,
    resolution: int | tuple[int, ...] | None = None,
    border: bool = True,
    method: Literal["auto", "dense"] = "auto",
    initial: Numbers | None = None,
    mask: Numbers | Callable[[State], Array] | None = None,
    density: Density | None = None,
    candidates: Numbers | None = None,
    mesh: Mesh | None = None,
    progress: bool = False,
) -> SampleSet:
    """Place n samples greedily (Algorithm 2 of the paper). Works under `jit` and `vmap`.

    Args:
        resolution: cells along each axis; by default chosen from the system and n. For a system
            with `from_unit`, such as rotations, those are the axes of its unit cube.
        border: keep samples from the border as from each other; False for classical dispersion.
        method: "dense" updates every cell; "auto" on a CPU only those that can change.
        initial: states to continue from. They are the first of the n.
        mask: where samples may go: bools of the grid's shape, or a function of one state.
        density: a function of one state, never negative; samples fall in proportion to it.
        candidates: (m, dim) states to pick from in place of a grid, which suits many axes.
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
    if has_drift(system):
        warnings.warn(
            f"{type(system).__name__} has drift, so this greedy crowds the fastest states and "
            "plans worse than halton; use optimize",
            stacklevel=2,
        )
    allows, cell_mask = (mask, None) if callable(mask) else (None, mask)
    cloud = _checked_candidates(system, candidates, resolution)
    if cloud is None and is_a_manifold(system):
        cloud, cell_mask = _on_the_manifold(system, n, resolution, cell_mask)
    shape = _shape(system, n, resolution, cell_mask) if cloud is None else (len(cloud),)
    can_skip = cloud is None and defines(system, "distance_at_least")
    tiled = method == "auto" and can_skip and _platform(mesh) == "cpu"
    tiling = Tiling.of(system, shape) if tiled else None
    job = Job(shape, tiling, bool(border), allows, mesh, cloud is not None)
    require_room(shape, 4 if tiled else system.dim + 5, job.shards)

    states, given = _first_states(system, n, initial)
    cell_mask = _checked_mask(cell_mask, shape, n - given)
    fallback = border and cloud is None and border_is_unknown(system)
    rim_cells = None
    if fallback:
        every_cell = np.arange(math.prod(shape) * (not tiled), dtype=np.int32)
        rim_cells = border_cells(shape, system.wraps) if tiled else every_cell
    weights = None if density is None else weights_for(system, density, shape, cloud)
    shares = Shares.lay_out(job, cell_mask, weights, rim_cells)
    picks = _run(
        job, n, Given(system.symmetrized, states, np.int32(given), cloud), shares, progress
    )

    if not is_traced(picks) and (found := int(picks.taken)) < n:
        raise ValueError(_too_few_cells(n - given, found - given))
    states, dispersion = (_head(rows, n, picks.taken) for rows in (picks.states, picks.dispersion))
    border_points = None
    if fallback:
        count = len(picks.border_points) if is_traced(picks) else int(picks.border_count)
        border_points = _head(picks.border_points, count, picks.border_count)
    settings = {
        "resolution": shape,
        "border": job.border,
        "given": given,
        "masked": mask is not None,
    }
    return SampleSet(
        system, states, "dispertio", tuple(settings.items()), dispersion, border_points
    )


def _shape(
    system: System, n: int, resolution: int | tuple[int, ...] | None, mask: Numbers | None
) -> GridShape:
    if resolution is None:
        resolution = default_resolution(system, n) if mask is None else np.shape(mask)
    return parse_resolution(resolution, system.dim)


def _on_the_manifold(
    system: System, n: int, resolution: int | tuple[int, ...] | None, mask: Numbers | None
) -> tuple[AnyRows, AnyArray | None]:
    """Return candidates, and a mask for them. A grid is one of the unit cube."""
    dim, flags = system.degrees_of_freedom, None
    if resolution is None and mask is None:
        least, usual = _CANDIDATES
        unit = spread_points(0, room_for(max(min(100 * n, usual), 8 * n), least), dim)
    else:
        shape = parse_resolution(np.shape(mask) if resolution is None else resolution, dim)  # type: ignore[arg-type]
        require_room(shape, 4 * system.dim, 1)
        unit, flags = unit_centres(shape), _checked_mask(mask, shape, 0)
    flags = None if flags is None else flags.ravel()
    if is_traced(system) or under_jit():
        return jax.vmap(system.from_unit)(jnp.asarray(unit, float)), flags
    return from_unit(system, unit).astype(working_dtype()), flags


def _checked_candidates(
    system: System, candidates: Numbers | None, resolution: object
) -> AnyRows | None:
    if candidates is None:
        return None
    if resolution is not None:
        raise ValueError("give a resolution or candidates, not both")
    return _within_bounds("candidates", system, candidates).astype(working_dtype())


def _within_bounds(name: str, system: System, given: Numbers) -> AnyRows:
    states = checks.many_states(name, given, system.dim)
    if not is_traced((system, states)) and not contains(system, np.asarray(states)).all():
        raise ValueError(f"{name} has states outside the system's bounds")
    return states


def _head(rows: Array, count: int, filled: Array) -> Array:
    """The first rows, with NaN in any that a traced loop has not filled."""
    if is_traced(rows):
        is_filled = jnp.arange(count, dtype=np.int32) < filled
        return jnp.where(is_filled.reshape(-1, *[1] * (rows.ndim - 1)), rows[:count], jnp.nan)
    # Slicing on the device would compile for every count.
    return jax.device_put(np.asarray(rows)[:count], rows.sharding if rows.committed else None)


def _platform(mesh: Mesh | None) -> str:
    return (current_device() if mesh is None else mesh.devices.flat[0]).platform


def _too_few_cells(wanted: int, usable: int) -> str:
    return (
        f"more samples than usable cells: {wanted:,} are wanted and the grid has {usable:,}; "
        "raise the resolution, widen the mask or give more candidates"
    )


def _first_states(system: System, n: int, initial: Numbers | None) -> tuple[AnyRows, int]:
    states = _within_bounds(
        "initial", system, np.zeros((0, system.dim)) if initial is None else initial
    )
    if len(states) > n:
        raise ValueError(f"n counts the initial states, but n = {n} and there are {len(states)}")
    unused = (0, room_for(n, _LEAST_ROOM) - len(states))
    return array_module(states).pad(states, (unused, (0, 0))).astype(working_dtype()), len(states)


def _checked_mask(given: Numbers | None, shape: GridShape, wanted: int) -> AnyArray | None:
    usable, mask = math.prod(shape), None
    if given is not None:
        mask = array_module(given).asarray(given)
        if mask.shape != shape or mask.dtype != bool:
            raise ValueError(f"mask must be bools of shape {shape}, got {mask.dtype} {mask.shape}")
        usable = usable if is_traced(mask) else int(mask.sum())
    if wanted > usable:
        raise ValueError(_too_few_cells(wanted, usable))
    return mask


def _run(job: Job, n: int, given: Given, shares: Shares, progress: bool) -> Picks:
    if not (is_traced((given, shares)) or under_jit()):
        return _finish_on_host(job, n, given.system, *host_start(job, given, shares), progress)

    # A batched while_loop would copy the whole grid on every visit to a tile.
    @jax.custom_batching.sequential_vmap
    def whole(given: Given, shares: Shares) -> Picks:
        picks, fields = traced_start(job, given, shares)
        return _finish_traced(job, n, given.system, picks, fields, progress)

    return whole(jax.lax.stop_gradient(given), shares)


def _finish_on_host(
    job: Job, n: int, system: System, picks: Picks, fields: Fields, progress: bool
) -> Picks:
    done = 0
    # Processes must make the same calls, which their clocks would not.
    stride = n if jax.process_count() > 1 else 16
    with progress_bar(progress, "sampling", n, "samples") as bar:
        while done < n:
            began, stop = time.perf_counter(), min(done + stride, n)
            picks, fields = host_advance(job, (system, picks, np.int32(stop)), fields)
            if int(picks.taken) < stop:
                break
            bar.update(stop - done)
            done, pace = stop, _SECONDS_A_CALL / (time.perf_counter() - began)
            stride = max(1, int(stride * min(pace, 16)))
    return picks


def _finish_traced(
    job: Job, n: int, system: System, picks: Picks, fields: Fields, progress: bool
) -> Picks:
    if not progress:
        return traced_advance(job, (system, picks, np.int32(n)), fields)[0]
    bars: list[Bar] = []

    def report(count: np.ndarray, last: np.ndarray) -> None:
        if not bars:
            bars.append(progress_bar(True, "sampling", n, "samples"))
        bars[0].update(int(count) - bars[0].n)
        if last:
            bars.pop().close()

    def stage(carry: tuple[Picks, Fields], stop: Array) -> tuple[tuple[Picks, Fields], None]:
        picks, fields = traced_advance(job, (system, carry[0], stop), carry[1])
        jax.debug.callback(report, picks.taken, stop == n)
        return (picks, fields), None

    stops = np.unique(np.linspace(1, n, _REPORTS).astype(np.int32))
    return jax.lax.scan(stage, (picks, fields), jnp.asarray(stops))[0][0]
