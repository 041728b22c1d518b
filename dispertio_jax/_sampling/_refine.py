"""Moving samples off the grid to lower their dispersion."""

from __future__ import annotations

import jax.numpy as jnp
import numpy as np

from dispertio_jax._bounds import Bracket, Coverage, checked_states, missing_for_bounds
from dispertio_jax._core import (
    Bar,
    HostStates,
    Numbers,
    best_precision,
    checks,
    progress_bar,
    working_dtype,
)
from dispertio_jax._geometry import spread_points
from dispertio_jax.systems import System
from dispertio_jax.systems._interface import confine, host_box, require_symmetry, spread_states
from dispertio_jax.systems._neighbours import axis_scales

from ._holes import Probes, Setup, relax
from ._samples import SampleSet

_STEPS = 10  # in one call of the compiled loop
_MOST_PROBES = 2**18
_PROOF_BUDGET = 5 * 10**7
_SOFTEST, _HARDEST = 0.12, 0.002  # as parts of the dispersion


@checks.concrete("descend on soft_dispersion")
def refine(
    system: System,
    samples: Numbers,
    *,
    border: bool = True,
    rounds: int = 40,
    progress: bool = False,
) -> SampleSet:
    """Move samples, keeping their order, so as to lower their dispersion.

    The moved set is returned only once branch and bound has proved it no worse; otherwise the
    states come back as they were, and the setting "moved" is False. For a system with no certified
    bound, fresh probes decide. Time grows with `rounds`. Small sets are also shaken and refined
    again, to escape local optima.
    """
    original = checked_states(system, samples)
    require_symmetry(system, "refine")
    rounds = checks.count("rounds", rounds)
    attempts = 1 + min(24, 720 // len(original)) * (len(original) <= 100)
    best, least = original, np.inf
    with progress_bar(progress, "refining", attempts * rounds, "rounds") as bar:
        for attempt in range(attempts):
            shake = 2 * spread_points(attempt * 7919, len(best), system.dim) - 1
            start = (
                confine(system, best + 0.6 * shake * least / axis_scales(system))
                if attempt
                else best
            )
            states, depth = _anneal(system, start, border, rounds, bar)
            if depth < least:
                best, least = states, depth
        moved = _no_worse(system, best, original, border)
    result = jnp.asarray(best, float) if moved else getattr(samples, "states", original)
    source = getattr(samples, "method", "given")
    settings = {"from": source, "border": bool(border), "rounds": rounds, "moved": moved}
    return SampleSet(system, result, "refine", tuple(settings.items()))


def _anneal(
    system: System, states: np.ndarray, border: bool, rounds: int, bar: Bar
) -> tuple[np.ndarray, float]:
    """Lower a soft maximum over the holes while it hardens. Returns the deepest hole seen, too."""
    n, dim, dtype = len(states), system.degrees_of_freedom, working_dtype()
    size = min(_MOST_PROBES, 256 * -(-n * 2 * 2**dim * (dim - 1 or 1) // 256))
    coverage, holes = Coverage(system, states, border), np.zeros((0, system.dim))
    movable = (np.arange(len(coverage.states)) < n).astype(dtype)
    scales = axis_scales(system).astype(dtype)

    def run(
        points: np.ndarray, softness: np.ndarray, strides: np.ndarray
    ) -> tuple[HostStates, HostStates]:
        near = coverage.nearest(points, dim + 3)[0]
        setup = Setup(system, coverage.states.T.astype(dtype), movable, scales)
        probes = Probes(points.T.astype(dtype), near.T.astype(np.int32))
        rates = softness.astype(dtype), strides.astype(dtype)
        setup, probes = relax(coverage.walled, setup, probes, *rates)
        return np.asarray(setup.states, float).T[:n], np.asarray(probes.points, float).T

    scale = float(np.quantile(coverage.at(spread_states(system, 0, size)), 0.98))
    schedule = scale * np.geomspace(_SOFTEST, _HARDEST, rounds * _STEPS).reshape(rounds, _STEPS)
    for turn, softness in enumerate(schedule):
        fresh = spread_states(system, turn * size, size)
        climb = np.geomspace(0.2 * scale, softness[0], _STEPS)
        holes = _distinct(coverage, np.vstack([holes, run(fresh, climb, 0 * climb)[1]]), size)
        states, holes = run(holes, softness, softness / 2)
        coverage = Coverage(system, states, border)
        bar.update(1)
    fresh = run(spread_states(system, rounds * size, size), climb, 0 * climb)[1]
    return states, float(coverage.at(np.vstack([holes, fresh])).max())


def _distinct(coverage: Coverage, points: np.ndarray, size: int) -> np.ndarray:
    """`size` points: first the deepest among each set of nearest samples, then the others."""
    near, distances = coverage.nearest(points, coverage.system.degrees_of_freedom + 1)
    lower, upper = (corner.astype(working_dtype()) for corner in host_box(coverage.system))
    near[coverage.capped(points, distances[:, -1]) < distances[:, -1], -1] = -1
    walls = ((points <= lower) + 2 * (points >= upper)) @ 3.0 ** np.arange(len(lower))
    names = np.sin(near + 2.0).sum(axis=1).round(9) + 100 * walls  # alike for the same set
    order = np.argsort(-coverage.capped(points, distances[:, 0]), kind="stable")
    repeated = np.ones(len(points), bool)
    repeated[np.unique(names[order], return_index=True)[1]] = False
    return points[order[np.argsort(repeated, kind="stable")[:size]]]


def _no_worse(system: System, new: np.ndarray, old: np.ndarray, border: bool) -> bool:
    with best_precision():
        probes = min(4096 + 64 * len(old), 2**19)
        ceiling = Coverage(system, old, border).deepest(probes)[0]
        if missing_for_bounds(system, border) or working_dtype() != np.float64:
            return Coverage(system, new, border).deepest(4 * probes)[0] < ceiling
        bracket = Bracket(system, new, border, _PROOF_BUDGET, Bar())
        bracket.narrow(1e6, ceiling)
        return bool(bracket.upper <= ceiling)
