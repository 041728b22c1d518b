"""A lattice for cars, whose lanes are just close enough to change without a cusp."""

import math

import numpy as np

from dispertio_jax._core import HostStates
from dispertio_jax.systems._interface import System, host_box

from ._lattice import ball_scale, heading_count, heading_layers


def _layout(car: System, n: int) -> tuple[int, float, float]:
    """The number of headings, and the steps along a lane and between lanes."""
    lower, upper = host_box(car)
    headings = heading_count(car, n)
    area = np.prod((upper - lower)[:2]) * headings / n  # for each state of a heading
    # Over a step s, two arcs shift the car sideways by up to s^2 / (4 radius).
    along = max((4.2 * float(car.turning_length) * area) ** (1 / 3), math.sqrt(1.5 * area))
    return headings, along, area / along


def lanes(car: System, n: int) -> HostStates | None:
    """None if the space is too small for them."""
    headings, along, across = _layout(car, n)
    lower, upper = host_box(car)
    if (upper - lower)[:2].min() <= 2 * along:
        return None
    rails = []
    for axis, heading in ((0, -math.pi), (0, 0), (1, -math.pi / 2), (1, math.pi / 2)):
        side, stops = 1 - axis, round((upper[axis] - lower[axis]) / (0.8 * along))
        for edge in (lower[side] + across / 4, upper[side] - across / 4):
            rail = np.tile([edge, edge, heading], (stops, 1))
            rail[:, axis] = lower[axis] + (np.arange(stops) + 0.5) / stops * (upper - lower)[axis]
            rails.append(rail)
    # A state that is about to meet a wall lies on no through route; the rails serve it instead.
    inset = 0.3 * min(ball_scale(car, n) * float(car.turning_length), along)
    rest = n - sum(map(len, rails))
    return np.vstack([*rails, heading_layers(car, rest, headings, along / across, 0, inset)])
