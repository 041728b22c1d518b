"""A differentiable stand-in for the dispersion."""

from __future__ import annotations

import functools

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from dispertio_jax._core import Number, Numbers, Scalar, State, States, checks, epsilon, gather
from dispertio_jax._geometry import spread_points
from dispertio_jax.systems._interface import (
    System,
    defines,
    directions,
    is_a_manifold,
    require_system,
)

_PROBES_A_STATE, _FEWEST_PROBES, _MOST_PROBES = 64, 4096, 2**18
_PAIRS_AT_ONCE = 2**18
_OVERHANG = 0.01  # of the box; probes there move onto the border, where holes are often deepest


def soft_dispersion(
    system: System,
    states: Numbers,
    *,
    border: bool = True,
    sharpness: Number = 24.0,
    probes: int | None = None,
) -> Scalar:
    """Return a smooth dispersion, as a training loss. It works under `jit`, `vmap` and `grad`.

    It is the power mean, over fixed probes, of the distance to the nearest of the (n, dim) states.
    It is never above the dispersion, and tends to it as `sharpness` and `probes` grow.

    Args:
        border: count the border as a sample, where the system has a distance to it.
        sharpness: the power.
        probes: by default 64 a state.
    """
    require_system(system)
    rows = jnp.asarray(checks.many_states("states", states, system.dim), float)
    if not len(rows):
        raise ValueError("states must hold at least one state")
    usual = min(max(_PROBES_A_STATE * len(rows), _FEWEST_PROBES), _MOST_PROBES)
    count = checks.count("probes", usual if probes is None else probes)
    unit = spread_points(0, count, system.degrees_of_freedom)
    if not is_a_manifold(system):
        unit = np.where(system.wraps, unit, np.clip(unit + _OVERHANG * (2 * unit - 1), 0, 1))
    walled = bool(border) and not all(system.wraps) and defines(system, "distance_to_border")
    power = jnp.asarray(checks.positive("sharpness", sharpness), float)
    return _power_mean(walled, system, rows, jnp.asarray(unit, float), power)


@functools.partial(jax.jit, static_argnums=0)
def _power_mean(
    walled: bool, system: System, states: States, unit: States, power: Scalar
) -> Scalar:
    probes = jax.vmap(system.from_unit)(unit).astype(states.dtype)
    gaps = functools.reduce(
        jnp.maximum, (_to_nearest(way, states, probes) for way in directions(system))
    )
    if walled:
        gaps = jnp.minimum(gaps, jax.vmap(system.distance_to_border)(probes))
    scale = lax.stop_gradient(jnp.maximum(gaps.max(), jnp.finfo(gaps.dtype).tiny))
    return scale * (jnp.maximum(gaps / scale, epsilon(gaps)) ** power).mean() ** (1 / power)


def _to_nearest(system: System, states: States, probes: States) -> Array:
    """Only the nearest state has a slope, so the search need not be differentiated."""
    fixed, axes, places = lax.stop_gradient((system, list(states.T), probes))

    def nearest_to(probe: State) -> Array:
        return fixed._distance_by_axis(axes, list(probe)).argmin()

    index = lax.map(nearest_to, places, batch_size=max(1, _PAIRS_AT_ONCE // len(states)))
    return system._distance_by_axis(list(gather(states, index).T), list(probes.T))
