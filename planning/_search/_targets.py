"""The states that a search grows towards, in an order whose every prefix covers the space."""

import functools

import numpy as np

from dispertio_jax._core import HostStates
from dispertio_jax.systems import Euclidean
from dispertio_jax.systems._interface import host_box, spread_states
from dispertio_jax.systems._neighbours import thinned_cloud

from ._nearness import Nearness

_COUNT = 2048  # a longer search goes on with a low-discrepancy sequence


def spread_targets(near: Nearness, first: int, count: int) -> HostStates:
    """In few axes the sequence covers as well as the greedy, and costs nothing to make."""
    system = near.system
    if system.dim <= 3 or first + count > _COUNT:
        return spread_states(system, first, count)
    lower, upper = host_box(system)
    sides = (upper - lower) * near.scales
    unit = _in_a_box(tuple((sides / sides.max()).round(3).clip(1e-3).tolist()), system.wraps)
    return lower + unit[first : first + count] * (upper - lower)


@functools.lru_cache(maxsize=16)
def _in_a_box(sides: tuple[float, ...], wraps: tuple[bool, ...]) -> HostStates:
    return thinned_cloud(Euclidean(np.zeros(len(sides)), sides, wraps), _COUNT) / sides
