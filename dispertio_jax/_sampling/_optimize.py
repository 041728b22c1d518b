"""The best sample set that we know how to make for planning."""

from collections.abc import Callable, Iterable

import jax.numpy as jnp
import numpy as np

from dispertio_jax._core import HostStates, Numbers, checks
from dispertio_jax.systems import DifferentialDrive, Dubins, Euclidean, ReedsShepp
from dispertio_jax.systems._interface import System, require_system
from dispertio_jax.systems._neighbours import covering_order, thinned_cloud

from ._centred import centred_lattice
from ._examples import along_examples
from ._greedy import dispertio
from ._lanes import lanes
from ._lattice import lattice_points
from ._refine import refine
from ._samples import SampleSet

_FEWEST_FOR_A_LATTICE = 200
_MOST_AXES = 3  # With more, lattices plan badly, and there are too many holes to refine.


@checks.concrete("use dispertio, halton or iid")
def optimize(
    system: System, n: int, *, examples: Iterable[Numbers] | None = None, progress: bool = False
) -> SampleSet:
    """Exactly n states for short paths and few failures, in an order whose prefixes cover.

    Vehicles and Euclidean spaces of up to three axes get a lattice that is fitted to them, and
    other small spaces the refined greedy. More axes get the greedy on a cloud. No map is seen.

    Args:
        examples: earlier paths, each of shape (k, dim). Some of the samples then go along them.
        progress: show a bar if standard error is a terminal.
    """
    require_system(system)
    n = checks.count("n", n)
    learned = np.zeros((0, system.dim)) if examples is None else along_examples(system, n, examples)
    states = np.vstack([_everywhere(system, n - len(learned), progress), learned])
    if system.dim <= _MOST_AXES or len(learned):
        states = states[covering_order(system, states, progress)]
    return SampleSet(system, jnp.asarray(states, float), "optimize")


def _everywhere(system: System, n: int, progress: bool) -> HostStates:
    if system.dim > _MOST_AXES:
        return thinned_cloud(system, n, progress)
    makers: dict[type, Callable[[System, int], HostStates | None]] = {
        ReedsShepp: lanes,
        Dubins: lanes,
        DifferentialDrive: lattice_points,
        Euclidean: centred_lattice,
    }
    make = makers.get(type(system)) if n >= _FEWEST_FOR_A_LATTICE else None
    if make is not None and (states := make(system, n)) is not None:
        return states
    samples = dispertio(system, n, progress=progress)
    if system.symmetric:
        samples = refine(system, samples, rounds=12, progress=progress)
    return np.asarray(samples.states)
