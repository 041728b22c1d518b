"""Pulling a path taut like an elastic band, for spheres that move along straight motions.

Random detours gain little among many axes. Here each step solves for the shortest band that stays
behind the walls around some probes. It only proposes states; the motion check has the last word.
"""

import functools
import itertools

import numpy as np
from jaxtyping import Float

from dispertio_jax._core import HostStates, spread_points
from dispertio_jax.planning._collision import WALLS, MotionCheck
from dispertio_jax.systems._interface import host_box, wrapped

from ._graph import START, Graph, skipping
from ._track import Pricing, Track

_MOTIONS, _PROBES = 24, 96
_MOST_STEPS, _SETTLED = 32, 0.001  # stop once a clear band shortens by less than this part
_FIRST_STRIDE, _SHRINK = 0.1, 0.93  # the most that a step moves, as a part of the path's length
_STIFFNESS = 0.05  # against moving at all, beside the band's own tension of one
_ROOM = 0.2  # kept from the walls, in steps between probes
_GIVE = 0.01  # of a wall, so that opposite walls can always be met
_PATIENCE = 16  # steps in which a band must come clear
_MOST_WALLS = 96
_BANDS_KEPT = 3


@functools.cache
def _compliance() -> Float[np.ndarray, "nodes nodes"]:
    """How the nodes move under a unit force on each. The ends stay."""
    inner = _MOTIONS - 1
    tension = 2 * np.eye(inner) - np.eye(inner, k=1) - np.eye(inner, k=-1)
    return np.pad(np.linalg.inv(tension + _STIFFNESS * np.eye(inner)), 1)


def _length(band: HostStates) -> float:
    return float(np.linalg.norm(np.diff(band, axis=0), axis=1).sum())


def _evenly(line: HostStates) -> HostStates:
    marks = np.append(0, np.cumsum(np.linalg.norm(np.diff(line, axis=0), axis=1)))
    wanted = np.linspace(0, marks[-1], _MOTIONS + 1)
    return np.column_stack([np.interp(wanted, marks, axis) for axis in line.T])


def _tighter(check: MotionCheck, band: HostStates, turn: int) -> tuple[HostStates, bool]:
    """The next band, and whether this one was clear at its probes."""
    from scipy import linalg, optimize  # slow to import

    places = (np.arange(_PROBES) + spread_points(turn, 1, 1)[0]) * _MOTIONS / _PROBES
    shares = np.maximum(1 - abs(places[:, None] - np.arange(_MOTIONS + 1)), 0)
    length = _length(band)
    spacing, stride = length / _PROBES, length * _FIRST_STRIDE * _SHRINK**turn
    rooms, normals = check.walls(shares @ band, spacing / 8)

    pull = _compliance() @ np.pad(np.diff(band, 2, axis=0), ((1, 1), (0, 0)))
    pull *= stride / max(np.linalg.norm(pull, axis=1).max(), stride)
    # The ends cannot move, however little room they have.
    wanted = _ROOM * spacing * (1 - shares[:, 0] - shares[:, -1])
    lacks = wanted[:, None] - rooms - np.einsum("pwd,pd->pw", normals, shares @ pull)
    worst = np.argsort(-lacks, axis=None, kind="stable")[:_MOST_WALLS]
    probe, wall = np.divmod(worst[lacks.flat[worst] > -stride], WALLS)
    if len(probe):
        # The walls' forces are the least that keep the band behind them.
        normal, give = normals[probe, wall].astype(float), shares[probe] @ _compliance()
        coupling = (give @ shares[probe].T) * (normal @ normal.T) + _GIVE * np.eye(len(probe))
        factor = linalg.cholesky(coupling, check_finite=False)
        lack = linalg.solve_triangular(factor, lacks[probe, wall], "T", check_finite=False)
        pull += give.T @ (optimize.nnls(factor, lack, maxiter=100 * len(lack))[0][:, None] * normal)
        pull *= stride / max(np.linalg.norm(pull, axis=1).max(), stride)
    lower, upper = host_box(check.system)
    moved = np.where(check.system.wraps, band + pull, np.clip(band + pull, lower, upper))
    return _evenly(moved), bool((rooms > 0).all())


def _bands(check: MotionCheck, states: HostStates) -> list[HostStates]:
    """The last few that seemed clear."""
    line, (lower, upper) = states.copy(), host_box(check.system)
    for axis in np.flatnonzero(check.system.wraps):
        line[:, axis] = np.unwrap(line[:, axis], period=upper[axis] - lower[axis])
    band, kept = _evenly(line), []
    for turn in range(_MOST_STEPS):
        tighter, is_clear = _tighter(check, band, turn)
        if is_clear:
            kept.append(band)
            if abs(_length(band) - _length(tighter)) < _SETTLED * _length(band):
                break
        elif not kept and turn >= _PATIENCE:
            break
        band = tighter
    return [*kept[-_BANDS_KEPT:], tighter] if kept else []


def can_be_pulled(check: MotionCheck) -> bool:
    return check.system.straight and check.world.dim > 2 and check.is_of_spheres


def offer_bands(graph: Graph, line: HostStates, goal: int) -> None:
    """From the start to a goal of the graph, pulled from a line that need not be clear."""
    rows = []
    for band in _bands(graph.check, line):
        rows.append(
            np.concatenate([[START], graph.add(wrapped(graph.check.system, band[1:-1])), [goal]])
        )
    if rows:
        pairs = itertools.product(rows, rows)
        graph.offer(np.vstack([skipping(first, second, (1,)) for first, second in pairs]))


def pulled_taut(pricing: Pricing, track: Track) -> Track:
    graph, nodes = Graph.along(pricing, track)
    offer_bands(graph, track.states, nodes[-1])
    return graph.best() or track
