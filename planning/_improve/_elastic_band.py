"""An arm's path, pulled taut as an elastic band (after Quinlan and Khatib, 1993).

Theirs follows forces. Here each step solves for the shortest band that stays behind the planes of
the nearest contacts, as in TrajOpt. It only proposes states; the motion check has the last word.
"""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from dispertio_jax._core import States, gather, norm, stored, varying
from dispertio_jax.planning._collision import Setting
from dispertio_jax.planning._loops import Offer, Path, Problem, Proposer, Stations, proposer
from dispertio_jax.planning._robots._arms import Arm, Walls, walls
from dispertio_jax.planning._search import Search, Stage, after_turns

from ._shortcuts import shortcuts

_MOTIONS, _PROBES = 24, 96
_MOST_STEPS, _SETTLED = 32, 0.001  # stop once a clear band shortens by less than this part
_FIRST_STRIDE, _SHRINK = 0.1, 0.93  # the most that a step moves, as a part of the path's length
_STIFFNESS = 0.05  # against moving at all, beside the band's own tension of one
_ROOM = 0.2  # kept from the walls, in steps between probes
_GIVE = 0.01  # of a wall, so that opposite walls can always be met
_PATIENCE = 16  # steps in which a band must come clear
_MOST_WALLS, _MOST_PIVOTS = 64, 96
_KEPT = 2  # bands
_WORTH_A_PULL, _MOST_PULLS = 0.995, 3


def _compliance() -> np.ndarray:
    """How the nodes move under a unit force on each. The ends stay."""
    inner = _MOTIONS - 1
    tension = 2 * np.eye(inner) - np.eye(inner, k=1) - np.eye(inner, k=-1)
    return np.pad(np.linalg.inv(tension + _STIFFNESS * np.eye(inner)), 1)


def _times(a: Array, b: Array) -> Array:
    return jnp.matmul(a, b, precision="highest")


def _marks(line: States) -> Array:
    return jnp.cumsum(jnp.pad(norm(jnp.diff(line, axis=0).T), (1, 0)))


def _at(line: States, marks: Array, wanted: Array) -> States:
    index = jnp.clip((marks[:, None] < wanted[None]).sum(axis=0, dtype=np.int32), 1, len(marks) - 1)
    low, high, a, b = (
        gather(marks, index - 1),
        gather(marks, index),
        gather(line, index - 1),
        gather(line, index),
    )
    return stored(a + ((wanted - low) / jnp.maximum(high - low, 1e-30))[:, None] * (b - a))


def _evenly(line: States, marks: Array, begin: Array | float, end: Array) -> States:
    return _at(
        line, marks, begin + (end - begin) * jnp.linspace(0, 1, _MOTIONS + 1, dtype=line.dtype)
    )


def _walls(setting: Setting, probes: States) -> tuple[Array, States]:
    """Planes in the space of states: the room before each, and its normal."""
    assert isinstance(setting.robot, Arm)
    gaps, slopes = walls(setting.robot._body, setting.field, list(probes.T))
    found = [Walls(gaps - setting.floor, slopes)]
    for constraint in setting.constraints:
        least = jax.vmap(jax.value_and_grad(lambda x, one=constraint: jnp.min(one.gaps(x))))(probes)
        found.append(Walls(least[0][None] - constraint.tolerance, least[1].T[None]))
    gaps, slopes = (jnp.concatenate(parts) for parts in zip(*found, strict=True))
    steepness = jnp.maximum(norm(slopes.transpose(1, 0, 2)), 1e-6)
    normals = (slopes / steepness[:, None]).transpose(0, 2, 1)
    return (gaps / steepness).ravel(), stored(normals.reshape(-1, probes.shape[1]))


def _least_forces(coupling: Array, lacks: Array) -> Array:
    """Forces f >= 0 with coupling f >= lacks, and equal where f > 0: by principal pivoting."""
    rank = jnp.arange(len(lacks), dtype=np.int32)

    def pivot(carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        table, is_pushing, count = carry
        k = lax.argmin(table[-1], 0, np.int32)
        column, row = table[k], table[:, k] / table[k, k]
        is_k = jnp.append(rank == k, False)
        swept = jnp.where(
            is_k[:, None], column[None] / table[k, k], table - row[:, None] * column[None]
        )
        edge = jnp.where(is_k, 1 / table[k, k], -row)
        return (
            jnp.where((rank == k)[None], edge[:, None], swept),
            is_pushing ^ (rank == k),
            count + 1,
        )

    def goes_on(carry: tuple[Array, Array, Array]) -> Array:
        return (
            (carry[0][-1].min() < -1e-4 * lacks.max())
            & (carry[2] < _MOST_PIVOTS)
            & (lacks.max() > 0)
        )

    first = jnp.vstack([coupling, -lacks[None]]), rank < 0, jnp.int32(0)
    table, is_pushing, _ = lax.while_loop(goes_on, pivot, varying(first))
    return jnp.where(is_pushing, jnp.maximum(table[-1], 0), 0)


def _tighter(
    setting: Setting, problem: Problem, band: States, length: Array, step: Array
) -> tuple[States, Array]:
    """The next band, and whether this one was clear at its probes."""
    dtype, metric = band.dtype, problem.metric
    places = (jnp.arange(_PROBES, dtype=dtype) + (0.5 + 0.618 * step.astype(dtype)) % 1) * (
        _MOTIONS / _PROBES
    )
    shares = jnp.maximum(1 - abs(places[:, None] - jnp.arange(_MOTIONS + 1, dtype=dtype)[None]), 0)
    compliance, stride = (
        jnp.asarray(_compliance(), dtype),
        length * _FIRST_STRIDE * _SHRINK ** step.astype(dtype),
    )
    rooms, normals = _walls(setting, stored(_times(shares, band)))
    kinds = len(rooms) // _PROBES

    def within_a_stride(pull: States) -> States:
        return stored(pull * (stride / jnp.maximum(norm(pull.T).max(), stride + 1e-30)))

    pull = within_a_stride(_times(compliance, jnp.pad(jnp.diff(band, 2, axis=0), ((1, 1), (0, 0)))))
    # The ends cannot move, however little room they have.
    wanted = _ROOM * length / _PROBES * (1 - shares[:, 0] - shares[:, -1])
    lacks = (
        jnp.tile(wanted, kinds)
        - rooms
        - (normals * jnp.tile(_times(shares, pull), (kinds, 1))).sum(axis=1)
    )
    lacks, worst = lax.top_k(jnp.minimum(lacks, length).astype(np.float32), _MOST_WALLS)
    normals, shares = gather(normals, worst), gather(shares, worst % _PROBES)
    give = _times(shares, compliance)
    coupling = _times(give, shares.T) * _times(normals, normals.T) + _GIVE * jnp.eye(
        _MOST_WALLS, dtype=dtype
    )
    forces = _least_forces(coupling, lacks.astype(dtype))
    moved = band + within_a_stride(pull + _times(give.T, forces[:, None] * normals))
    is_inner = (np.arange(_MOTIONS + 1) % _MOTIONS > 0)[:, None] & ~np.array([metric.wraps])
    return jnp.where(is_inner, jnp.clip(moved, metric.lower[None], metric.upper[None]), moved), (
        rooms > 0
    ).all()


class _Pull(NamedTuple):
    band: States
    length: Array
    kept: Array  # the last bands that seemed clear, the newest first
    clear: Array  # how many did
    step: Array
    is_done: Array


def _pulled(setting: Setting, problem: Problem, band: States) -> _Pull:
    def take_step(now: _Pull) -> _Pull:
        moved, is_clear = _tighter(setting, problem, now.band, now.length, now.step)
        marks = _marks(moved)
        kept = jnp.where(is_clear, jnp.concatenate([now.band[None], now.kept[:-1]]), now.kept)
        clear = now.clear + is_clear.astype(np.int32)
        has_settled = is_clear & (clear > 1) & (abs(now.length - marks[-1]) < _SETTLED * now.length)
        is_done = has_settled | (now.step + 1 >= jnp.where(clear > 0, _MOST_STEPS, _PATIENCE))
        return _Pull(
            _evenly(moved, marks, 0.0, marks[-1]), marks[-1], kept, clear, now.step + 1, is_done
        )

    first = _Pull(
        band,
        _marks(band)[-1],
        jnp.stack([band] * _KEPT),
        jnp.int32(0),
        jnp.int32(0),
        jnp.array(False),
    )
    return lax.while_loop(lambda now: ~now.is_done, take_step, varying(first))


@proposer
def _bands(
    setting: Setting,
    problem: Problem,
    path: Path,
    stations: Stations,
    turn: Array,
    may_move_end: Array,
) -> Offer:
    leg = path.legs[0] + turn % (path.legs[-1] - path.legs[0])
    first, last = ((stations.legs < leg + k).sum(dtype=np.int32) for k in range(2))
    steps = jax.vmap(problem.system.difference)(stations.states[:-1], stations.states[1:])
    line = jnp.cumsum(jnp.vstack([stations.states[:1], steps]), axis=0)
    found = _pulled(
        setting, problem, _evenly(line, stations.marks, stations.marks[first], stations.marks[last])
    )

    # A path may change from one band to the other at any node.
    inner = len(stations.marks) + jnp.arange(_KEPT * (_MOTIONS - 1), dtype=np.int32).reshape(
        _KEPT, -1
    )
    rows = jnp.hstack([jnp.full((_KEPT, 1), first), inner, jnp.full((_KEPT, 1), last)])
    one, other = np.indices((_KEPT, _KEPT), np.int32).reshape(2, -1)
    most = jnp.repeat(jnp.where(np.maximum(one, other) < found.clear, jnp.inf, -1), _MOTIONS)
    states = jnp.asarray(problem.metric.confined(found.kept[:, 1:-1].reshape(inner.size, -1)))
    return Offer(
        states,
        jnp.full(inner.size, leg),
        jnp.zeros(inner.size, bool),
        rows[one, :-1].ravel(),
        rows[other, 1:].ravel(),
        most.astype(states.dtype),
    )


def bands(setting: Setting) -> Proposer:
    return functools.partial(_bands, setting)


def _applies(search: Search) -> bool:
    is_taut = search.is_plain and search.was_found_by("pushed line")
    return search.check.setting.has_straight_arm and search.can_improve and not is_taut


def _run(search: Search) -> list[Path]:
    """A band that has settled may have come past an obstacle that it can now skip."""
    pull, legs = bands(search.check.setting), range(len(search.vias) + 1)
    path = after_turns(search, search.paths[0], [pull], legs)
    for turn in range(_MOST_PULLS):
        shorter = after_turns(search, path, [shortcuts], range(turn + 8, turn + 9))
        if not shorter.price < _WORTH_A_PULL * path.price:
            return [shorter]
        path = after_turns(search, shorter, [pull], legs)
    return [path]


ELASTIC_BAND = Stage("elastic band", _applies, _run)
