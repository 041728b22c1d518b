"""Samples for a system with drift: the greedy, under the measure of `drift_dispersion`."""

import numpy as np

from dispertio_jax._bounds import Trips
from dispertio_jax._core import HostStates
from dispertio_jax.systems import Euclidean, System
from dispertio_jax.systems._interface import directions
from dispertio_jax.systems._neighbours import first_picks, nearest

_CANDIDATES, _FEWEST, _USUAL = 32, 2**15, 2**17  # for each sample; and in all
_AT_REST = 0.06  # of the samples: a start in a tight place can reach little else
_AT_ONCE = 2**14


def along_trips(system: System, n: int, progress: bool) -> HostStates:
    trips, resting = Trips(system), int(_AT_REST * n)
    cloud = trips.states(max(_FEWEST, min(_CANDIDATES * n, _USUAL), 4 * n), seed=0)
    states = _spread(trips, cloud, n - resting, progress)
    if not resting:
        return states
    places = trips.at_rest(np.random.RandomState(1), min(_CANDIDATES * resting, len(cloud) // 8))
    stops = _worst_served(system, places, states, resting)
    # Mixed evenly, so that every prefix has its share.
    return np.insert(states, np.arange(1, resting + 1) * len(states) // resting, stops, axis=0)


def _worst_served(system: System, places: HostStates, states: HostStates, count: int) -> HostStates:
    """The greedy's picks. A place needs a state that is near to go to, and one to come from."""
    leaving, arriving = (nearest(way, places, states, 1)[1][:, 0] for way in directions(system))
    return places[first_picks(system, places, count, np.maximum(leaving, arriving), False)]


def _spread(trips: Trips, cloud: HostStates, count: int, progress: bool) -> HostStates:
    """The profiles vary in few directions, and the greedy's time grows with their number."""
    some = trips.profiles(cloud[:4096]).astype(float)
    middle = some.mean(axis=0)
    axes = np.linalg.svd(some - middle, full_matrices=False)[2][: 3 * trips.system.dim]
    parts = np.array_split(cloud, 1 + len(cloud) // _AT_ONCE)
    points = np.vstack([(trips.profiles(part) - middle) @ axes.T for part in parts])
    space = Euclidean(points.min(axis=0) - 1, points.max(axis=0) + 1)
    return cloud[first_picks(space, points, count, np.full(len(cloud), np.inf), progress)]
