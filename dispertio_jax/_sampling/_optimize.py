"""The best sample set that we know how to make for planning."""

import math

import jax.numpy as jnp
import numpy as np

from dispertio_jax._core import checks
from dispertio_jax.systems import Euclidean, ReedsShepp, System
from dispertio_jax.systems._interface import host_box, require_system

from ._greedy import dispertio
from ._lattice import ball_scale, covering_lattice, heading_count, heading_layers
from ._order import covering_order
from ._refine import refine
from ._samples import SampleSet

_FEWEST_FOR_A_LATTICE = 200
_GREEDY_SHARE = 0.02
# With six axes the lattice plans worse than the greedy, and there are too many holes to refine.
_MOST_AXES = 3


def optimize(system: System, n: int, *, progress: bool = False) -> SampleSet:
    """Exactly n states for short paths and few failures, in an order whose prefixes cover.

    The car gets a lattice whose lanes it can change without a cusp, and lanes along the border.
    Up to three axes, a Euclidean space gets the A* lattice with its gaps filled greedily and any
    other system the greedy, both then refined. With more axes it is the greedy. No map is seen.
    """
    require_system(system)
    n = checks.count("n", n)
    if system.dim > _MOST_AXES:
        return SampleSet(system, dispertio(system, n, progress=progress).states, "optimize")
    if type(system) is ReedsShepp and _has_room_for_lanes(system, n):
        states = _lanes(system, n)
    else:
        seed = None
        if type(system) is Euclidean and n >= _FEWEST_FOR_A_LATTICE:
            seed = covering_lattice(system, round(n * (1 - _GREEDY_SHARE)))
            seed = seed[covering_order(system, seed)]
        greedy = dispertio(system, n, initial=seed, progress=progress)
        states = np.asarray(refine(system, greedy, rounds=12, progress=progress).states)
    return SampleSet(system, jnp.asarray(states[covering_order(system, states)], float), "optimize")


def _layout(car: ReedsShepp, n: int) -> tuple[int, float, float]:
    """The number of headings, and the steps along a lane and between lanes."""
    lower, upper = host_box(car)
    headings = heading_count(car, n)
    area = np.prod((upper - lower)[:2]) * headings / n  # for each state of a heading
    # Over a step s, two arcs shift the car sideways by up to s^2 / (4 radius).
    along = max((4.2 * float(car.turning_radius) * area) ** (1 / 3), math.sqrt(1.5 * area))
    return headings, along, area / along


def _has_room_for_lanes(car: ReedsShepp, n: int) -> bool:
    lower, upper = host_box(car)
    return n >= _FEWEST_FOR_A_LATTICE and (upper - lower)[:2].min() > 2 * _layout(car, n)[1]


def _lanes(car: ReedsShepp, n: int) -> np.ndarray:
    headings, along, across = _layout(car, n)
    lower, upper = host_box(car)
    rails = []
    for axis, heading in ((0, -math.pi), (0, 0), (1, -math.pi / 2), (1, math.pi / 2)):
        side, stops = 1 - axis, round((upper[axis] - lower[axis]) / (0.8 * along))
        for edge in (lower[side] + across / 4, upper[side] - across / 4):
            rail = np.tile([edge, edge, heading], (stops, 1))
            rail[:, axis] = lower[axis] + (np.arange(stops) + 0.5) / stops * (upper - lower)[axis]
            rails.append(rail)
    # A state that is about to meet a wall lies on no through route; the rails serve it instead.
    inset = 0.3 * min(ball_scale(car, n) * float(car.turning_radius), along)
    rest = n - sum(map(len, rails))
    return np.vstack([*rails, heading_layers(car, rest, headings, along / across, 0, inset)])
