"""The states that trees grow towards."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Bool, Int

from dispertio_jax._core import AnyArray, AnyRows, States, gather, norm, stored
from dispertio_jax.planning._robots._arms import tip_shifts

from ._draws import draws
from ._problem import Problem

TARGETS = 16  # in each round
_LEAST_SHARE = 1 / 8  # of the targets; the smaller tree is the one that is stuck, and gets more
_NEAREST, _FARTHEST = 0.03, 0.4  # how far "near" is, as a part of the space's extent
_RANGE = 0.15  # of the extent: an arm's longest move
_SHIFT, _LONGEST_SHIFT = 1 / 4, 2.0  # of a tip, in the arm's longest levers; and of its joints
_ALONG_AN_AXIS, _ASIDE = 0.6, 0.1  # of the shifts; and how far those stray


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
    metric, dim = problem.reach, problem.system.dim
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


def ends_of_moves(
    problem: Problem, origins: States, targets: States, apart: Array, first: AnyArray
) -> States:
    """From the nodes that lie nearest to the targets, `apart` extents away.

    Most of an arm's moves shift a tip without turning it, which is the way out of a shelf.
    """
    if problem.linkage is None:
        return targets
    steps = steps_towards(problem, origins, targets, apart)
    (way, tip, kind), stray = jnp.split(draws(first + 2**26, 6, TARGETS), 2)
    is_along = (kind < _ALONG_AN_AXIS)[:, None]
    along = gather(
        np.vstack([np.eye(3), -np.eye(3)]).astype(steps.dtype), (way * 6).astype(np.int32)
    )
    offsets = jnp.where(is_along, along + _ASIDE * (2 * stray.T - 1), 2 * stray.T - 1)
    shifts = tip_shifts(
        problem.linkage, origins, tip, offsets * _SHIFT * problem.reach.scales.max()
    )
    shifts *= jnp.minimum(1, _LONGEST_SHIFT / norm(shifts.T))[:, None]
    steps = jnp.where((np.arange(TARGETS) // 2 % 4 > 0)[:, None], shifts, steps)
    return jnp.asarray(problem.metric.confined(origins + steps))
