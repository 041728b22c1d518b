"""An elastic band (after Quinlan and Khatib, 1993), which pulls a path taut around obstacles.

Theirs follows forces. Here each step solves for the shortest band that stays behind the planes of
the nearest contacts, as in TrajOpt. It only proposes states; the motion check has the last word.
"""

import functools
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Float

from dispertio_jax._core import (
    States,
    as_bits,
    for_range,
    greater,
    hypotenuse,
    lesser,
    norm,
    repeat_while,
    row,
    stored,
)
from dispertio_jax._geometry import dot
from dispertio_jax.planning._collision import Workspace
from dispertio_jax.planning._collision._arms import Tolerance, leaves_of, walls_at
from dispertio_jax.systems import System
from dispertio_jax.systems._interface import hard_limits, has_plain_norm, is_a_free_body

from ._band_settings import SETTINGS

_MOTIONS, _PROBES = SETTINGS.motions, SETTINGS.motions * SETTINGS.probes_a_motion
# Where the nodes and the probes lie along the band, counted in motions.
_NODE_PLACES = np.arange(_MOTIONS + 1.0)
_PROBE_PLACES = (np.arange(_PROBES) + 0.5) / SETTINGS.probes_a_motion
_INDEX_BITS = 12


class _Planes(NamedTuple):
    """The contacts at each probe, in the space of states."""

    rooms: Float[Array, "contacts probes"]  # how far the probe is in front of each
    normals: Float[Array, "dim contacts probes"]


def tightened(
    space: Workspace, nodes: States, room: Array, stride: Array
) -> tuple[States, Array, Array]:
    """Take one step. Return the new nodes, the least gap at the old ones, and the work.

    The band tries to keep `room` from each contact, in joint space, and moves by at most `stride`.
    """
    dtype, scales, stride = nodes.dtype, _scales(space, nodes.dtype), stride * space.body.unit
    planes, least_gap, work = _planes(space, stored(nodes.T))
    band = stored(nodes.T * scales)
    levers = stored(space.body.axis_levers(len(band)))[:, None] / scales

    def within_a_stride(moves: Array) -> Array:
        farthest = hypotenuse(stored(dot(moves * levers, moves * levers)).max())
        return stored(moves * stored(stride / greater(farthest, stride)))

    # With nothing in its way, the band would be the straight line.
    shares = (_NODE_PLACES / _MOTIONS).astype(dtype)[None]
    pull = within_a_stride(stored(band[:, :1] + shares * (band[:, -1:] - band[:, :1]) - band))
    # The two ends cannot move, however little room they have.
    wanted = room * np.minimum(np.minimum(_PROBE_PLACES, _PROBE_PLACES[::-1]), 1).astype(dtype)
    lacks = wanted[None] - planes.rooms - dot(planes.normals, _at_probes(pull)[0][:, None])
    moves = _pushed_back(planes.normals, stored(lacks), pull, SETTINGS.push_tolerance * room)
    moved = (band + within_a_stride(moves)) / scales
    if is_a_free_body(space.system):
        moved = jnp.concatenate([moved[:-4], moved[-4:] / norm(moved[-4:])[None]])
    moved = jnp.clip(moved, *hard_limits(space.system, dtype))
    return (
        jnp.where((shares > 0) & (shares < 1), moved, nodes.T).T,
        least_gap / space.body.unit,
        work,
    )


def band_knows_the_length(system: System) -> bool:
    return has_plain_norm(system) or is_a_free_body(system)


def _scales(space: Workspace, dtype: np.dtype) -> Array | int:
    """Return a column of factors for the axes, by which the 2-norm is the system's distance."""
    if not is_a_free_body(space.system):
        return 1
    is_a_shift = np.arange(space.system.dim)[:, None] < space.system.dim - 4
    return jnp.where(is_a_shift, 1, 2 * jnp.asarray(space.system._weight, dtype))  # type: ignore[attr-defined]


def _at_probes(by_node: Array) -> tuple[Float[Array, "dim probes"], Array]:
    """Return the values at the probes, and how they change up to halfway to the next."""
    count, begins = SETTINGS.probes_a_motion, by_node[:, :-1, None]
    changes, shares = by_node[:, 1:, None] - begins, _PROBE_PLACES[None, None, :count]
    values = stored(begins + shares.astype(by_node.dtype) * changes)
    steps = stored(jnp.broadcast_to(changes / (2 * count), values.shape))
    return lax.collapse(values, 1), lax.collapse(steps, 1)


def _planes(space: Workspace, band: Float[Array, "dim nodes"]) -> tuple[_Planes, Array, Array]:
    """Return the planes at all probes, the least of their gaps, and the work."""
    lanes, probes = _PROBES if space.is_dense else leaves_of(space).lanes, _at_probes(band)
    count = (
        SETTINGS.contacts_of_a_solid if is_a_free_body(space.system) else SETTINGS.contacts_a_probe
    )
    unit, (metres, share) = space.body.unit, SETTINGS.contact_tolerance
    limits = (
        count,
        SETTINGS.contact_reach * unit,
        Tolerance(metres * unit, share),
    )
    scales = jnp.reshape(_scales(space, band.dtype), (-1, 1, 1)).astype(band.dtype)

    def add_group(group: Array, now: tuple[_Planes, Array, Array]) -> tuple[_Planes, Array, Array]:
        planes, least_gaps, work = now
        first = group * lanes
        states, steps = (
            stored(lax.dynamic_slice_in_dim(x, first, lanes, 1, allow_negative_indices=False))
            for x in probes
        )
        (gaps, slopes), more_work = walls_at(space, states, steps, *limits)
        slopes = slopes / scales
        flatness = stored(1 / hypotenuse(dot(slopes, slopes) + 1e-12))
        tables = zip(planes, (gaps * flatness, slopes * flatness[None]), strict=True)
        new = (
            lax.dynamic_update_slice_in_dim(x, own, first, x.ndim - 1, allow_negative_indices=False)
            for x, own in tables
        )
        return _Planes(*new), functools.reduce(lesser, gaps, least_gaps), work + more_work

    contacts = count + len(space.constraints)
    shapes = (contacts, _PROBES), (len(band), contacts, _PROBES)
    empty = _Planes(*(jnp.zeros(shape, band.dtype) for shape in shapes))
    first = empty, jnp.full(lanes, unit, band.dtype), jnp.int32(0)
    planes, least_gaps, work = for_range(0, _PROBES // lanes, add_group, first)
    return planes, least_gaps.min(), work


def _deflection(places: np.ndarray, pushed: Array) -> Array:
    """Return how far the band moves at some places, under a unit force at another.

    It is a taut string, but one that is straight between its nodes.
    """
    others, node = places.astype(pushed.dtype), jnp.floor(pushed)
    first, last = jnp.minimum(others, pushed), jnp.maximum(others, pushed)
    sag_between_nodes = greater(first - node, 0) * greater(node + 1 - last, 0)
    return stored(first * (1 - last / _MOTIONS) - sag_between_nodes)


class _Pushing(NamedTuple):
    moves: Float[Array, "dim nodes"]
    lacks: Float[Array, "contacts probes"]  # how much farther each probe should be from each plane
    forces: Float[Array, "contacts probes"]
    pushes: Array
    worst: Array  # the size of the last error that was put right


def _pushed_back(normals: Array, lacks: Array, pull: Array, tolerance: Array) -> Array:
    """Add to the pull the moves that the planes' forces cause. No plane can pull.

    This is Hildreth's method: each turn changes one force, where the error is the largest.
    """
    numbers = np.arange(lacks.size, dtype=np.int32).reshape(lacks.shape)

    def push(now: _Pushing) -> _Pushing:
        # A key's high bits are those of an error, and its low bits say whose it is.
        errors = jnp.where(now.forces > 0, abs(now.lacks), greater(now.lacks, 0))
        key = _largest(as_bits(errors.astype(np.float32)) & -(2**_INDEX_BITS) | numbers)
        number = key & 2**_INDEX_BITS - 1
        contact, probe = (stored(f(number, np.int32(_PROBES))) for f in (lax.div, lax.rem))
        normal = stored(row(jnp.moveaxis(normals, 0, -1), contact, probe))
        lack, force = map(stored, row((now.lacks, now.forces), contact, probe))

        place = row(_PROBE_PLACES.astype(pull.dtype), probe)
        at_probes, at_nodes = (_deflection(x, place) for x in (_PROBE_PLACES, _NODE_PLACES))
        change = stored(greater(lack / (row(at_probes, probe) + SETTINGS.give), -force))
        own_change = jnp.where(numbers == number, change, 0)
        gains = change * at_probes[None] * dot(normals, normal) + SETTINGS.give * own_change
        moves = now.moves + change * normal[:, None] * at_nodes[None]
        worst = lax.bitcast_convert_type(key, np.float32)
        return _Pushing(moves, now.lacks - gains, now.forces + own_change, now.pushes + 1, worst)

    def goes_on(now: _Pushing) -> Array:
        return (now.worst > tolerance.astype(np.float32)) & (now.pushes < SETTINGS.most_pushes)

    first = _Pushing(pull, lacks, jnp.zeros_like(lacks), jnp.int32(0), jnp.float32(np.inf))
    return repeat_while(goes_on, push, first).moves


def _largest(keys: Array) -> Array:
    """XLA's own maximum of more than 32 numbers is not vectorised, so fold them first."""
    by_probe = stored(functools.reduce(jnp.maximum, keys))
    return stored(functools.reduce(jnp.maximum, by_probe.reshape(-1, 16))).max()
