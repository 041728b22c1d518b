"""Gradient steps for `refine`: probes climb into the holes, and samples close in on them.

Both use a soft minimum over each probe's nearest samples and the border. At a soft maximum its
weights say how much each of those samples holds the hole open. Steps are scaled by the second
moment of the distance gradients, which makes them free of units and suits the car's thin balls.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Float, Int

from dispertio_jax._core import AnyArray, AnyVector, host_jit, norm, stored
from dispertio_jax.systems import System


class Setup(NamedTuple):
    system: System
    states: Float[AnyArray, "dim states"]  # samples, then border stand-ins
    movable: Float[AnyArray, " states"]  # which of them are samples
    scales: AnyVector  # distance per unit of each coordinate


class Probes(NamedTuple):
    points: Float[AnyArray, "dim probes"]
    near: Int[AnyArray, "k probes"]  # indices of states


class _Terms(NamedTuple):
    depth: Array  # (probes,) the soft minimum
    weights: Array  # (terms, probes)
    to_probe: Array  # (dim, terms, probes) gradients
    to_sample: Array  # (dim, k, probes)


def _with_gradient(function: Callable[..., Array], arguments: list[Array]) -> tuple[Array, Array]:
    """An elementwise function of several arrays, and its derivative by each."""
    value, pull_back = jax.vjp(function, arguments)
    parts = pull_back(jnp.ones_like(value))[0]
    return value, jnp.stack([stored(jnp.where(jnp.isfinite(p), p, 0)) for p in parts])


def _terms(setup: Setup, probes: Probes, softness: Array, walled: bool) -> _Terms:
    system, dim = setup.system, setup.system.dim
    samples = [stored(axis.at[probes.near].get(mode="clip")) for axis in setup.states]
    points = [jnp.broadcast_to(axis, probes.near.shape) for axis in probes.points]
    values, slopes = _with_gradient(
        lambda axes: system._distance_by_axis(axes[:dim], axes[dim:]), points + samples
    )
    to_probe, to_sample = slopes[:dim], slopes[dim:]
    if walled:
        wall, slope = jax.vmap(jax.value_and_grad(system.distance_to_border), 1, (0, 1))(
            probes.points
        )
        values = jnp.concatenate([values, stored(wall)[None]])
        to_probe = jnp.concatenate([to_probe, stored(jnp.nan_to_num(slope))[:, None]], axis=1)
    least = values.min(axis=0)
    weights = jnp.exp((least[None] - values) / softness)
    total = weights.sum(axis=0)
    return _Terms(least - softness * jnp.log(total), weights / total[None], to_probe, to_sample)


def _direction(setup: Setup, moments: Array, pull: Array) -> Array:
    """A step that changes the distances by about one, and is itself no longer than two."""
    step = _solve(moments, pull)
    return step / jnp.maximum(norm(step * setup.scales[:, None]) / 2, 1)[None]


def _solve(moments: Array, pull: Array) -> Array:
    """Gauss-Jordan on many small positive definite systems, laid out as (dim, dim, many)."""
    dim = len(pull)
    trace = sum(moments[i, i] for i in range(dim))
    rows = [[*moments[i], pull[i]] for i in range(dim)]
    for i in range(dim):
        rows[i][i] = rows[i][i] * 1.01 + 1e-5 * trace + 1e-30
    for i in range(dim):
        pivot = [entry / rows[i][i] for entry in rows[i]]
        rows = [[a - row[i] * b for a, b in zip(row, pivot, strict=True)] for row in rows]
        rows[i] = pivot
    return jnp.nan_to_num(jnp.stack([row[dim] for row in rows]), posinf=0, neginf=0)


def _confined(system: System, points: AnyArray) -> Array:
    lower, upper = (jnp.asarray(corner, points.dtype)[:, None] for corner in system.box)
    return jnp.clip(jax.vmap(system.normalize, 1, 1)(points), lower, upper)


def _unblocked(system: System, points: AnyArray, pull: Array) -> Array:
    """Zero for each coordinate that is pulled against the border, else one."""
    lower, upper = (jnp.asarray(corner, points.dtype)[:, None] for corner in system.box)
    stuck = (points <= lower) & (pull < 0) | (points >= upper) & (pull > 0)
    return 1 - jnp.asarray(stuck & ~np.array(system.wraps)[:, None]).astype(points.dtype)


def _climbed(setup: Setup, probes: Probes, terms: _Terms, softness: Array) -> Probes:
    system = setup.system
    pull = (terms.to_probe * terms.weights[None]).sum(axis=1)
    free = _unblocked(system, probes.points, pull)
    slopes = terms.to_probe * free[:, None]
    moments = (slopes[:, None] * slopes[None] * (terms.weights + 0.05)[None, None]).sum(axis=2)
    step = softness * _direction(setup, moments, pull * free)
    return probes._replace(points=_confined(system, probes.points + step))


def _closed_in(
    setup: Setup, probes: Probes, terms: _Terms, softness: Array, stride: Array
) -> Setup:
    count, near = setup.states.shape[1], probes.near.ravel()
    urgency = jnp.exp((terms.depth - terms.depth.max()) / (softness / 2))
    shares = terms.weights[: len(probes.near)]

    def by_sample(values: Array) -> Array:
        return jnp.zeros(count, values.dtype).at[near].add(values.ravel())

    weights = shares * urgency[None]
    pull = jnp.stack([by_sample(-slope * weights) for slope in terms.to_sample])
    # Every hole shapes the metric, so that a sample pulled one way does not lurch in the others.
    even = shares / (by_sample(shares) + 1e-20)[probes.near]
    load = by_sample(weights)
    blend = weights + 0.3 * even * (load + 0.03 * load.mean())[probes.near]
    dim, slopes = len(pull), terms.to_sample
    upper = {
        (i, j): by_sample(slopes[i] * slopes[j] * blend) for i in range(dim) for j in range(i, dim)
    }
    moments = jnp.array([[upper[min(i, j), max(i, j)] for j in range(dim)] for i in range(dim)])
    step = stride * _direction(setup, moments, pull) * setup.movable[None]
    return setup._replace(states=_confined(setup.system, setup.states + step))


def _relax(
    walled: bool, setup: Setup, probes: Probes, softness: Array, strides: Array
) -> tuple[Setup, Probes]:
    """One step for each softness; samples move in those whose stride is not zero."""

    def step(
        carry: tuple[Setup, Probes], rates: tuple[Array, Array]
    ) -> tuple[tuple[Setup, Probes], None]:
        setup, probes = carry
        terms = _terms(setup, probes, rates[0], walled)
        moved = lax.cond(
            rates[1] > 0, lambda: _closed_in(setup, probes, terms, *rates), lambda: setup
        )
        return (moved, _climbed(setup, probes, terms, rates[0])), None

    return lax.scan(step, (setup, probes), (softness, strides))[0]


relax = host_jit(_relax, fixed=1)
