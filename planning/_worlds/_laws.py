"""The laws of a world that the motion check relies on."""

from __future__ import annotations

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from dispertio_jax._core import States, checks, double_precision, norm, overrides
from dispertio_jax.systems._interface import Violation, worst_cases

from ._world import Field, World

_NEARNESS = (1, 0.1, 0.01, 0.001)  # how far apart pairs of points are, as parts of the world


@checks.concrete("check the world before you trace it")
def check_world(
    world: World, *, trials: int = 20_000, seed: int = 0, rtol: float = 1e-6
) -> list[Violation]:
    """Test a world against the laws of its interface, on seeded points and in float64.

    Returns the worst counter-example to each law that fails; an empty list means none was found.
    `rtol` is relative to the world's size.
    """
    checks.instance("world", world, World)
    trials, rtol = checks.count("trials", trials), checks.host_number("rtol", rtol)
    random, (lower, upper) = np.random.RandomState(seed), np.asarray(world.box, float)
    a, b = random.uniform(lower, upper, (2, trials, world.dim))
    b = a + random.choice(_NEARNESS, (trials, 1)) * (b - a)
    with double_precision("check_world"):
        excesses = jax.device_get(_excesses(world, world.field(np.inf), a, b))
    return worst_cases(excesses, rtol * (upper - lower).max(), (a, b, b), np.zeros(trials))


@jax.jit
def _excesses(world: World, field: Field, a: States, b: States) -> dict[str, Array]:
    at_a, at_b = (jax.vmap(world.clearance)(points) for points in (a, b))
    apart, nothing = norm((b - a).T), jnp.zeros(len(a))
    is_blocked_a, is_blocked_b = ~(at_a > 0), ~(at_b > 0)
    excesses = {
        "clearance: no blocked point b is nearer to a than that": jnp.where(
            is_blocked_b & ~is_blocked_a, at_a - apart, nothing
        ),
        "field: it is no more than the clearance": jnp.where(
            is_blocked_a, field.at(list(a.T)), field.at(list(a.T)) - at_a
        ),
    }
    if overrides(field, Field, "along"):
        along = field.along(list(a.T), list(b.T))
        excesses["along: it is no more than the clearance at b, if a is free"] = jnp.where(
            is_blocked_a, nothing, along - jnp.maximum(at_b, 0)
        )
    return {law: jnp.where(jnp.isnan(excess), 0, excess) for law, excess in excesses.items()}
