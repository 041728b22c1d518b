"""Ordering a set so that every prefix covers the space, as PRM*'s k-nearest rule wants."""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from dispertio_jax._core import (
    AnyRows,
    HostStates,
    Indices,
    Values,
    first_peak,
    lesser,
    padded,
    progress_bar,
    wide_kernel,
    working_dtype,
)
from dispertio_jax._geometry import spread_points
from dispertio_jax.systems._interface import System, defines, is_a_manifold, random_states

from ._distances import border_distances
from ._nearest import axis_scales

_STEPS_A_CALL = 1024
_MOST_AT_ONCE = 8192  # states; the exact order takes quadratic time
_PART = 2048  # states of a larger set that are ordered together
_COARSE_SHARE = 1 / 8
_FEWEST_DRAWS, _USUAL_DRAWS = 2**13, 2**17


@wide_kernel
def _next_picks(
    system: System, axes: list[Array], gaps: Array
) -> tuple[Array, tuple[Array, Array]]:
    """`gaps` holds each state's distance from the picks so far."""
    numbers = jnp.arange(len(gaps), dtype=np.int32)

    def pick(gaps: Array, _: None) -> tuple[Array, tuple[Array, Array]]:
        gap, index = first_peak(gaps, numbers)
        found = system._distance_by_axis([axis[index] for axis in axes], axes)
        return jnp.where(numbers == index, -1, lesser(gaps, found)), (index, gap)

    return lax.scan(pick, gaps, length=_STEPS_A_CALL)


def farthest_first(
    system: System, states: HostStates, count: int, first_gaps: Values, room: int = 0
) -> tuple[Indices, Values]:
    """The first `count` picks, each the farthest from all before it, and how far that is."""
    size = max(room, len(states) + -len(states) % _STEPS_A_CALL)
    axes = jax.device_put(list(padded(states.astype(working_dtype()), size).T))
    unseen = np.append(first_gaps, np.full(size - len(states), -1)).astype(working_dtype())
    gaps, picks = jax.device_put(unseen), []
    for _ in range(0, count, _STEPS_A_CALL):
        gaps, some = _next_picks(system.symmetrized, axes, gaps)
        picks.append(jax.device_get(some))
    order, depths = (np.concatenate(parts)[:count] for parts in zip(*picks, strict=True))
    return order, depths


def covering_order(
    system: System, states: AnyRows, progress: bool = False, first_gaps: Values | None = None
) -> Indices:
    """Farthest first; for a large set nearly so, in linear time.

    Each part of a large set is ordered by itself. The early picks of all parts are then ordered
    among themselves, and the rest follow by the gaps that they fill.
    """
    states = np.asarray(states, float)
    gaps = np.full(len(states), np.inf) if first_gaps is None else first_gaps
    if len(states) <= _MOST_AT_ONCE:
        return farthest_first(system, states, len(states), gaps)[0]
    depths, points = np.zeros(len(states)), states * axis_scales(system)
    with progress_bar(progress, "ordering", len(states), "samples") as bar:
        for part in _parts(points, np.arange(len(states))):
            order, found = farthest_first(system, states[part], len(part), gaps[part], _PART)
            depths[part[order]] = found
            bar.update(len(part))
    # A lattice is full of ties, which must not go to one side of the space.
    by_depth = np.lexsort((spread_points(0, len(states), 1)[:, 0], -depths.astype(np.float32)))
    coarse, rest = np.split(by_depth, [int(_COARSE_SHARE * len(states))])
    return np.append(coarse[covering_order(system, states[coarse], progress, gaps[coarse])], rest)


def _parts(points: HostStates, members: Indices) -> list[Indices]:
    """Cut across the longest side until the parts are small enough."""
    if (count := math.ceil(len(members) / _PART)) == 1:
        return [members]
    own, cut = points[members], len(members) * (count // 2) // count
    ranked = members[np.argsort(own[:, np.ptp(own, axis=0).argmax()], kind="stable")]
    return _parts(points, ranked[:cut]) + _parts(points, ranked[cut:])


def thinned_cloud(system: System, n: int, progress: bool = False) -> HostStates:
    """The greedy's first n picks from a fixed random cloud, for more axes than a grid can serve.

    Counting the border as a sample shuns the limits, and ignoring it crowds them. So the distance
    to it counts once for each axis; in a plane that makes it a mirror. On a manifold it is one
    too, since a body's positions plan best that way.
    """
    size = max(_FEWEST_DRAWS, 4 * n, min(8 * n, _USUAL_DRAWS))
    cloud = random_states(system, np.random.RandomState(0), size)
    gaps = np.full(size, np.inf)
    if defines(system, "distance_to_border"):
        weight = 2 if is_a_manifold(system) else max(system.dim, 2)
        gaps = weight * border_distances(system, cloud)
    return cloud[first_picks(system, cloud, n, gaps, progress)]


def first_picks(system: System, cloud: HostStates, n: int, gaps: Values, progress: bool) -> Indices:
    """The greedy's; for a large cloud nearly so."""
    if len(cloud) <= _USUAL_DRAWS:
        return farthest_first(system, cloud, n, gaps)[0]
    return covering_order(system, cloud, progress, gaps)[:n]
