"""The best sample set that we know how to make for planning."""

from __future__ import annotations

from collections.abc import Callable, Iterable

import jax.numpy as jnp
import numpy as np

from dispertio_jax._bounds import checked_states, has_drift
from dispertio_jax._core import HostStates, Numbers, checks
from dispertio_jax.systems import DifferentialDrive, Dubins, Euclidean, ReedsShepp
from dispertio_jax.systems._interface import System, require_system, wrapped
from dispertio_jax.systems._neighbours import covering_order, thinned_cloud

from ._centred import centred_lattice
from ._examples import along_examples
from ._lanes import lanes
from ._lattice import lattice_points
from ._samples import SampleSet
from ._trips import along_trips

_FEWEST_FOR_A_LATTICE = 200


def _for_a_box(box: System, n: int) -> HostStates | None:
    """In more axes lattices plan badly, and with a heading they have too few of those."""
    return centred_lattice(box, n) if box.dim <= (2 if any(box.wraps) else 3) else None


_LATTICES: dict[type, Callable[[System, int], HostStates | None]] = {
    ReedsShepp: lanes,
    Dubins: lanes,
    DifferentialDrive: lattice_points,
    Euclidean: _for_a_box,
}


@checks.concrete("use dispertio, halton or iid")
def optimize(
    system: System, n: int, *, examples: Iterable[Numbers] | None = None, progress: bool = False
) -> SampleSet:
    """Choose exactly n states that give short paths and few failures.

    They are ordered so that each prefix covers the space too. Vehicles, planes and boxes in space
    get a lattice that is fitted to them, and a system with a `covering` of its own gets that. All
    other spaces, and small sets, get the greedy on a cloud of candidates. For a system with drift
    it lowers `drift_dispersion`. No map is seen.

    Args:
        examples: earlier paths, each of shape (k, dim). Some of the samples then go along them.
        progress: show a bar if standard error is a terminal.
    """
    require_system(system)
    n = checks.count("n", n)
    learned = np.zeros((0, system.dim)) if examples is None else along_examples(system, n, examples)
    states = np.vstack([_everywhere(system, n - len(learned), progress), learned])
    if len(learned):
        states = states[covering_order(system, states, progress)]
    return SampleSet(system, jnp.asarray(states, float), "optimize")


def _everywhere(system: System, n: int, progress: bool) -> HostStates:
    if has_drift(system):
        return along_trips(system, n, progress)
    make = _LATTICES.get(type(system)) if n >= _FEWEST_FOR_A_LATTICE else None
    states = _own_covering(system, n) if make is None else make(system, n)
    if states is None:
        return thinned_cloud(system, n, progress)
    return states[covering_order(system, states, progress)]


def _own_covering(system: System, n: int) -> HostStates | None:
    if not n or (given := system.covering(n)) is None:
        return None
    if len(states := checked_states(system, given)) != n:
        raise ValueError(f"{type(system).__name__}.covering({n}) gave {len(states)} states")
    return wrapped(system, states)
