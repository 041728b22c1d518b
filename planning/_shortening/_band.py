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
    gather,
    greater,
    norm,
    repeat_while,
    row,
    stored,
    sum_of,
)
from dispertio_jax._geometry import dot
from dispertio_jax.planning._collision._arms import Workspace, walls_at
from dispertio_jax.systems._interface import hard_limits

from ._settings import SETTINGS

_MOTIONS, _PROBES = SETTINGS.motions, SETTINGS.motions * SETTINGS.probes_a_motion
_MOTION_OF_A_PROBE = np.arange(_PROBES, dtype=np.int32) // SETTINGS.probes_a_motion
_GOLDEN = (
    0.618  # Probes move on by this share of their spacing in each step, and so see new places.
)
_INDEX_BITS = 12


class _Planes(NamedTuple):
    """The contacts at each probe, in the space of states."""

    rooms: Float[Array, "contacts probes"]  # how far the probe is in front of each
    normals: Float[Array, "dim contacts probes"]


@functools.cache
def _compliance() -> Float[np.ndarray, "nodes nodes"]:
    """Return how the nodes move under a unit force on each. The two ends stay."""
    inner = _MOTIONS - 1
    tension = 2 * np.eye(inner) - np.eye(inner, k=1) - np.eye(inner, k=-1)
    return np.pad(np.linalg.inv(tension + SETTINGS.stiffness * np.eye(inner)), 1)


def tightened(
    space: Workspace, nodes: States, length: Array, step: Array, room: Array
) -> tuple[States, Array, Array]:
    """Take one step. Return the new nodes, whether the old ones seemed clear, and the work.

    `room` is what the band should keep from each contact, in steps between probes.
    """
    band, number = stored(nodes.T), step.astype(nodes.dtype)
    offset = _GOLDEN * number + 0.5 - jnp.floor(_GOLDEN * number + 0.5)
    ranks = (np.arange(_PROBES) % SETTINGS.probes_a_motion).astype(nodes.dtype)
    shares = stored((ranks + offset) / SETTINGS.probes_a_motion)
    planes, work = _planes(space, _at_probes(band, shares))
    stride = length * SETTINGS.first_stride * SETTINGS.stride_decay**number

    def within_a_stride(moves: Array) -> Array:
        return stored(moves * (stride / greater(stored(norm(moves)).max(), stride + 1e-30)))

    compliance = _compliance().astype(nodes.dtype)
    tension = stored(jnp.diff(band, 2, axis=1))
    pull = within_a_stride(
        stored(
            sum_of(x[:, None] * y[None] for x, y in zip(tension.T, compliance[1:], strict=False))
        )
    )
    # The two ends cannot move, however little room they have.
    is_inner = np.arange(_MOTIONS + 1) % _MOTIONS > 0
    spacing = room * length / _PROBES
    wanted = spacing * _at_probes(is_inner[None].astype(nodes.dtype), shares)
    lacks = wanted - planes.rooms - dot(planes.normals, _at_probes(pull, shares)[:, None])
    moves = _pushed_back(
        planes.normals, shares, stored(lacks), pull, SETTINGS.push_tolerance * spacing
    )
    moved = jnp.clip(band + within_a_stride(moves), *hard_limits(space.system, band.dtype))
    return jnp.where(is_inner[None], moved, band).T, planes.rooms.min() > 0, work


def _at_probes(by_node: Array, shares: Array) -> Float[Array, "rows probes"]:
    before, after = (gather(by_node.T, _MOTION_OF_A_PROBE + k).T for k in range(2))
    return stored(before + shares[None] * (after - before))


def _planes(space: Workspace, probes: Float[Array, "dim probes"]) -> tuple[_Planes, Array]:
    lanes, contacts = space.leaves.lanes, SETTINGS.contacts_a_probe + len(space.constraints)
    lanes = _PROBES if space.is_dense else lanes
    limits = SETTINGS.contacts_a_probe, SETTINGS.contact_reach, SETTINGS.contact_tolerance

    def add_group(group: Array, now: tuple[_Planes, Array]) -> tuple[_Planes, Array]:
        (rooms, normals), first = now[0], group * lanes
        states = lax.dynamic_slice_in_dim(probes, first, lanes, 1, allow_negative_indices=False)
        (gaps, slopes), work = walls_at(space, stored(states), *limits)
        slopes = slopes.swapaxes(0, 1)
        steepness = stored(greater(norm(slopes), 1e-6))
        new = (
            lax.dynamic_update_slice_in_dim(
                table, own, first, table.ndim - 1, allow_negative_indices=False
            )
            for table, own in ((rooms, gaps / steepness), (normals, slopes / steepness[None]))
        )
        return _Planes(*new), now[1] + work

    shapes = (contacts, _PROBES), (len(probes), contacts, _PROBES)
    empty = _Planes(*(jnp.zeros(shape, probes.dtype) for shape in shapes))
    return for_range(0, _PROBES // lanes, add_group, (empty, jnp.int32(0)))


class _Pushing(NamedTuple):
    moves: Float[Array, "dim nodes"]
    lacks: Float[Array, "contacts probes"]  # how much farther each probe should be from each plane
    forces: Float[Array, "contacts probes"]
    count: Array
    worst: Array  # the size of the last error that was put right


def _pushed_back(
    normals: Array, shares: Array, lacks: Array, pull: Array, tolerance: Array
) -> Array:
    """Add to the pull the moves that the planes' forces cause. No plane can pull.

    This is Hildreth's method: each turn changes one force, where the error is the largest.
    """
    compliance = _compliance().astype(pull.dtype)
    at_probes = _at_probes(jnp.asarray(compliance), shares)
    numbers = np.arange(lacks.size, dtype=np.int32).reshape(lacks.shape)

    def push(now: _Pushing) -> _Pushing:
        # A key's high bits are those of an error, and its low bits say whose it is.
        errors = jnp.where(now.forces > 0, abs(now.lacks), greater(now.lacks, 0)).astype(np.float32)
        key = stored(as_bits(errors) & -(2**_INDEX_BITS) | numbers).ravel().max()
        number = stored(key & 2**_INDEX_BITS - 1)
        contact, probe = (f(number, np.int32(_PROBES)) for f in (lax.div, lax.rem))
        motion, share = lax.div(probe, np.int32(SETTINGS.probes_a_motion)), row(shares, probe)

        def response(table: Array) -> Array:
            return stored(row(table, motion) * (1 - share) + row(table, motion + 1) * share)

        normal, of_probes = (
            stored(row(jnp.moveaxis(normals, 0, -1), contact, probe)),
            response(at_probes),
        )
        lack, force = (
            stored(row(now.lacks, contact, probe)),
            stored(row(now.forces, contact, probe)),
        )
        change = stored(greater(lack / (row(of_probes, probe) + SETTINGS.give), -force))
        is_own = numbers == number
        gains = dot(normals, normal) * of_probes[None] + jnp.where(is_own, SETTINGS.give, 0)
        return _Pushing(
            now.moves + change * normal[:, None] * response(compliance)[None],
            now.lacks - change * gains,
            jnp.where(is_own, now.forces + change, now.forces),
            now.count + 1,
            lax.bitcast_convert_type(key, np.float32),
        )

    def goes_on(now: _Pushing) -> Array:
        return (now.worst > tolerance.astype(np.float32)) & (now.count < SETTINGS.most_pushes)

    first = _Pushing(pull, lacks, jnp.zeros_like(lacks), jnp.int32(0), jnp.float32(np.inf))
    return repeat_while(goes_on, push, first).moves
