"""The samplers that Dispertio is compared with: i.i.d., Halton and Sukharev."""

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
from dispertio_jax.systems._interface import host_box, require_system
from dispertio_jax.systems._neighbours import axis_scales, covering_order

from ._samples import SampleSet


def _stretched(system: System, unit: AnyRows) -> Array:
    lower, upper = (jnp.asarray(corner, float)[None] for corner in system.box)
    states = jnp.minimum(lower + jnp.asarray(unit, float) * (upper - lower), upper)
    return jax.vmap(system.normalize)(states)


def iid(system: System, n: int, key: Array) -> SampleSet:
    """Independent, uniform states from a JAX random `key`."""
    require_system(system)
    if not hasattr(key, "dtype") or isinstance(key, np.generic):
        raise TypeError(f"key must be a JAX key such as jax.random.key(0), got {key!r}")
    unit = jax.random.uniform(key, (checks.count("n", n), system.dim))
    return SampleSet(system, _stretched(system, unit), "iid")


def halton(system: System, n: int) -> SampleSet:
    """The unscrambled Halton sequence from index 1, as in OMPL."""
    require_system(system)
    unit = np.zeros((checks.count("n", n), system.dim))
    for axis, base in zip(range(system.dim), _primes(), strict=False):
        remaining, weight = np.arange(1, n + 1), 1.0
        while remaining.any():
            remaining, digit = np.divmod(remaining, base)
            weight /= base
            unit[:, axis] += digit * weight
    return SampleSet(system, _stretched(system, unit), "halton")


def _primes() -> Iterator[int]:
    return (n for n in itertools.count(2) if all(n % d for d in range(2, math.isqrt(n) + 1)))


@checks.concrete("use dispertio, halton or iid")
def sukharev(system: System, n: int) -> SampleSet:
    """The cell centres of a grid of near-cubes with at most n cells, in an order that covers.

    On a cube there are exactly n when n is a power of the dimension.
    """
    require_system(system)
    n = checks.count("n", n)
    lower, upper = host_box(system)
    sides, counts = (upper - lower) * axis_scales(system), np.ones(system.dim, int)
    while True:
        fitting = np.flatnonzero(counts.prod() // counts * (counts + 1) <= n)
        if not len(fitting):
            break
        counts[fitting[(sides / counts)[fitting].argmax()]] += 1
    states = _stretched(system, unit_centres(counts))
    return SampleSet(system, states[covering_order(system, states)], "sukharev")
