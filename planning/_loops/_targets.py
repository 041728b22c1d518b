"""The states that trees grow towards."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Bool, Int

from dispertio_jax._core import AnyArray, AnyRows, States, draws, gather, stored

from ._problem import Problem

TARGETS = 16  # in each round
_LEAST_SHARE = 1 / 8  # of the targets; the smaller tree is the one that is stuck, and gets more
_NEAREST, _FARTHEST = 0.03, 0.4  # how far "near" is, as a part of the space's extent
_RANGE = 0.15  # of the extent: the longest move along a constraint


class Seeds(NamedTuple):
    """States to grow towards."""

    samples: AnyRows  # the user's own, in order
    sample_count: Int[AnyArray, ""]
    guide: AnyRows  # along a way that is likely to be good
    has_guide: Bool[AnyArray, ""]
    skip: Int[AnyArray, ""]  # targets to leave out, so that a second growth differs from the first


def chosen_targets(
    problem: Problem,
    seeds: Seeds,
    nodes: States,
    is_goals_node: Array,
    sizes: AnyArray,
    first: AnyArray,
) -> tuple[States, Array]:
    """With whether each is for the goals' tree.

    Half lie anywhere. The rest lie near the guide or near a node, mostly a newer one.
    """
    metric, dim = problem.metric, problem.system.dim
    unit, lane = draws(first, dim + 3, TARGETS), jnp.arange(TARGETS, dtype=np.int32)
    weights = (sizes + TARGETS).astype(unit.dtype) ** 2
    is_goals = unit[dim] > jnp.clip(weights[1] / weights.sum(), _LEAST_SHARE, 1 - _LEAST_SHARE)

    anywhere, number = (
        metric.lower[None] + unit[:dim].T * (metric.upper - metric.lower)[None],
        (lane + first) // 2,
    )
    anywhere = jnp.where(
        (number < seeds.sample_count)[:, None], gather(seeds.samples, number), anywhere
    )

    # Of a few nodes, the first that is in the right tree; or else the first root of that tree.
    tries = (jnp.sqrt(draws(first + 2**24, 8, TARGETS)) * sizes.sum().astype(unit.dtype)).astype(
        np.int32
    )
    fits = (gather(is_goals_node, tries) > 0) == is_goals[None]
    node = jnp.take_along_axis(tries, fits.argmax(axis=0)[None], 0)[0]
    node = jnp.where(fits.any(axis=0), node, is_goals.astype(np.int32))
    on_guide = gather(seeds.guide, (unit[dim + 1] * len(seeds.guide)).astype(np.int32))
    around = jnp.where((seeds.has_guide & (lane % 4 == 3))[:, None], on_guide, gather(nodes, node))
    reach = metric.extent * _FARTHEST * (_NEAREST / _FARTHEST) ** unit[dim + 2]
    nearby = metric.confined(metric.shifted(around, (2 * unit[:dim].T - 1) * reach[:, None]))
    return stored(jnp.where((lane % 2 == 0)[:, None], anywhere, nearby)), is_goals


def steps_towards(problem: Problem, origins: States, targets: States, apart: Array) -> States:
    steps = jax.vmap(problem.system.difference)(origins, targets)
    return steps * jnp.minimum(1, _RANGE / apart)[:, None]
