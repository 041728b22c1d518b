"""Samples along earlier paths."""

import math
from collections.abc import Iterable

import numpy as np

from dispertio_jax._core import (
    HostStates,
    Numbers,
    checks,
)
from dispertio_jax._geometry import spread_points
from dispertio_jax.systems._interface import (
    System,
    confine,
    contains,
    has_heading,
    host_box,
    is_a_manifold,
    random_states,
)
from dispertio_jax.systems._neighbours import (
    axis_scales,
    covering_order,
    pair_distances,
    states_between,
)

_SHARE = 0.22  # of the samples; the rest keep new queries solvable
_CANDIDATES = 2  # for each sample
_MOST_A_SPACING = 8  # samples along a stretch of path as long as the usual spacing
_BLUR = 0.02  # of the spacing; a taut path grazes walls, and its copies should not all


def along_examples(system: System, n: int, examples: Iterable[Numbers]) -> HostStates:
    paths = [_checked(system, index, path) for index, path in enumerate(examples)]
    paths = [path if len(path) > 1 else path[[0, 0]] for path in paths if len(path)]
    if not paths or not (count := int(_SHARE * n)):
        return np.zeros((0, system.dim))
    starts, goals = (np.vstack([path[part] for path in paths]) for part in (np.s_[:-1], np.s_[1:]))
    length = pair_distances(system, starts, goals).sum(dtype=float)
    # A few short paths say little, so they get no more samples than fit along them.
    spacing = _usual_spacing(system, n)
    count = min(count, math.ceil(_MOST_A_SPACING * length / spacing) + len(paths))
    # Each motion gets as many, since waypoints crowd where the way is hard.
    places = np.linspace(0, len(starts), _CANDIDATES * count)
    which = np.minimum(places.astype(int), len(starts) - 1)
    states = states_between(system, starts[which], goals[which], places - which)
    shifts = 2 * spread_points(0, len(states), system.dim) - 1
    states += shifts * _BLUR * spacing / axis_scales(system)
    if has_heading(system) and system.symmetric:
        states[::2, 2] += math.pi  # the same way can be driven facing backwards
    states = confine(system, states)
    return states[covering_order(system, states)[:count]]


def _checked(system: System, index: int, path: Numbers) -> HostStates:
    states = checks.host_states(f"examples[{index}]", path, system.dim)
    if not contains(system, states).any() and len(states):
        raise ValueError(f"examples[{index}] lies outside the system's bounds")
    return states


def _usual_spacing(system: System, n: int) -> float:
    if is_a_manifold(system):
        apart = pair_distances(
            system, *np.split(random_states(system, np.random.RandomState(0), 128), 2)
        )
        return float(apart.max()) * n ** (-1 / system.degrees_of_freedom)
    lower, upper = host_box(system)
    return float(
        np.exp((np.log((upper - lower) * axis_scales(system)).sum() - math.log(n)) / system.dim)
    )
