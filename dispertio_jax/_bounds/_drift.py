"""Dispersion for a system with drift.

A moving state is far from its own neighbours, since it must turn back to reach those behind it. So
two states count as near if they are as far from places of rest, both ways. And what has to be
covered is not the whole box, but the states on the way from one such place to another.
"""

from __future__ import annotations

import jax
import jax.numpy as jnp
import numpy as np
import scipy
from jax import Array
from jaxtyping import Float

from dispertio_jax._core import (
    Flags,
    HostStates,
    Numbers,
    States,
    checks,
    host_jit,
    is_traced,
    map_rows,
    overrides,
    under_jit,
    working_dtype,
)
from dispertio_jax.systems import System
from dispertio_jax.systems._interface import confine, contains, host_box, random_states, wrapped
from dispertio_jax.systems._neighbours import pair_distances, states_between

from ._coverage import checked_states

_TRIALS, _LANDMARKS = 1024, 32
_STEPS = (1e-2, 1e-4)  # of the box. With no drift, a round trip shrinks several times between them.
_LEAST_GAIN = 0.002  # of the round trip, from setting a speed to zero
_SHORTEST = 0.2  # of the way to a random place: trips among obstacles are of all lengths
_SPARE = 1.5  # trips for each state that is wanted, since some leave the box


def _round_trip(system: System, states: HostStates, step: float) -> float:
    """The mean cost to a neighbour and back."""
    lower, upper = host_box(system)
    steps = np.random.RandomState(0).uniform(-step, step, states.shape) * (upper - lower)
    near = confine(system, states + steps)
    costs = pair_distances(system, states, near) + pair_distances(system, near, states)
    return float(np.nan_to_num(costs, posinf=0).mean(dtype=float))


def has_drift(system: System) -> bool:
    """Whether its states are far from their neighbours, and it names no better distance."""
    if system.symmetric or overrides(system, System, "symmetrized"):
        return False
    if (has_speeds := system._body_axes < system.dim) or is_traced(system) or under_jit():
        return has_speeds
    states = random_states(system, np.random.RandomState(1), _TRIALS)
    wide, narrow = (_round_trip(system, states, step) for step in _STEPS)
    return narrow > wide / 2


def _speed_axes(system: System) -> Flags:
    """Those that bring a state nearer to its neighbours when they are zero."""
    if system._body_axes < system.dim:
        return np.arange(system.dim) >= system._body_axes
    states, (lower, upper) = (
        random_states(system, np.random.RandomState(1), _TRIALS),
        host_box(system),
    )
    inset = 2 * _STEPS[1] * (upper - lower)  # On the border a state has fewer neighbours.
    stopped = (np.clip(states * x, lower + inset, upper - inset) for x in 1 - np.eye(system.dim))
    usual, *costs = (_round_trip(system, some, _STEPS[1]) for some in (states, *stopped))
    return (np.array(costs) < usual * (1 - _LEAST_GAIN)) & ~np.array(system.wraps)


class Trips:
    """Optimal motions between random states of rest, of which some are landmarks."""

    def __init__(self, system: System) -> None:
        self.system, self._is_a_speed = system, _speed_axes(system)
        self._landmarks = self.at_rest(np.random.RandomState(2), _LANDMARKS).astype(working_dtype())
        costs = self._costs(self._landmarks)
        self._out_of_reach = 2 * costs[costs < np.inf].max(initial=0)

    def at_rest(self, random: np.random.RandomState, count: int) -> HostStates:
        return confine(self.system, random_states(self.system, random, count) * ~self._is_a_speed)

    def states(self, count: int, seed: int) -> HostStates:
        """Random states on the trips; or anywhere, if too many of those leave the box."""
        system, random, drawn = self.system, np.random.RandomState(seed), int(_SPARE * count)
        starts, others = self.at_rest(random, drawn), self.at_rest(random, drawn)
        lengths, shares = random.uniform(size=(2, drawn))
        goals = starts + (others - starts) * _SHORTEST ** lengths[:, None]
        states = wrapped(system, states_between(system, starts, goals, shares))
        states = states[contains(system, states) & np.isfinite(states).all(axis=1)][:count]
        return np.vstack([states, random_states(system, random, count - len(states))])

    def profiles(self, states: HostStates) -> Float[np.ndarray, "states 2*landmarks"]:
        """The costs to and from each landmark, scaled so that a 2-norm is a root mean square."""
        costs = self._costs(states)
        costs[costs == np.inf] = self._out_of_reach
        return costs / np.sqrt(costs.shape[1], dtype=costs.dtype)

    def _costs(self, states: HostStates) -> np.ndarray:
        shared = (self.system, self._landmarks)
        costs = map_rows(_to_and_from, shared, states.astype(working_dtype()), 4096)
        if np.isnan(costs).any():
            where = states[np.isnan(costs).any(axis=1).argmax()]
            raise ValueError(f"{type(self.system).__name__} gave a NaN distance at {where}")
        return costs


@host_jit
def _to_and_from(shared: tuple[System, States], states: States) -> Array:
    (system, landmarks), own = shared, list(states.T)

    def both_ways(landmark: Array) -> list[Array]:
        other = list(landmark)
        return [system._distance_by_axis(own, other), system._distance_by_axis(other, own)]

    return jnp.vstack(jax.lax.map(both_ways, landmarks)).T


@checks.concrete("use soft_dispersion")
def drift_dispersion(system: System, samples: Numbers, *, probes: int = 20_000) -> float:
    """Estimate how well samples stand in for the states of trips from rest to rest.

    Two states differ by the root mean square of the differences of their costs to and from 32
    states of rest. This is the most that any of `probes` states on random trips differs from the
    sample that is most like it, in the system's own distance.
    """
    states, probes = checked_states(system, samples), checks.count("probes", probes)
    trips = Trips(system)
    apart, _ = scipy.spatial.KDTree(trips.profiles(states)).query(
        trips.profiles(trips.states(probes, seed=3))
    )
    return float(apart.max())
