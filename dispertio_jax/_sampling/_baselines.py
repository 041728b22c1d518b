"""The samplers that Dispertio is compared with: i.i.d., Halton, Sukharev and super-Fibonacci."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from dispertio_jax._core import AnyRows, checks
from dispertio_jax._geometry import unit_centres
from dispertio_jax.systems import System
from dispertio_jax.systems._interface import (
    from_unit,
    host_box,
    is_a_free_body,
    is_a_manifold,
    require_system,
)
from dispertio_jax.systems._neighbours import axis_scales, covering_order, pair_distances

from ._samples import SampleSet

_SPIRAL_PERIODS = math.sqrt(2), 1.533751168755204288  # The second solves x^4 = x + 4.


def _stretched(system: System, unit: AnyRows) -> Array:
    return jax.vmap(system.normalize)(jax.vmap(system.from_unit)(jnp.asarray(unit, float)))


def iid(system: System, n: int, key: Array) -> SampleSet:
    """Draw n independent, uniform states with a JAX random `key`."""
    require_system(system)
    if not hasattr(key, "dtype") or isinstance(key, np.generic):
        raise TypeError(f"key must be a JAX key such as jax.random.key(0), got {key!r}")
    unit = jax.random.uniform(key, (checks.count("n", n), system.degrees_of_freedom))
    return SampleSet(system, _stretched(system, unit), "iid")


def halton(system: System, n: int) -> SampleSet:
    """Return the first n states of the unscrambled Halton sequence from index 1, as in OMPL."""
    require_system(system)
    unit = _halton_points(checks.count("n", n), system.degrees_of_freedom)
    return SampleSet(system, _stretched(system, unit), "halton")


def _halton_points(n: int, dim: int) -> np.ndarray:
    unit = np.zeros((n, dim))
    for axis, base in zip(range(dim), _primes(), strict=False):
        remaining, weight = np.arange(1, n + 1), 1.0
        while remaining.any():
            remaining, digit = np.divmod(remaining, base)
            weight /= base
            unit[:, axis] += digit * weight
    return unit


def _primes() -> Iterator[int]:
    return (n for n in itertools.count(2) if all(n % d for d in range(2, math.isqrt(n) + 1)))


@checks.concrete("use dispertio, halton or iid")
def sukharev(system: System, n: int) -> SampleSet:
    """Return the centres of a grid of at most n near-cubes, ordered so that each prefix covers.

    On a cube there are exactly n when n is a power of the dimension.
    """
    require_system(system)
    n = checks.count("n", n)
    lower, upper = host_box(system)
    sides = _unit_sides(system) if is_a_manifold(system) else (upper - lower) * axis_scales(system)
    counts = np.ones(len(sides), int)
    while True:
        fitting = np.flatnonzero(counts.prod() // counts * (counts + 1) <= n)
        if not len(fitting):
            break
        counts[fitting[(sides / counts)[fitting].argmax()]] += 1
    states = _stretched(system, unit_centres(counts))
    return SampleSet(system, states[covering_order(system, states)], "sukharev")


def _unit_sides(system: System) -> np.ndarray:
    """Return about how long each side of the unit cube is, once it lies on a manifold."""
    middle, steps = 0.5, 0.01 * np.eye(system.degrees_of_freedom)
    ends = (from_unit(system, middle + sign * steps) for sign in (-1, 1))
    return pair_distances(system, *ends)


def super_fibonacci(system: System, n: int) -> SampleSet:
    """Return n rotations along the spiral of Alexa (2022).

    A rigid body gets Halton's positions with them. The spiral is made for exactly n, and is listed
    in an order whose prefixes are spread too.
    """
    require_system(system)
    if not is_a_free_body(system):
        raise TypeError(f"super_fibonacci needs Rotations or a RigidBody, got {system!r:.60}")
    n, dim = checks.count("n", n), system.degrees_of_freedom
    # The first axis of Halton's points that the positions leave over shuffles the spiral.
    unit = _halton_points(n, dim)
    steps = np.argsort(np.argsort(unit[:, -3], kind="stable")) + 0.5
    first, second = (2 * math.pi * steps / period for period in _SPIRAL_PERIODS)
    near, far = np.sqrt(steps / n), np.sqrt(1 - steps / n)
    turns = near * np.sin(first), near * np.cos(first), far * np.sin(second), far * np.cos(second)
    states = _stretched(system, unit).at[:, -4:].set(jnp.asarray(np.column_stack(turns), float))
    return SampleSet(system, jax.vmap(system.normalize)(states), "super_fibonacci")
