"""The paper's Near: which pairs of samples PRM* tries to join."""

import math

import numpy as np

from dispertio_jax._core import Edges, HostStates, Indices, Numbers, checks
from dispertio_jax.systems import System
from dispertio_jax.systems._interface import contains, directions, wrapped
from dispertio_jax.systems._neighbours import nearest, within

_FEW = 360  # samples


def fitted_samples(system: System, samples: Numbers) -> tuple[Numbers, HostStates]:
    """A sample set moved into this system, or any states as they are; and those as an array."""
    if hasattr(samples, "rescaled"):
        samples = samples.rescaled(system)
    states = checks.host_states("samples", samples, system.dim)
    if len(outside := np.flatnonzero(~contains(system, states))):
        raise ValueError(
            f"sample {outside[0]} lies outside the system's bounds: {states[outside[0]]}"
        )
    return samples, wrapped(system, states)


def neighbour_count(vertices: Indices | int, dim: int) -> Indices:
    """OMPL's k for a roadmap of this many vertices, the new one included."""
    return np.ceil(math.e * (1 + 1 / dim) * np.log(vertices)).astype(int)


def near_pairs(system: System, states: HostStates, radius: float | None) -> Edges:
    """Each pair once if the system is symmetric, or else once for each way that it is near."""
    pairs = []
    for way, viewed in enumerate(directions(system)):
        if radius is None:
            later, earlier = _nearest_earlier(viewed, states)
        else:
            later, earlier, _ = within(viewed, states, states, radius, np.arange(len(states)))
        is_outwards = way == 0 and not system.symmetric
        pairs.append(np.column_stack([later, earlier] if is_outwards else [earlier, later]))
    return np.vstack(pairs)


def _nearest_earlier(system: System, states: HostStates) -> tuple[Indices, Indices]:
    later, earlier = [np.zeros(0, int)], [np.zeros(0, int)]
    stop = len(states)
    while stop > 0:
        # Within a half of the order the neighbourhoods are of one size, which pruning needs.
        first = stop // 2 if stop > _FEW else 0
        order = np.arange(first, stop)
        counts = neighbour_count(order + 1, system.dim)
        indices, lengths = nearest(system, states[first:stop], states[:stop], counts[-1], order)
        rows, ranks = np.nonzero(
            (np.arange(lengths.shape[1]) < counts[:, None]) & (lengths < np.inf)
        )
        later.insert(0, order[rows])
        earlier.insert(0, indices[rows, ranks])
        stop = first
    return np.concatenate(later), np.concatenate(earlier)
