"""The paper's Near: which pairs of samples PRM* tries to join."""

import math
from typing import NamedTuple

import numpy as np

from dispertio_jax._core import Edges, HostStates, Indices, Numbers, Values, checks
from dispertio_jax.planning._plans import Question
from dispertio_jax.systems import System
from dispertio_jax.systems._interface import contains, directions, wrapped
from dispertio_jax.systems._neighbours import nearest, pair_distances, within

_FEW = 360  # samples
_MOST_GOALS = 16  # of a goal's many states, those that are linked to the vertices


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
        counts = neighbour_count(order + 1, system.degrees_of_freedom)
        indices, lengths = nearest(system, states[first:stop], states[:stop], counts[-1], order)
        rows, ranks = np.nonzero(
            (np.arange(lengths.shape[1]) < counts[:, None]) & (lengths < np.inf)
        )
        later.insert(0, order[rows])
        earlier.insert(0, indices[rows, ranks])
        stop = first
    return np.concatenate(later), np.concatenate(earlier)


class EndLinks(NamedTuple):
    """The start and the goals as further nodes after some vertices, and the pairs to try."""

    states: HostStates
    start: int
    goals: Indices
    pairs: Edges
    to_goals: Values  # the distance from each vertex to the nearest


def end_links(question: Question, vertices: HostStates, radius: float | None) -> EndLinks:
    """By the same rule as the vertices, and with the direct motions."""
    check, size, goals = question.check, len(vertices), question.some_goals(_MOST_GOALS)
    states = np.vstack([vertices, question.start, goals])
    sources = np.vstack([np.tile(question.start, (size, 1)), np.tile(vertices, (len(goals), 1))])
    targets = np.vstack([vertices, np.repeat(goals, size, axis=0)])
    with check.precision():
        distances = pair_distances(check.system, sources, targets).reshape(1 + len(goals), size)

    last = np.arange(size + 1, len(states))
    near_start, *near_goals = (
        _nearby(row, radius, check.system.degrees_of_freedom) for row in distances
    )
    pairs = [(size, vertex) for vertex in near_start]
    for goal, near in zip(last, near_goals, strict=True):
        pairs += [(vertex, goal) for vertex in (size, *near)]
    to_goals = distances[1:].min(axis=0, initial=np.inf)
    return EndLinks(states, size, last, np.array(pairs, int).reshape(-1, 2), to_goals)


def _nearby(distances: Values, radius: float | None, dim: int) -> Indices:
    """The vertices that are joined to a state at these distances."""
    if radius is not None:
        return np.flatnonzero(distances <= radius)
    k = min(int(neighbour_count(len(distances) + 1, dim)), len(distances))
    close = np.flatnonzero(distances <= (np.partition(distances, k - 1)[k - 1] if k else -1))
    return close[np.argsort(distances[close], kind="stable")[:k]]
