"""The part of PRM* that needs no map: which samples are near to which."""

from __future__ import annotations

import jax
import numpy as np
from jax import Array
from jaxtyping import Float, Int

from dispertio_jax._core import (
    Frozen,
    Numbers,
    Scalar,
    States,
    checks,
    padded,
    ragged,
    room_for,
    working_dtype,
)
from dispertio_jax.systems._interface import System, require_system
from dispertio_jax.systems._neighbours import pair_distances

from ._connection_rule import fitted_samples, near_pairs

_WIDTH_STEP = 32  # Tables grow in steps, so that similar skeletons share compiled code.


class Skeleton(Frozen):
    """Samples and candidate edges, for `route`.

    Attributes:
        radius: within which states are joined; None under the k-nearest rule.
    """

    system: System
    states: States
    radius: Scalar | None
    _edges: Int[Array, "edges 2"]
    _lengths: Float[Array, " edges"]  # infinite for those that fill the shape
    _tails: Int[Array, "width n"]  # of the arcs that lead to each state
    _arcs: Int[Array, "width n"]  # and their edges

    def __repr__(self) -> str:
        return f"Skeleton({self.states.shape[-2]} states of {type(self.system).__name__})"


@checks.concrete("build it once outside, and pass it in")
def skeleton(system: System, samples: Numbers, radius: float | None = None) -> Skeleton:
    """Join the samples by `prm_star`'s rule, before any map is known.

    Args:
        samples: a sample set, or any (n, dim) array of states.
        radius: join all states within this distance; by default, each to its k nearest.
    """
    require_system(system)
    _, states = fitted_samples(system, samples)
    if not len(states):
        raise ValueError("samples must hold at least one state")
    radius = None if radius is None else checks.host_number("radius", radius)
    edges = near_pairs(system, states, radius)
    lengths = np.full(room_for(len(edges) + 1, 16), np.inf, working_dtype())
    lengths[: len(edges)] = pair_distances(system, *states[edges.T])

    tails, heads = (np.vstack([edges, edges[:, ::-1]]) if system.symmetric else edges).T
    degrees, order = np.bincount(heads, minlength=len(states)), np.argsort(heads, kind="stable")
    width = _WIDTH_STEP * (1 + degrees.max() // _WIDTH_STEP)
    tables = np.zeros((2, width, len(states)), np.int32)
    tables[1] = len(edges)
    head, rank = ragged(degrees)
    tables[:, rank, head] = tails[order], order % max(len(edges), 1)

    reach = None if radius is None else np.asarray(radius, lengths.dtype)
    pairs = padded(edges.astype(np.int32), len(lengths))
    return Skeleton(
        system, *jax.device_put((states.astype(lengths.dtype), reach, pairs, lengths, *tables))
    )
